import hashlib
import hmac
import secrets

from django.contrib.postgres.fields import ArrayField
from django.db import models
from django.db.models import Q

from devices.limits import HEARTBEAT_S, MISSED_HEARTBEATS, SILENCE_S
from stations.models import ChargerState, Occupancy, Region, Space


def digest(password: str) -> str:
    """Passwords are long and random, so a slow hash would only slow down a city that reconnects."""
    return hashlib.sha256(password.encode(errors="replace")).hexdigest()


class Device(models.Model):
    """A box in the street that watches spaces. What it reports changes only through `devices.sources`."""

    NODE = "node"
    SENSOR = "sensor"
    CHARGER = "charger"
    ON_BROKER = (NODE, SENSOR)
    MQTT = "mqtt"
    ONLINE = "online"
    OFFLINE = "offline"
    # By a new password, which leaves its retained "online" on the broker.
    CUT_OFF = "cut off"

    name = models.CharField("id", max_length=48, unique=True)
    kind = models.CharField(max_length=10, default=NODE)
    preset = models.CharField(max_length=16, blank=True)
    region = models.ForeignKey(Region, models.PROTECT, related_name="devices")
    silence_s = models.PositiveIntegerField(
        "silence limit (s)", default=SILENCE_S, help_text="With 0, only its last will makes it silent."
    )
    status_topic = models.CharField(max_length=200, blank=True)
    password_digest = models.CharField(max_length=64, blank=True, editable=False)
    registered_at = models.DateTimeField()
    revoked_at = models.DateTimeField(null=True)
    login_to_remove = models.BooleanField(default=False, editable=False)

    link = models.CharField("last heard over", max_length=200, blank=True)
    seen_at = models.DateTimeField("last heard", null=True)
    silent = models.BooleanField(default=True)
    # Deadlines that are swept: of the silence limit, and of the grace after a last will.
    silent_at = models.DateTimeField(null=True, editable=False)
    offline_at = models.DateTimeField(null=True, editable=False)
    boots = ArrayField(models.CharField(max_length=64), default=list, editable=False)
    last_status = models.CharField(max_length=8, blank=True, editable=False)
    """Of a sensor with a status topic: ONLINE, OFFLINE or CUT_OFF."""
    seq = models.BigIntegerField(default=0, editable=False)
    light_version = models.BigIntegerField(default=0, editable=False)

    battery = models.FloatField("battery (%)", null=True)
    firmware = models.CharField(max_length=64, blank=True)
    skew_s = models.FloatField("clock ahead by (s)", null=True)
    bad_messages = models.BigIntegerField(default=0)
    complaint = models.CharField("last bad message", max_length=200, blank=True)
    complained_at = models.DateTimeField("last bad message at", null=True)
    reported = ArrayField(models.CharField(max_length=20), default=list, editable=False)

    trial_until = models.DateTimeField(null=True, editable=False)
    tested_at = models.DateTimeField("last test", null=True)
    test_failures = models.CharField("failed in the last test", max_length=200, blank=True)

    class Meta:
        ordering = ["name"]
        indexes = [
            models.Index(fields=["silent_at"], name="devices_falling_silent"),
            models.Index(
                fields=["offline_at"], condition=Q(offline_at__isnull=False), name="devices_leaving"
            ),
            models.Index(
                fields=["trial_until"], condition=Q(trial_until__isnull=False), name="devices_tried"
            ),
        ]

    def __str__(self) -> str:
        return self.name

    @property
    def heartbeat_s(self) -> int:
        return max(1, (self.silence_s - 2) // MISSED_HEARTBEATS) if self.silence_s else HEARTBEAT_S

    def new_password(self) -> str:
        password = secrets.token_hex(16)
        self.password_digest = digest(password)
        return password

    def accepts(self, password: str) -> bool:
        return self.revoked_at is None and hmac.compare_digest(self.password_digest, digest(password))


class Channel(models.Model):
    """One channel of a device, and what it makes of its space. A revoked device has none."""

    device = models.ForeignKey(Device, models.CASCADE, related_name="channels", db_index=False)
    number = models.PositiveSmallIntegerField()
    space = models.ForeignKey(Space, models.PROTECT, related_name="channels")
    topic = models.CharField(max_length=200, blank=True)
    path = models.CharField("JSON path", max_length=200, blank=True)

    reading = models.BooleanField("sees a car", null=True)
    changed_at = models.DateTimeField("reading since", null=True)
    occupancy = models.CharField(max_length=12, choices=Occupancy, default=Occupancy.UNKNOWN)
    charger = models.CharField(max_length=8, choices=ChargerState, blank=True, editable=False)
    vacant_at = models.DateTimeField(null=True, editable=False)
    blind = models.BooleanField(default=False, editable=False)
    stale_at = models.DateTimeField(null=True, editable=False)
    """When its last reading is too old to trust, though the device may still be heard."""
    unreadable = models.CharField(max_length=200, blank=True, editable=False)
    """Why a sensor's last message had no reading."""
    retained = models.BooleanField(null=True, editable=False)
    """The reading that the broker replayed, until we learn whether the sensor is online."""
    flips = models.PositiveIntegerField(default=0, editable=False)

    light = models.CharField("light wanted", max_length=12, blank=True)
    shown = models.CharField("light shown", max_length=12, blank=True)
    light_misses = models.PositiveIntegerField(default=0, editable=False)
    trial_light = models.CharField(max_length=12, blank=True, editable=False)

    class Meta:
        ordering = ["number"]
        constraints = [models.UniqueConstraint(fields=["device", "number"], name="each_channel_once")]
        indexes = [
            models.Index(fields=["vacant_at"], condition=Q(vacant_at__isnull=False), name="watches_emptying"),
            models.Index(
                fields=["stale_at"], condition=Q(stale_at__isnull=False), name="channels_going_stale"
            ),
        ]

    def __str__(self) -> str:
        return f"Channel {self.number}"


class Stray(models.Model):
    """Messages that belong to no device in use: from an unknown or revoked node, or damaged on a wire."""

    source = models.CharField(max_length=200, unique=True)
    sender = models.CharField(max_length=50, blank=True, help_text="A charger's address.")
    reason = models.CharField(max_length=200)
    count = models.BigIntegerField(default=0)
    last_at = models.DateTimeField("last heard")

    class Meta:
        verbose_name = "stray message"
        ordering = ["-last_at"]

    def __str__(self) -> str:
        return self.source

"""What a charger has beyond any other device. Apart from cards, these rows change only under its device's lock."""

from datetime import timedelta

from django.conf import settings
from django.db import models

from devices.models.device import Channel, Device
from reservations.models import Hold, Request


class Charger(models.Model):
    device = models.OneToOneField(Device, models.CASCADE, related_name="charger")
    model = models.CharField(max_length=100, blank=True)
    status = models.CharField(max_length=40, blank=True, help_text="Of the charger as a whole.")
    error = models.CharField(max_length=40, blank=True)
    reserves = models.BooleanField(default=True, help_text="Presumed at each boot, until it says otherwise.")

    connection = models.BigIntegerField(default=0, help_text="The number of the socket that is in charge.")
    process = models.CharField(max_length=32, blank=True, help_text="The process that has that socket.")
    away_from = models.DateTimeField(null=True)
    connected_at = models.DateTimeField(null=True)
    open_network = models.CharField(max_length=50, blank=True, help_text="From here it needs no password.")
    early_stops = models.JSONField(
        default=list, help_text="Time, Wh and tag of stops that fitted no session."
    )

    def __str__(self) -> str:
        return str(self.device)


class Connector(models.Model):
    """A connector of OCPP 1.6, or an EVSE of 2.0.1. Its number is its channel's."""

    STUCK = timedelta(minutes=2)

    charger = models.ForeignKey(Charger, models.CASCADE, related_name="connectors")
    channel = models.OneToOneField(Channel, models.CASCADE, related_name="connector")
    plugs = models.JSONField(default=dict, help_text="The status of each of an EVSE's own connectors.")
    status = models.CharField(max_length=40, blank=True)
    error = models.CharField(max_length=40, blank=True)
    usable = models.BooleanField(default=True)
    activity = models.CharField(max_length=40, blank=True, help_text="What a plugged-in car is doing.")
    stray_since = models.DateTimeField(null=True, help_text="Reserved, though we hold nothing on it.")
    ask_at = models.DateTimeField(null=True, db_index=True, help_text="When to ask for its status.")

    def __str__(self) -> str:
        return f"Connector {self.number}"

    @property
    def number(self) -> int:
        return self.channel.number

    @property
    def space_id(self) -> int:
        return self.channel.space_id


class ConnectorReservation(models.Model):
    """A hold as one connector has it. The id is OCPP's reservation id."""

    class State(models.TextChoices):
        WANTED = "wanted"
        HELD = "held"
        AGAIN = "again", "To be cancelled and made anew"
        REJECTED = "rejected", "Rejected, perhaps for want of the feature"
        REFUSED = "refused"
        MISUSED = "misused", "Spent on a start that we refused"
        ENDING = "ending"
        RELEASED = "released"

    id = models.AutoField(primary_key=True)
    connector = models.ForeignKey(Connector, models.CASCADE, related_name="reservations", db_index=False)
    hold = models.ForeignKey(Hold, models.CASCADE, related_name="+")
    state = models.CharField(max_length=8, choices=State, default=State.WANTED)
    until = models.DateTimeField(help_text="The expiry last sent.")
    answer = models.CharField(max_length=40, blank=True)
    retried = models.BooleanField(default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["connector", "hold"], name="each_hold_booked_once")]

    def __str__(self) -> str:
        return f"Reservation {self.pk}"


class Session(models.Model):
    """An OCPP transaction. The id is the transaction id in 1.6; in 2.0.1 the charger's own is the key."""

    id = models.AutoField(primary_key=True)
    charger = models.ForeignKey(Charger, models.CASCADE, related_name="sessions", db_index=False)
    key = models.CharField(max_length=64)
    connector = models.ForeignKey(Connector, models.SET_NULL, null=True, related_name="sessions")
    request = models.ForeignKey(Request, models.SET_NULL, null=True, related_name="+")
    verdict = models.CharField(max_length=10, blank=True)
    unplaced = models.BooleanField(default=False, help_text="Authorised before its connector was known.")
    driver = models.ForeignKey(
        settings.AUTH_USER_MODEL,
        models.SET_NULL,
        null=True,
        related_name="+",
        help_text="Only while unplaced.",
    )
    must_stop = models.BooleanField(default=False)
    stop_sent = models.BooleanField(default=False)
    tag_digest = models.CharField(max_length=32, blank=True)
    harmless = models.BooleanField(
        default=False, help_text="Refused, and no sign that another car is in the space."
    )

    first_wh = models.FloatField(null=True)
    ceiling_wh = models.FloatField(null=True, help_text="The meter at the next start on its connector.")
    readings = models.JSONField(default=list)
    energy_wh = models.FloatField(null=True, help_text="Empty until it has been measured.")
    drew = models.BooleanField(null=True, help_text="Whether the charger has said that power flowed.")

    started_at = models.DateTimeField(help_text="When we first heard of it.")
    ended_at = models.DateTimeField(null=True, help_text="When we learned that it was over.")
    began_at = models.DateTimeField(help_text="By the charger's clock.")
    closed_at = models.DateTimeField(
        null=True, help_text="By the charger's clock, the latest that it can have ended."
    )
    stopped = models.BooleanField(default=False, help_text="Its own stop has arrived.")

    class Meta:
        constraints = [models.UniqueConstraint(fields=["charger", "key"], name="each_session_once")]

    def __str__(self) -> str:
        return f"Transaction {self.pk}"


class RemoteCommand(models.Model):
    """A driver's wish to start or stop charging, until the charger has done so or its time has run out."""

    request = models.OneToOneField(Request, models.CASCADE, related_name="+")
    connector = models.ForeignKey(Connector, models.CASCADE, related_name="commands")
    stops = models.ForeignKey(Session, models.CASCADE, null=True, related_name="+")
    sent = models.BooleanField(default=False)
    until = models.DateTimeField()

    def __str__(self) -> str:
        return f"Command {self.pk}"


class LoggedMessage(models.Model):
    """A call and its answer, in words that name no driver and no card."""

    charger = models.ForeignKey(Charger, models.CASCADE, related_name="messages")
    at = models.DateTimeField()
    ours = models.BooleanField(help_text="We made the call.")
    action = models.CharField(max_length=40)
    summary = models.CharField(max_length=200, blank=True)
    body = models.TextField(blank=True, help_text="The payload, with its secrets hidden.")

    class Meta:
        ordering = ["-id"]

    def __str__(self) -> str:
        return self.action


class Card(models.Model):
    """A card or fob that a driver has linked to their account."""

    owner = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="cards")
    number = models.CharField(max_length=36)
    name = models.CharField(max_length=40, blank=True)
    linked_at = models.DateTimeField()
    pending = models.BooleanField(default=False, help_text="The driver has yet to show that they have it.")

    class Meta:
        constraints = [
            # Or whoever knew a number could keep its true owner from linking it.
            models.UniqueConstraint(
                fields=["number"], condition=models.Q(pending=False), name="one_owner_per_card"
            ),
            models.UniqueConstraint(fields=["number", "owner"], name="each_card_once"),
        ]

    def __str__(self) -> str:
        return f"Card {self.pk}"

from uuid import uuid4

from django.db import models

from feeds.ocpi.client import Party
from feeds.ocpi.models import Partner
from reservations.models import Hold, Request
from stations.models import Region, Space

# Of the accounts that stand in for partners' drivers. No mail can reach it.
GUEST_DOMAIN = "guest.invalid"


class CommandType(models.TextChoices):
    RESERVE_NOW = "RESERVE_NOW"
    CANCEL_RESERVATION = "CANCEL_RESERVATION"
    START_SESSION = "START_SESSION"
    STOP_SESSION = "STOP_SESSION"


class Contact(models.Model):
    """How our calls to a partner are going."""

    partner = models.OneToOneField(Partner, models.CASCADE, primary_key=True, related_name="+")
    down_since = models.DateTimeField(null=True)
    retry_at = models.DateTimeField(null=True)
    error = models.CharField(max_length=300, blank=True)
    error_at = models.DateTimeField(null=True)
    # By module: when we last tried to read it, and when the last whole reading began.
    tried_at = models.JSONField(default=dict)
    read_at = models.JSONField(default=dict)
    spaces_outdated = models.BooleanField(default=True)

    def __str__(self) -> str:
        return f"Contact with partner {self.pk}"


class Message(models.Model):
    """A result, a session or a CDR that the partner has yet to be sent."""

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="+")
    subject = models.CharField(max_length=60, help_text="A newer message replaces one with the same.")
    method = models.CharField(max_length=4)
    url = models.TextField()
    body = models.JSONField()
    to = models.JSONField(null=True)
    tries = models.PositiveIntegerField(default=0)
    send_at = models.DateTimeField()
    expires_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.subject


class GuestSession(models.Model):
    """A partner's reservation or start at one of our spaces, and OCPI's Session for it."""

    request = models.OneToOneField(Request, models.PROTECT, primary_key=True, related_name="+")
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="+", db_index=False)
    token = models.JSONField()
    authorization_reference = models.CharField(max_length=36, blank=True)
    connector_id = models.CharField(max_length=36, blank=True)
    named_space = models.ForeignKey(Space, models.PROTECT, null=True, related_name="+", db_index=False)

    # Blank for a start that had no reservation.
    reservation_id = models.CharField(max_length=36, blank=True)
    until = models.DateTimeField(null=True)
    # Of the reservation that we confirmed. It is blank again once the partner knows that it is over.
    response_url = models.CharField(max_length=255, blank=True)
    active_at = models.DateTimeField(null=True)

    body = models.JSONField(null=True)
    last_updated = models.DateTimeField(null=True)
    version = models.PositiveIntegerField(default=0, help_text="Of the request, when it was last described.")
    settled = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["partner"], condition=models.Q(settled=False), name="open_guest_sessions"),
            models.Index(fields=["partner", "last_updated"], name="guest_sessions_by_time"),
        ]

    def __str__(self) -> str:
        return f"Session {self.pk}"

    @property
    def party(self) -> Party:
        return Party(self.token["country_code"], self.token["party_id"])


class AwaitedResult(models.Model):
    """A partner's command that waits for our charger."""

    session = models.ForeignKey(GuestSession, models.CASCADE, related_name="awaited")
    command = models.CharField(max_length=18, choices=CommandType)
    response_url = models.CharField(max_length=255)
    answer_by = models.DateTimeField()

    def __str__(self) -> str:
        return self.command


class IssuedCdr(models.Model):
    """A bill to a partner. It never changes: a credit CDR cancels it."""

    session = models.ForeignKey(GuestSession, models.PROTECT, related_name="cdrs")
    body = models.JSONField()
    last_updated = models.DateTimeField(db_index=True)

    class Meta:
        verbose_name = "bill to a partner"
        verbose_name_plural = "bills to partners"

    def __str__(self) -> str:
        return f"CDR {self.body['id']}"


class PublishedTariff(models.Model):
    """A tariff as partners were last told of it."""

    id = models.CharField(max_length=36, primary_key=True)
    region = models.ForeignKey(Region, models.CASCADE, related_name="+")
    body = models.JSONField()
    last_updated = models.DateTimeField()

    def __str__(self) -> str:
        return self.id


class RemoteHold(models.Model):
    """A hold at a partner's charger. Its `uid` is the reservation's id, and a token that serves this hold alone."""

    class State(models.TextChoices):
        UNASKED = "unasked"
        ASKED = "asked"
        HELD = "held"
        DOUBTFUL = "doubtful", "No clear answer, so it must be cancelled"
        RELEASED = "released"

    hold = models.OneToOneField(Hold, models.PROTECT, primary_key=True, related_name="+")
    partner = models.ForeignKey(Partner, models.PROTECT, related_name="+")
    uid = models.UUIDField(default=uuid4, unique=True)
    country_code = models.CharField(max_length=2, blank=True)
    party_id = models.CharField(max_length=3, blank=True)
    location_id = models.CharField(max_length=80)
    evse_uid = models.CharField(max_length=80)
    connector_id = models.CharField(max_length=80, blank=True)
    created_at = models.DateTimeField()

    state = models.CharField(max_length=8, choices=State, default=State.UNASKED)
    refusal = models.CharField(max_length=24, blank=True)
    asked_until = models.DateTimeField(null=True)
    held_until = models.DateTimeField(null=True)
    # Of the partner's latest session.
    session_id = models.CharField(max_length=36, blank=True)
    session_status = models.CharField(max_length=12, blank=True)
    settled = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["partner"], condition=models.Q(settled=False), name="open_remote_holds")
        ]

    def __str__(self) -> str:
        return f"Remote hold {self.pk}"

    @property
    def party(self) -> Party | None:
        return Party(self.country_code, self.party_id) if self.party_id else None


class SentCommand(models.Model):
    """Written before it is sent, so that no crash leaves a reservation that we know nothing of."""

    id = models.UUIDField(default=uuid4, primary_key=True)
    remote_hold = models.ForeignKey(RemoteHold, models.CASCADE, related_name="commands")
    command = models.CharField(max_length=18, choices=CommandType)
    until = models.DateTimeField(null=True, help_text="The expiry that a reservation asks for.")
    created_at = models.DateTimeField()
    tries = models.PositiveIntegerField(default=0)
    send_at = models.DateTimeField(null=True, help_text="Null once the partner has taken it.")
    answer_by = models.DateTimeField()
    result = models.CharField(max_length=24, blank=True)
    handled = models.BooleanField(default=False)

    class Meta:
        indexes = [
            models.Index(fields=["remote_hold"], condition=models.Q(handled=False), name="open_commands")
        ]

    def __str__(self) -> str:
        return self.command


class Received(models.Model):
    """A session, CDR or tariff of a partner's, as it was sent."""

    class Module(models.TextChoices):
        SESSIONS = "sessions"
        CDRS = "cdrs"
        TARIFFS = "tariffs"

    partner = models.ForeignKey(Partner, models.CASCADE, related_name="+", db_index=False)
    module = models.CharField(max_length=8, choices=Module)
    key = models.CharField(max_length=50, help_text="Its three ids, in capitals.")
    body = models.JSONField()
    last_updated = models.DateTimeField()
    remote_hold = models.ForeignKey(RemoteHold, models.PROTECT, null=True, related_name="received")
    handled = models.BooleanField(default=True)

    class Meta:
        verbose_name = "bill from a partner"
        verbose_name_plural = "bills from partners"
        constraints = [models.UniqueConstraint(fields=["partner", "module", "key"], name="received_once")]
        indexes = [models.Index(fields=["partner"], condition=models.Q(handled=False), name="news_received")]

    def __str__(self) -> str:
        return self.key

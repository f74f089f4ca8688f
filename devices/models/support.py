"""What a technician sees of a charger's faults, and what they have asked of it."""

from datetime import datetime

from django.db import models
from django.utils.translation import gettext as _

from devices.models.charger import Charger


class ChargerTrace(models.Model):
    """One kind of fault of one charger, counted."""

    class Code(models.TextChoices):
        NO_PASSWORD = "no_password", "It sent no password"
        WRONG_NETWORK = "wrong_network", "It sent no password, from outside its network"
        WRONG_USER = "wrong_user", "Its user name is not its id"
        WRONG_PASSWORD = "wrong_password", "Its password is wrong"
        WRONG_ID = "wrong_id", "It gave another id"
        WRONG_ADDRESS = "wrong_address", "It dialled the wrong address"
        NOT_WEBSOCKET = "not_websocket", "It came without a WebSocket"
        WRONG_PROTOCOL = "wrong_protocol", "It speaks another version of OCPP"
        REVOKED = "revoked", "It still dials, though revoked"
        BUSY = "busy", "The server was too busy to let it in"
        DROPPED = "dropped", "Its connection ended"
        REPLACED = "replaced", "It connected while an older connection was open"
        SILENT = "silent", "It fell silent, so its connection was closed"
        TOO_LONG = "too_long", "A message was too long, so its connection was closed"
        UNUSABLE = "unusable", "A message could not be used"
        TOLERATED = "tolerated", "A message broke the rules of OCPP"
        UNANSWERED = "unanswered", "It did not answer in time"
        NO_CONNECTOR = "no_connector", "It has a connector that is not registered"
        NO_SESSION = "no_session", "A message fitted no charging session"
        RENUMBERED = "renumbered", "It gave a wrong transaction id"
        METER = "meter", "A meter reading was not believed"
        SERVER_ERROR = "server_error", "EVPark failed on a message"

    REFUSALS = (
        Code.NO_PASSWORD,
        Code.WRONG_NETWORK,
        Code.WRONG_USER,
        Code.WRONG_PASSWORD,
        Code.WRONG_ID,
        Code.WRONG_ADDRESS,
        Code.NOT_WEBSOCKET,
        Code.WRONG_PROTOCOL,
    )

    charger = models.ForeignKey(Charger, models.CASCADE, related_name="traces", db_index=False)
    code = models.CharField(max_length=20, choices=Code)
    action = models.CharField(max_length=40, blank=True)
    detail = models.CharField(max_length=200, blank=True, help_text="Of the last time.")
    count = models.BigIntegerField(default=0)
    last_at = models.DateTimeField()

    class Meta:
        ordering = ["-last_at"]
        constraints = [models.UniqueConstraint(fields=["charger", "code", "action"], name="each_trace_once")]

    def __str__(self) -> str:
        return self.get_code_display()


class StaffCommand(models.Model):
    """A call that a technician has asked for, and the charger's answer."""

    class Kind(models.TextChoices):
        RESTART = "restart", "Restart"
        UNLOCK = "unlock", "Unlock the cable"
        DISABLE = "disable", "Take out of service"
        ENABLE = "enable", "Put back in service"
        STATUS = "status", "Ask for status"
        READ = "read", "Read"
        CHANGE = "change", "Change"
        # Only in the guided test.
        BOOT = "boot", "Ask what it is"
        RESERVE = "reserve", "Test reservation"
        CANCEL = "cancel", "Cancel the test reservation"

    # A restart must not strike long after the technician has given up and gone.
    SEND_WITHIN_S = 60
    NOT_SENT = "not sent"

    charger = models.ForeignKey(Charger, models.CASCADE, related_name="staff_commands")
    kind = models.CharField(max_length=10, choices=Kind)
    number = models.PositiveSmallIntegerField("connector", null=True)
    name = models.CharField("setting", max_length=101, blank=True)
    value = models.CharField(max_length=500, blank=True, help_text="A secret is kept only until it is sent.")
    in_test = models.BooleanField(default=False)
    at = models.DateTimeField()
    until = models.DateTimeField(help_text="It is not sent after this.")
    sent = models.BooleanField(default=False)
    answer = models.CharField(max_length=40, blank=True)
    detail = models.TextField(blank=True)

    class Meta:
        ordering = ["-id"]
        indexes = [models.Index(fields=["charger"], condition=models.Q(answer=""), name="commands_waiting")]

    def __str__(self) -> str:
        name = self.name or (_("all settings") if self.kind == self.Kind.READ else "")
        return f"{self.get_kind_display()} {name}".strip() + (
            _(", connector {number}").format(number=self.number) if self.number else ""
        )

    def outcome(self, now: datetime) -> str:
        """Its answer, or empty while one may still come. A charger that is offline cannot close it for us."""
        if self.answer or (now - self.until).total_seconds() < (self.SEND_WITHIN_S if self.sent else 0):
            return self.answer
        return "no answer" if self.sent else self.NOT_SENT

"""The calls that we make, in words that fit both versions."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, Protocol

from devices.chargers.context import ChargerContext
from devices.chargers.fields import Fields
from devices.chargers.frames import Payload
from devices.models import Connector, Session

Message = tuple[str, Payload]
"""An action and its payload."""

ACCEPTED = "Accepted"
UNSUPPORTED = "not supported"
FAILED = "an error"
UNANSWERED = "no answer"
# The answers that decide something, which are therefore known in any case.
DECIDING = {word.lower(): word for word in (ACCEPTED, "Rejected", "Occupied")} | dict.fromkeys(
    ("notsupported", "notimplemented"), UNSUPPORTED
)


class Answer(NamedTuple):
    status: str
    """The charger's own word, or one of those above."""
    fields: Fields = Fields({})


class Setting(NamedTuple):
    name: str
    value: str


class OutgoingCall(NamedTuple):
    """A call to make, and what to do with its answer in a later transaction."""

    message: Message
    subject: str
    on_answer: Callable[[ChargerContext, Answer], None] = lambda context, answer: None
    private: bool = False
    """Its payload may hold a secret under any name, so none of it is logged."""


class OcppVersion(Protocol):
    """What the module of each version has."""

    VERSION: str
    ACTIONS: frozenset[str]
    HANDLERS: dict[str, Callable[[ChargerContext, Fields], Payload]]

    def reserve(self, reservation_id: int, number: int, until: datetime, tag: str, group: str) -> Message: ...

    def start(self, command_id: int, number: int, tag: str, group: str) -> Message: ...

    def stop(self, session: Session) -> Message: ...

    def ask_status(self, connector: Connector) -> Message: ...

    def ask_features(self) -> Message: ...

    def can_reserve(self, features: Fields) -> bool: ...

    def restart(self) -> Message: ...

    def unlock(self, connector: Connector) -> Message: ...

    def set_availability(self, connector: Connector, operative: bool) -> Message: ...

    def read_setting(self, name: str) -> Message: ...

    def change_setting(self, name: str, value: str) -> Message: ...

    def settings_in(self, answer: Fields) -> list[Setting]: ...

    def status_of(self, answer: Fields) -> str: ...

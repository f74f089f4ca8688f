"""The calls that we make, in words that fit both versions."""

from collections.abc import Callable
from datetime import datetime
from typing import NamedTuple, Protocol

from devices.chargers.context import ChargerContext
from devices.chargers.frames import Payload
from devices.models import Connector, Session

Message = tuple[str, Payload]
"""An action and its payload."""

ACCEPTED = "Accepted"
UNSUPPORTED = "not supported"
FAILED = "an error"
UNANSWERED = "no answer"


class Answer(NamedTuple):
    status: str
    """The charger's own word, or one of those above."""
    payload: Payload


class OutgoingCall(NamedTuple):
    """A call to make, and what to do with its answer in a later transaction."""

    message: Message
    subject: str
    on_answer: Callable[[ChargerContext, Answer], None] = lambda context, answer: None


class OcppVersion(Protocol):
    """What the module of each version has."""

    VERSION: str
    ACTIONS: frozenset[str]
    HANDLERS: dict[str, Callable[[ChargerContext, Payload], Payload]]

    def reserve(self, reservation_id: int, number: int, until: datetime, tag: str, group: str) -> Message: ...

    def start(self, command_id: int, number: int, tag: str, group: str) -> Message: ...

    def stop(self, session: Session) -> Message: ...

    def ask_status(self, connector: Connector) -> Message: ...

    def ask_features(self) -> Message: ...

    def cannot_reserve(self, features: Payload) -> bool: ...

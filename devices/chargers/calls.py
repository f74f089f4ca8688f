"""The calls that we make, in words that fit both versions."""

from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple, Protocol

from devices.chargers.frames import Payload

if TYPE_CHECKING:
    from devices.chargers.visits import Visit
    from devices.models import Connector, Session

Message = tuple[str, Payload]
"""An action and its payload."""

ACCEPTED, UNSUPPORTED, FAILED, UNANSWERED = "Accepted", "not supported", "an error", "no answer"


class Answer(NamedTuple):
    status: str
    """The charger's own word, or one of those above."""
    payload: Payload


class Errand(NamedTuple):
    """A call to make, and what to do with its answer in a later visit."""

    message: Message
    subject: str
    settle: Callable[["Visit", Answer], None] = lambda visit, answer: None


class Dialect(Protocol):
    """What the module of each version has."""

    VERSION: str
    ACTIONS: frozenset[str]
    HANDLERS: dict[str, Callable[["Visit", Payload], Payload]]

    def reserve(self, booking_id: int, number: int, until: datetime, tag: str, group: str) -> Message: ...

    def start(self, order_id: int, number: int, tag: str, group: str) -> Message: ...

    def stop(self, session: "Session") -> Message: ...

    def ask_status(self, connector: "Connector") -> Message: ...

    def ask_features(self) -> Message: ...

    def cannot_reserve(self, features: Payload) -> bool: ...

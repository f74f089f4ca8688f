"""Who holds what, by the history alone. Whatever ends is forgotten, so memory follows the live requests."""

from dataclasses import dataclass, field
from datetime import datetime

from reservations.audit.entries import Entry
from reservations.models import Event

Kind = Event.Kind

ENDS_OFFER = frozenset({Kind.DECLINED, Kind.UNANSWERED, Kind.WITHDRAWN})
ENDS_RESERVATION = frozenset({Kind.MOVED, Kind.SWITCHED, Kind.BROKEN, Kind.LAPSED, Kind.RELEASED})
ENDS_HOLD = ENDS_OFFER | ENDS_RESERVATION | {Kind.LEFT}
ENDS_REQUEST = frozenset({Kind.COMPLETED, Kind.CANCELLED, Kind.EXPIRED, Kind.NO_SHOW})
LEADS_TO: dict[str, str] = {
    Kind.OFFERED: "offered",
    Kind.RESERVED: "reserved",
    Kind.UNPARKED: "reserved",
    Kind.PARKED: "parked",
}


@dataclass(slots=True)
class Claim:
    """A live hold."""

    space: int | None
    station: int | None
    state: str = ""
    cost: float | None = None
    deadline: datetime | None = None
    warned_at: datetime | None = None
    accepted: bool = False


@dataclass(slots=True)
class Account:
    """A live request."""

    claims: dict[int, Claim] = field(default_factory=dict)
    auto_accept: bool = False
    navigating: bool = False
    displaced: bool = False
    last_offer_by: str = ""
    # The first half of a move, until the second follows.
    gave_up: Entry | None = None

    @property
    def reservation(self) -> Claim | None:
        return next((claim for claim in self.claims.values() if claim.state != "offered"), None)

    @property
    def state(self) -> str:
        if reservation := self.reservation:
            return reservation.state
        return "offered" if self.claims else "waiting"


class Ledger:
    def __init__(self) -> None:
        self.accounts: dict[int, Account] = {}
        self.holds_on: dict[int | None, set[int]] = {}

    def enter(self, entry: Entry) -> None:
        account = self.accounts.setdefault(entry.request_id, Account())
        account.auto_accept = entry.detail.get("auto_accept", account.auto_accept)
        account.navigating = entry.detail.get("navigating", account.navigating)
        if entry.kind == Kind.REQUESTED:
            # A booking whose space was not free begins as a displaced request.
            account.displaced = "booking" in entry.detail and entry.detail["displaced"]
        if entry.kind in ENDS_REQUEST:
            for hold_id in list(account.claims):
                self._release(account, hold_id)
            del self.accounts[entry.request_id]
        elif entry.hold_id is not None:
            self._follow_hold(entry, account, entry.hold_id)
            self._follow_driver(entry, account)

    def _follow_hold(self, entry: Entry, account: Account, hold_id: int) -> None:
        if entry.kind in ENDS_HOLD:
            self._release(account, hold_id)
            return
        if entry.kind in LEADS_TO and hold_id not in account.claims:
            account.claims[hold_id] = Claim(entry.space_id, entry.space__station_id)
            self.holds_on.setdefault(entry.space_id, set()).add(hold_id)
        if claim := account.claims.get(hold_id):
            claim.state = LEADS_TO.get(entry.kind, claim.state)
            claim.cost = entry.detail.get("cost", claim.cost)
            claim.accepted |= entry.kind == Kind.MOVE_ACCEPTED
            if deadline := entry.detail.get("deadline"):
                claim.deadline = datetime.fromisoformat(deadline)
                claim.warned_at = entry.at if entry.kind == Kind.WARNED else None

    def _follow_driver(self, entry: Entry, account: Account) -> None:
        if entry.kind == Kind.OFFERED:
            account.last_offer_by = entry.actor
        elif entry.kind == Kind.RESERVED:
            account.displaced = False
            account.gave_up = None
        elif entry.kind == Kind.BROKEN:
            account.displaced = True
        elif entry.kind in (Kind.MOVED, Kind.SWITCHED):
            account.gave_up = entry
        # Whoever answers an offer is back from their navigation app.
        if entry.role == "driver" and entry.kind in (Kind.RESERVED, Kind.MOVE_ACCEPTED, Kind.WITHDRAWN):
            account.navigating = False

    def _release(self, account: Account, hold_id: int) -> None:
        if claim := account.claims.pop(hold_id, None):
            self.holds_on[claim.space].discard(hold_id)

"""The history against the tables, so that neither can be changed without the other."""

from collections.abc import Iterator

from django.db.models import Exists, OuterRef
from django.db.models.fields.json import KT

from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import ROWS_PER_FETCH, Entry
from reservations.audit.ledger import ENDS_HOLD, ENDS_OFFER, ENDS_REQUEST, ENDS_RESERVATION, Kind, Ledger
from reservations.models import Event, Hold, Incident, Request
from reservations.models.request import LIVE_STATES

# The states of its hold that each kind of event can follow. None is a hold that does not exist yet.
FOLLOWS: dict[str, tuple[str | None, ...]] = {
    Kind.OFFERED: (None,),
    Kind.RESERVED: (None, "offered"),
    Kind.EXTENDED: ("offered", "reserved", "parked"),
    Kind.STAY_CHANGED: ("reserved", "parked"),
    **dict.fromkeys([Kind.MOVE_ACCEPTED, *ENDS_OFFER], ("offered",)),
    **dict.fromkeys([Kind.PARKED, Kind.WARNED, *ENDS_RESERVATION], ("reserved",)),
    **dict.fromkeys([Kind.UNPARKED, Kind.CONFIRMED, Kind.LINE_RULE, Kind.OVERSTAYED, Kind.LEFT], ("parked",)),
}


def judge(entry: Entry, ledger: Ledger) -> Iterator[Breach]:
    account = ledger.accounts.get(entry.request_id)
    if (account is None) != (entry.kind == Kind.REQUESTED):
        yield entry.breach(Rule.MISMATCH, f"has {entry.kind} outside the one span from asking to ending")
    if entry.kind in ENDS_REQUEST and entry.request__state != entry.kind:
        yield entry.breach(Rule.MISMATCH, f"ended as {entry.kind}, but is stored as {entry.request__state}")
    if account is None or entry.kind not in FOLLOWS:
        return
    hold = f"hold {entry.hold_id}"
    claim = account.claims.get(entry.hold_id or 0)
    if (state := claim.state if claim else None) not in FOLLOWS[entry.kind]:
        yield entry.breach(Rule.MISMATCH, f"has {entry.kind} for {hold}, which was {state or 'not live'}")
    if (entry.hold__request_id, entry.hold__space_id) != (entry.request_id, entry.space_id):
        yield entry.breach(Rule.MISMATCH, f"has {hold} on space {entry.space_id}, but it is stored otherwise")
    if entry.kind == Kind.RESERVED and account.reservation:
        yield entry.breach(Rule.MISMATCH, f"got {hold} as a second reservation")
    if claim and entry.kind in ENDS_HOLD:
        stored = entry.hold__outcome, entry.hold__ended_at, entry.hold__state, entry.hold__cost
        if stored != (entry.kind, entry.at, claim.state, claim.cost):
            yield entry.breach(Rule.MISMATCH, f"ended {hold} as {entry.kind}, but it is stored otherwise")


def finish(ledger: Ledger) -> Iterator[Breach]:
    yield from _live_holds(ledger)
    yield from _live_requests(ledger)
    yield from _rows_without_history()
    yield from _breaks_without_incident()


def _live_holds(ledger: Ledger) -> Iterator[Breach]:
    claims = {
        pk: (owner, c) for owner, account in ledger.accounts.items() for pk, c in account.claims.items()
    }
    live = Hold.objects.live().values_list("pk", "space", "state", "cost", "expires_at")
    for pk, space, state, cost, expires_at in live.iterator(ROWS_PER_FETCH):
        _, claim = claims.pop(pk, (None, None))
        if claim is None:
            yield Breach(Rule.MISMATCH, f"hold {pk} is live, but not in the history")
            for other in sorted(ledger.holds_on.get(space, ())):
                yield Breach(Rule.PROMISED_TWICE, f"space {space} has both hold {other} and hold {pk}")
        elif (state, cost) != (claim.state, claim.cost) or (
            state == "reserved" and expires_at != claim.deadline
        ):
            yield Breach(Rule.MISMATCH, f"hold {pk} has a state, cost or deadline that is not its history's")
    for pk, (request_id, claim) in claims.items():
        rule = Rule.MISMATCH if claim.state == "offered" else Rule.TAKEN_AWAY
        yield Breach(
            rule, f"request {request_id} lost hold {pk} on space {claim.space}, and no event says why"
        )


def _live_requests(ledger: Ledger) -> Iterator[Breach]:
    accounts = dict(ledger.accounts)
    live = Request.objects.filter(state__in=LIVE_STATES).values_list("pk", "state", "displaced")
    for pk, state, displaced in live.iterator(ROWS_PER_FETCH):
        account = accounts.pop(pk, None)
        if account is None or account.state != state:
            told = account.state if account else "not live"
            yield Breach(Rule.MISMATCH, f"request {pk} is stored as {state}, but is {told} by its history")
        elif account.displaced and not displaced:
            yield Breach(Rule.NOT_FIRST, f"request {pk} is not first in line, though its reservation broke")
        elif displaced and not account.displaced:
            yield Breach(Rule.MISMATCH, f"request {pk} is first in line, though no reservation of it broke")
    for pk in accounts:
        yield Breach(Rule.MISMATCH, f"request {pk} has ended, and no event says why")


def _rows_without_history() -> Iterator[Breach]:
    for model, name in ((Request, "request"), (Hold, "hold")):
        silent = model._default_manager.filter(~Exists(Event.objects.filter(**{name: OuterRef("pk")})))
        for pk in silent.values_list("pk", flat=True).iterator(ROWS_PER_FETCH):
            yield Breach(Rule.MISMATCH, f"{name} {pk} has no history")


def _breaks_without_incident() -> Iterator[Breach]:
    incident = Incident.objects.filter(
        request=OuterRef("request"), space=OuterRef("space"), opened_at=OuterRef("at"), kind=OuterRef("cause")
    )
    broken = Event.objects.filter(kind=Kind.BROKEN).annotate(cause=KT("detail__incident"))
    for row in broken.filter(~Exists(incident)).values_list(*Entry._fields).iterator(ROWS_PER_FETCH):
        entry = Entry._make(row)
        yield entry.breach(
            Rule.NO_INCIDENT, f"lost space {entry.space_id} to an incident that is not on record"
        )

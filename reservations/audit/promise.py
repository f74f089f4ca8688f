"""The promise to one driver. Each rule judges an event against the ledger as it stood just before."""

from collections.abc import Iterator

from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import Entry
from reservations.audit.ledger import ENDS_OFFER, ENDS_REQUEST, Account, Claim, Kind, Ledger

# Who can pass on a driver's own word. A device does when the driver shows it their card.
# A partner does for its own driver, whose reservation ends where another space would have to be offered.
FOR_THE_DRIVER = ("driver", "staff", "device", "partner")
LATER_FINISH_S = 300
ROUNDING_KWH = 0.001


def judge(entry: Entry, ledger: Ledger) -> Iterator[Breach]:
    if entry.kind in (Kind.OFFERED, Kind.RESERVED, Kind.PARKED):
        for other in sorted(ledger.holds_on.get(entry.space_id, set()) - {entry.hold_id or 0}):
            yield entry.breach(Rule.PROMISED_TWICE, f"got space {entry.space_id} while hold {other} had it")
    account = ledger.accounts.get(entry.request_id)
    if account is None:
        return
    if account.gave_up and entry.kind == Kind.RESERVED:
        yield from _move(account.gave_up, entry, account)
    if entry.kind in ENDS_REQUEST:
        yield from _end_of_request(entry, account)
    if claim := account.claims.get(entry.hold_id or 0):
        if entry.kind == Kind.MOVE_ACCEPTED and not _agreed(entry, account, account.reservation):
            yield entry.breach(Rule.NO_CONSENT, f"never agreed to move to space {entry.space_id}")
        if claim.state != "offered":
            yield from _loss(entry, claim)


def left_with_nothing(account: Account) -> Iterator[Breach]:
    if entry := account.gave_up:
        yield entry.breach(Rule.TAKEN_AWAY, f"was moved out of space {entry.space_id}, and into none")


def _end_of_request(entry: Entry, account: Account) -> Iterator[Breach]:
    yield from left_with_nothing(account)
    if claim := account.reservation:
        yield entry.breach(Rule.TAKEN_AWAY, f"was ended as {entry.kind} while it had space {claim.space}")


def _loss(entry: Entry, claim: Claim) -> Iterator[Breach]:
    """A broken reservation is judged by its incident, and a move when its second half comes."""
    unasked = (
        entry.kind in ENDS_OFFER
        or (entry.kind in (Kind.RELEASED, Kind.SWITCHED) and entry.role not in FOR_THE_DRIVER)
        or (entry.kind == Kind.LEFT and claim.state != "parked")
    )
    if unasked:
        yield entry.breach(Rule.TAKEN_AWAY, f"lost space {claim.space} without asking, as {entry.kind}")
    if entry.kind == Kind.LAPSED:
        if claim.deadline is None or entry.at < claim.deadline:
            yield entry.breach(Rule.EARLY_LAPSE, f"lost space {claim.space} before its deadline")
        elif claim.warned_at is None or claim.warned_at >= entry.at:
            yield entry.breach(Rule.EARLY_LAPSE, f"lost space {claim.space} with no warning beforehand")


def _move(left: Entry, taken: Entry, account: Account) -> Iterator[Breach]:
    if (left.at, left.actor) != (taken.at, taken.actor):
        yield left.breach(Rule.TAKEN_AWAY, f"lost space {left.space_id} before it had another")
        return
    if left.kind == Kind.SWITCHED:
        return
    route = f"from space {left.space_id} to space {taken.space_id}"
    before = left.detail.get("cost_before")
    after = taken.detail.get("cost")
    if before is None or after is None:
        yield left.breach(Rule.WORSE_MOVE, f"was moved {route} with no record of the costs")
    elif not max(after, left.detail.get("cost_after", after)) <= before:
        yield left.breach(Rule.WORSE_MOVE, f"was moved {route}, which is worse than its cost of {before:.4f}")
    if weakness := _weakness(left, taken):
        yield left.breach(Rule.WORSE_MOVE, f"was moved {route}, {weakness}")
    offer = account.claims.get(taken.hold_id or 0)
    answered = offer is not None and (offer.accepted or taken.role in ("driver", "staff"))
    if not (answered or _agreed_in_advance(account, left.space__station_id, taken)):
        yield left.breach(Rule.NO_CONSENT, f"was moved {route} unasked")


def _weakness(left: Entry, taken: Entry) -> str:
    """From power and energy, whatever cost was recorded. Moves made before these were kept have no `before`."""
    before = left.detail.get("before")
    if before is None:
        return ""
    energy_kwh = taken.hold__energy_kwh or 0
    if energy_kwh < before["energy_kwh"] - ROUNDING_KWH:
        return f"where it gets {energy_kwh:.1f} kWh in place of {before['energy_kwh']:.1f}"
    # No charge is quicker than its power allows, whatever time was recorded.
    charge_s = max(
        taken.hold__charge_s or 0, (energy_kwh - ROUNDING_KWH) / (taken.hold__power_kw or 1e-9) * 3600
    )
    later_s = taken.detail["travel_s"] + charge_s - before["travel_s"] - before["charge_s"]
    return f"where its charge ends {later_s / 60:.0f} minutes later" if later_s > LATER_FINISH_S + 1 else ""


def _agreed(entry: Entry, account: Account, held: Claim | None) -> bool:
    if entry.role in ("driver", "staff"):
        return True
    return _agreed_in_advance(account, held.station if held else None, entry)


def _agreed_in_advance(account: Account, old_station: int | None, new: Entry) -> bool:
    return account.auto_accept and (not account.navigating or old_station == new.space__station_id)

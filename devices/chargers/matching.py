"""Which session a meter reading or a stop belongs to, when its transaction id may be wrong.

Chargers send -1 or 0 when they missed our answer to the start, none at all, or the id of the session before.
If two sessions fit equally well, neither gets it: a reading that is lost costs less than the wrong driver's bill.
"""

from datetime import datetime, timedelta
from typing import NamedTuple

from devices.chargers import energy, tags
from devices.chargers.authorization import Verdict
from devices.chargers.context import DRAWING, ChargerContext
from devices.models import Connector, Session

RECENT_SESSIONS = 20
# A time this long before the start is from a clock that was reset, and says nothing.
CLOCK_RESET = timedelta(days=30)
# A charger may report the empty plug a moment before it stops the transaction.
AFTER_UNPLUGGING = timedelta(seconds=30)


class Clues(NamedTuple):
    at: datetime | None
    wh: float | None
    is_stop: bool = False
    connector: Connector | None = None
    tag: str = ""


def find_session(context: ChargerContext, named: Session | None, clues: Clues) -> Session | None:
    """`named` is the session whose id the message has."""
    if named and not _can_be(named, clues, named=True):
        named = None
    if named and (not clues.tag or named.tag_digest == tags.digest(clues.tag)):
        return named
    recent = context.charger.sessions.select_related("request").order_by("-pk")[:RECENT_SESSIONS]
    candidates = [session for session in recent if _can_be(session, clues, named=False)]
    if clues.tag:
        candidates = _with_tag(candidates, clues.tag)
    if named:
        # Any card of the driver's may stop a session, so another tag alone does not make the id wrong.
        others = [session for session in candidates if not session.stopped]
        return others[0] if others and named not in candidates else named
    return _likeliest(context, candidates, clues)


def _can_be(session: Session, clues: Clues, *, named: bool) -> bool:
    if clues.connector and session.connector_id not in (None, clues.connector.pk):
        return False
    if _repeats_stop(session, clues):
        return True
    at = clues.at
    too_early = at is not None and session.began_at - CLOCK_RESET < at < session.began_at
    if too_early and not (named and clues.is_stop and not session.stopped):
        return False
    if session.closed_at is None or (named and session.ended_at is None):
        return True
    if session.ceiling_wh is not None and clues.wh is not None and clues.wh > session.ceiling_wh:
        return False
    if at is None:
        return clues.is_stop and not session.stopped and (named or bool(clues.tag) or not session.ended_at)
    return at <= session.closed_at + (timedelta() if session.ended_at else AFTER_UNPLUGGING)


def _repeats_stop(session: Session, clues: Clues) -> bool:
    last = [reading.wh for reading in energy.stored(session.readings) if reading.kind == energy.STOP]
    return clues.is_stop and bool(clues.wh) and clues.wh in last


def _with_tag(sessions: list[Session], tag: str) -> list[Session]:
    """A session that began in the app may end with the driver's card."""
    if same := [session for session in sessions if session.tag_digest == tags.digest(tag)]:
        return same
    driver_id = tags.identify(tag).driver_id
    return [each for each in sessions if driver_id and each.request and each.request.driver_id == driver_id]


def _likeliest(context: ChargerContext, sessions: list[Session], clues: Clues) -> Session | None:
    def is_refused_one_stopping(session: Session) -> bool:
        refused = session.verdict not in ("", Verdict.ACCEPTED)
        return clues.is_stop and refused and not session.stopped and session.first_wh == clues.wh

    def continues_its_meter(session: Session) -> bool:
        return 0 <= (clues.wh or 0) - (session.first_wh or 0) <= energy.ALWAYS_POSSIBLE_WH

    def has_stopped_drawing(session: Session) -> bool:
        connector = context.by_id.get(session.connector_id)
        return clues.is_stop and connector is not None and connector.activity not in DRAWING

    for test in (
        is_refused_one_stopping,
        lambda session: _repeats_stop(session, clues),
        lambda session: not session.stopped,
        lambda session: session.verdict == Verdict.ACCEPTED,
        continues_its_meter,
        has_stopped_drawing,
    ):
        sessions = list(filter(test, sessions)) or sessions
    return sessions[0] if len(sessions) == 1 else None

"""The promise to a driver in line: their place is never lost to someone who asked later.

Who asked when, and who stood in which line, follows from the history alone.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import Entry
from reservations.audit.ledger import ENDS_REQUEST, Kind, Ledger
from reservations.models import Request

NO_PROGRESS_S = 300


class Lines:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        self.asked_at: dict[int, datetime] = {}
        self.spaces_of: dict[int, list[int]] = {}
        # By space, those who wait for it, and since when.
        self.waiting_for: dict[int | None, dict[int, datetime]] = defaultdict(dict)

    def judge(self, entry: Entry) -> Iterator[Breach]:
        if entry.kind == Kind.REQUESTED or (
            entry.kind == Kind.LIMITS_CHANGED and entry.detail.get("asked_anew")
        ):
            self.asked_at[entry.request_id] = entry.at
        elif entry.kind in ENDS_REQUEST:
            self.asked_at.pop(entry.request_id, None)
        if entry.kind in (Kind.OFFERED, Kind.RESERVED) and self._is_a_decisions_gift(entry):
            yield from self._judge_gift(entry)
        if entry.kind in (Kind.JOINED_LINE, Kind.LEFT_LINE, Kind.OFFERED, Kind.RESERVED, *ENDS_REQUEST):
            for space_id in self.spaces_of.pop(entry.request_id, ()):
                del self.waiting_for[space_id][entry.request_id]
        if entry.kind == Kind.JOINED_LINE:
            self.spaces_of[entry.request_id] = entry.detail["spaces"]
            for space_id in entry.detail["spaces"]:
                self.waiting_for[space_id][entry.request_id] = entry.at

    def finish(self) -> Iterator[Breach]:
        stored = dict(Request.objects.filter(line_station__isnull=False).values_list("pk", "line__spaces"))
        for request_id in sorted(stored.keys() | self.spaces_of.keys()):
            if stored.get(request_id) != self.spaces_of.get(request_id):
                yield Breach(Rule.MISMATCH, f"request {request_id} is not in the line that its history says")

    def _is_a_decisions_gift(self, entry: Entry) -> bool:
        """The displaced come before any line, and a driver who has parked in a space has it whatever we wish."""
        account = self.ledger.accounts.get(entry.request_id)
        return entry.role == "decision" and not (
            account and (account.displaced or entry.hold_id in account.claims)
        )

    def _judge_gift(self, entry: Entry) -> Iterator[Breach]:
        excuses = entry.detail.get("passed_over", {})
        for request_id, since in self.waiting_for.get(entry.space_id, {}).items():
            excuse = excuses.get(str(request_id))
            long_enough = (entry.at - since).total_seconds() >= NO_PROGRESS_S
            excused = excuse == "not_delayed" or (excuse == "no_progress" and long_enough)
            earlier = (self.asked_at[request_id], request_id) < (
                self.asked_at[entry.request_id],
                entry.request_id,
            )
            if earlier and not excused:
                message = f"got space {entry.space_id} before request {request_id}, which asked earlier and was in line"
                yield entry.breach(Rule.LINE_JUMPED, message)

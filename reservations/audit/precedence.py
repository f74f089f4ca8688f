"""The promise between drivers: the displaced come first, and the nearer before the farther.

Positions are private and never stored, so each decision names on its offers the requests that were `ahead`:
displaced or nearer, and able to use that space. Whether those got a space is worked out here.
"""

from collections.abc import Iterator

from reservations.audit.breaches import Breach, Rule
from reservations.audit.entries import Entry
from reservations.audit.ledger import Kind, Ledger


class Precedence:
    def __init__(self, ledger: Ledger) -> None:
        self.ledger = ledger
        # A decision writes its offers in no set order, so the turn of a request that was ahead may yet come.
        self.passed_over: dict[int, Entry] = {}

    def judge(self, entry: Entry) -> Iterator[Breach]:
        rival = self.passed_over.pop(entry.request_id, None)
        if rival and (entry.kind, entry.actor) != (Kind.OFFERED, rival.actor):
            yield self._breach(entry.request_id, rival)
        if entry.kind == Kind.OFFERED:
            yield from self._judge_offer(entry)

    def finish(self) -> Iterator[Breach]:
        for request_id, rival in self.passed_over.items():
            yield self._breach(request_id, rival)

    def _judge_offer(self, entry: Entry) -> Iterator[Breach]:
        account = self.ledger.accounts.get(entry.request_id)
        if account and account.displaced and not entry.detail.get("displaced"):
            yield entry.breach(Rule.NOT_FIRST, "had to queue with the others after its reservation broke")
        nearest_s = entry.detail.get("nearest_unserved_s")
        if nearest_s is not None and (travel_s := entry.detail["travel_s"]) > nearest_s:
            yield entry.breach(
                Rule.UNFAIR,
                f"got space {entry.space_id} from {travel_s:.0f} s away, "
                f"while a driver {nearest_s:.0f} s away got nothing",
            )
        for request_id in entry.detail.get("ahead", ()):
            other = self.ledger.accounts.get(request_id)
            if other and other.state == "waiting" and other.last_offer_by != entry.actor:
                earlier = self.passed_over.get(request_id)
                if earlier and earlier.actor != entry.actor:
                    yield self._breach(request_id, earlier)
                self.passed_over[request_id] = entry

    def _breach(self, request_id: int, rival: Entry) -> Breach:
        displaced = self.ledger.accounts[request_id].displaced
        rule, claim = (Rule.NOT_FIRST, "displaced") if displaced else (Rule.UNFAIR, "nearer")
        return rival.breach(
            rule, f"got space {rival.space_id}, while request {request_id} was {claim} and got nothing"
        )

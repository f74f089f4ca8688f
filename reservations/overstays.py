"""When a stay's overstay fee starts, and how a line for its space changes that. Callers hold the locks."""

from datetime import datetime
from typing import NamedTuple

from reservations.availability import waited_for
from reservations.changes import Change
from reservations.holds import after
from reservations.models import Event, Hold, Incident, Stay
from reservations.options.lifecycle import FINISHED_AFTER_S
from stations.models import Space

LineRule = Stay.LineRule
REASONS = {
    "": "The planned end counts again",
    LineRule.FIRST_END: "Somebody is in line, so the end that was first named counts",
    LineRule.MOVE_ON: "Somebody is in line, so the driver was asked to move on",
}


class Plan(NamedTuple):
    """What decides whether a parked car has finished."""

    parked_at: datetime
    stay_s: float
    first_stay_s: float | None
    charged_at: datetime | None

    @classmethod
    def of(cls, hold: Hold, stay: Stay) -> "Plan":
        return cls(hold.parked_at or stay.started_at, hold.stay_s, hold.request.first_stay_s, stay.charged_at)

    @property
    def end(self) -> datetime:
        return after(self.parked_at, self.stay_s)

    @property
    def first_end(self) -> datetime:
        return min(self.end, after(self.parked_at, self.first_stay_s or self.stay_s))

    def line_rule(self, now: datetime, *, wanted: bool) -> str:
        if not wanted:
            return ""
        charged = self.charged_at is not None and after(self.charged_at, FINISHED_AFTER_S) <= now
        if charged or self.first_end <= now:
            return LineRule.MOVE_ON
        return LineRule.FIRST_END if self.first_end < self.end else ""


def rule_now(hold: Hold, stay: Stay, now: datetime) -> str:
    wanted = Space.objects.filter(waited_for(), pk=hold.space_id).exists()
    return Plan.of(hold, stay).line_rule(now, wanted=wanted)


def apply_rule(change: Change, hold: Hold, stay: Stay, rule: str, *, replanned: bool) -> None:
    """Sets the start of the overstay from the plan and this rule, and tells the driver of a new rule."""
    assert stay.overstay_at is not None
    request = hold.request
    plan = Plan.of(hold, stay)
    grace_s = request.region.overstay_grace_s
    starts_at = after(plan.end, grace_s)
    if rule == LineRule.MOVE_ON and stay.line_rule:
        # The line has set a time already, and a new plan buys no new grace.
        starts_at = min(starts_at, stay.overstay_at, after(change.now, grace_s))
    elif rule:
        finished_at = min(plan.first_end, change.now) if rule == LineRule.MOVE_ON else plan.first_end
        starts_at = min(starts_at, after(finished_at, grace_s))
    # An overstay later than the plan's was put off by an outage, and a line does not take that time back.
    if replanned or stay.overstay_at <= after(plan.end, grace_s):
        _start_overstay_at(change, stay, starts_at)
    change.save(stay, request)
    if rule == stay.line_rule:
        return
    stay.line_rule = rule
    change.record(Event.Kind.LINE_RULE, hold, REASONS[rule], overstay_at=stay.overstay_at.isoformat())
    if rule == LineRule.MOVE_ON:
        change.notify(request, "others_waiting")
    elif request.notice == "others_waiting":
        request.notice = "overstay" if stay.overstayed else ""


def _start_overstay_at(change: Change, stay: Stay, starts_at: datetime) -> None:
    """Never backwards, to a time before the driver was told. What has been run up so far stays on the bill."""
    assert stay.overstay_at is not None
    if stay.overstay_at > change.now:
        stay.overstay_at = max(starts_at, change.now)
    elif starts_at > change.now:
        # The sweep begins one only where a device sees the car. Any other would tax the driver's honesty.
        if stay.overstayed:
            period = [stay.overstay_at.isoformat(), change.now.isoformat()]
            stay.earlier_overstays = [*stay.earlier_overstays, period]
            incidents = Incident.objects.filter(space=stay.space_id, kind=Incident.Kind.OVERSTAY)
            incidents.filter(resolved_at=None).update(resolved_at=change.now, resolved_by=change.actor[:100])
        stay.overstay_at = starts_at
        stay.overstayed = False

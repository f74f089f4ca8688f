"""One function for each change of state. The API, the admin, tasks and devices all come through here.

The sweep calls those in `timeouts`, and decisions those in `allocating`.
Each takes the time as `now`, and `actor` for the history: `driver`, `clock`, `import`, `staff:ID` or `device:NAME`.
A refusal raises `core.errors.Refusal`; a row that is not there raises its model's `DoesNotExist`.
"""

from reservations.actions.alerts import forget_expired_alerts, set_alert
from reservations.actions.arrival import check_in, end_stay, finish_stay, report_taken
from reservations.actions.billing import correct_statement, waive_statement
from reservations.actions.charging import (
    record_charge_progress,
    record_charger_change,
    record_charging,
    record_energy,
    start_charging,
    stop_charging,
)
from reservations.actions.driving import extend_reservation, record_approach, report_position, set_navigating
from reservations.actions.feeds import record_feed_statuses
from reservations.actions.occupancy import (
    Reading,
    record_readings,
    record_stranger,
)
from reservations.actions.offers import accept_offer, confirm_hold, decline_offer, refuse_hold
from reservations.actions.operators import record_operator_bill, set_operator_terms
from reservations.actions.outages import allow_time_to_reconnect, extend_deadlines_after_outage
from reservations.actions.requests import (
    anonymise_old_requests,
    cancel_request,
    change_limits,
    create_request,
    forget_driver,
)
from reservations.actions.service import (
    cancel_closure,
    lock_spaces_for_edit,
    open_incident,
    plan_closure,
    record_fault,
    redescribe_lines,
    resolve_incidents,
    retire_spaces,
    review_spaces,
    set_charger_holds,
    set_in_service,
)

__all__ = [
    "Reading",
    "accept_offer",
    "allow_time_to_reconnect",
    "anonymise_old_requests",
    "cancel_closure",
    "cancel_request",
    "change_limits",
    "check_in",
    "confirm_hold",
    "correct_statement",
    "create_request",
    "decline_offer",
    "end_stay",
    "extend_deadlines_after_outage",
    "extend_reservation",
    "finish_stay",
    "forget_driver",
    "forget_expired_alerts",
    "lock_spaces_for_edit",
    "open_incident",
    "plan_closure",
    "record_approach",
    "record_charge_progress",
    "record_charger_change",
    "record_charging",
    "record_energy",
    "record_fault",
    "record_feed_statuses",
    "record_operator_bill",
    "record_readings",
    "record_stranger",
    "redescribe_lines",
    "refuse_hold",
    "report_position",
    "report_taken",
    "resolve_incidents",
    "retire_spaces",
    "review_spaces",
    "set_alert",
    "set_charger_holds",
    "set_in_service",
    "set_navigating",
    "set_operator_terms",
    "start_charging",
    "stop_charging",
    "waive_statement",
]

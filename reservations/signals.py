"""What this app tells the apps above it. Each is sent after commit, unless it says otherwise."""

from django.dispatch import Signal

# Carries `trips`, as the change left them, and `now`.
requests_changed = Signal()
# A status, light or hold may differ. Carries `space_ids`.
spaces_changed = Signal()
# Spaces came free, or drivers need an answer. Carries `region_id` and `space_ids`, which may be empty.
allocation_needed = Signal()
# Worth waking a phone for. Carries `notices`, a list of (request id, code).
drivers_notified = Signal()
# Carries the `booking`, and the code of a `notice` that is worth waking a phone for, or "".
bookings_changed = Signal()
# Stations have room. Carries the `alerts` that this has used up.
room_found = Signal()
# A statement or a correction is entering the books. Carries the `request` with its new total, and `now`.
# Sent inside the transaction, before the rows are written.
statement_issued = Signal()
# An ended request's total is about to change. Carries `request_id`.
# Sent inside the transaction, while the old statement can still be read.
correcting_statement = Signal()
# A driver asks for a space, or books one. Carries `driver_id`, `region` and `now`.
# Sent inside the transaction, under the account's lock. A receiver may refuse.
admitting = Signal()
# A receipt is being written. Carries the `request`. A receiver returns a sentence on its payment, or None.
describing_payment = Signal()
# `audit` is checking the books. A receiver returns an iterable of its own breaches.
auditing_books = Signal()
# A driver wants the charger of their space to start or stop. Carries the `hold`, `start` and `now`.
# Sent outside any transaction. The receiver that can reach the charger returns true, or refuses.
charging_asked = Signal()
# A guest's provider vouches for a card, or with an empty `number`, no longer does. Carries `driver_id` and `now`.
# Sent inside the transaction.
guest_card_changed = Signal()

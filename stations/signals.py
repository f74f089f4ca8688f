"""What this app tells the apps above it."""

from django.dispatch import Signal

# Names, positions, spaces, hours or tariffs were edited or imported. Carries `station_ids`.
stations_changed = Signal()
# Who may use kept spaces has changed. Carries `region_id`, and the `user_ids` concerned, or None for everyone.
# Sent after commit.
access_changed = Signal()
# Carries the `name` of a group, and the `user_ids` of those who are no longer in it. Sent after commit.
members_left = Signal()

# An import's calls on `reservations`, made inside its transaction with the spaces locked.
# Carries `space_ids`, and is answered with those of them that a driver holds.
finding_held_spaces = Signal()
# Carries `station_ids`, and is answered with a line for each booking that their changes leave with no space.
finding_broken_bookings = Signal()
# Carries `space_ids`, a `flag` ("in_service" or "retired") and its new `value`.
setting_space_flag = Signal()

"""What this app tells the apps above it."""

from django.dispatch import Signal

# Names, positions, spaces, hours or tariffs were edited or imported. Carries `station_ids`.
stations_changed = Signal()

"""What this app tells the apps above it."""

from typing import Any

from django.db import transaction
from django.dispatch import Signal

# Names, positions, spaces, hours or tariffs were edited or imported. Carries `station_ids`.
stations_changed = Signal()


def send_after_commit(signal: Signal, **facts: Any) -> None:
    """A receiver that fails is logged and undoes nothing: whatever it missed is repaired by a sweep."""
    transaction.on_commit(lambda: signal.send_robust(None, **facts))

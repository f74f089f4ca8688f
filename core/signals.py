from django.db import transaction
from django.dispatch import Signal


def send_after_commit(signal: Signal, **arguments: object) -> None:
    """A receiver that fails is logged and undoes nothing: whatever it missed is repaired by a sweep."""
    transaction.on_commit(lambda: signal.send_robust(None, **arguments))

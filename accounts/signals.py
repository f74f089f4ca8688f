"""What this app tells the apps above it."""

from django.dispatch import Signal

from core.signals import send_after_commit

# A token or session of this account has ended. Carries `user_id`, and is sent after commit.
access_revoked = Signal()
# A driver asks for their data. Carries `user`; a receiver returns a dict of sections to add.
exporting = Signal()


def announce_revocation(user_id: int) -> None:
    send_after_commit(access_revoked, user_id=user_id)

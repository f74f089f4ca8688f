"""What this app tells the apps above it."""

from django.dispatch import Signal

from core.signals import send_after_commit

# A token or session of this account has ended. Carries `user_id`, and is sent after commit.
access_revoked = Signal()
# An account's address, its confirmation or its claims may differ. Carries `user_id`, in the transaction.
identity_changed = Signal()
# A driver asks for their data. Carries `user`; a receiver returns a dict of sections to add.
exporting = Signal()
# A driver is deleting their account. Carries `user`, and is sent in the transaction. A receiver may refuse.
closing_account = Signal()
# Worth waking a phone for, and about no request. Carries `user_id`, and a `title` and `body` in their language.
user_addressed = Signal()


def announce_revocation(user_id: int) -> None:
    send_after_commit(access_revoked, user_id=user_id)

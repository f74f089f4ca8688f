from typing import Any

from django.contrib.auth.signals import user_logged_out
from django.dispatch import receiver

from accounts.signals import announce_revocation


@receiver(user_logged_out)
def end_session(request: Any, user: Any, **_: Any) -> None:
    # Django sends this before it deletes the session, which a socket would then still find.
    request.session.flush()
    if user:
        announce_revocation(user.pk)

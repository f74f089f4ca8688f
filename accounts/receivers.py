from typing import Any

from django.contrib.auth.signals import user_logged_out
from django.dispatch import receiver

from accounts.models import User
from accounts.signals import announce_revocation, exporting


@receiver(user_logged_out)
def end_session(request: Any, user: Any, **_: Any) -> None:
    # Django sends this before it deletes the session, which a socket would then still find.
    request.session.flush()
    if user:
        announce_revocation(user.pk)


@receiver(exporting)
def export_identities(user: User, **_: Any) -> dict[str, Any]:
    return {"single_sign_on": list(user.identities.values("issuer", "subject", "groups", "signed_in_at"))}

"""Recording that an account's owner reads its address. Groups and single sign-on rely on this record."""

from django.db import transaction

from accounts.models import User
from accounts.signals import identity_changed


@transaction.atomic
def record_confirmation(user: User) -> None:
    user.confirmed_email = user.email
    user.must_confirm_email = False
    user.save(update_fields=["confirmed_email", "must_confirm_email"])
    identity_changed.send(None, user_id=user.pk)


@transaction.atomic
def reset_password(user: User, password: str) -> None:
    """By a mailed link. Whoever made the account in this person's name loses every way back in."""
    if not user.email_confirmed:
        user.identities.all().delete()
    user.set_password(password)
    user.save(update_fields=["password"])
    record_confirmation(user)

"""Mailed links: to confirm an address, and to set a forgotten password."""

import hashlib
import logging
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

from django.conf import settings
from django.contrib.auth.tokens import default_token_generator
from django.core import signing
from django.core.mail import send_mail
from django.db import transaction
from django.utils.http import base36_to_int, int_to_base36
from django.utils.translation import gettext

from accounts.models import User

logger = logging.getLogger(__name__)

CONFIRM_WITHIN = timedelta(days=7)
CONFIRM_SALT = "accounts.confirm"
# Not in the request, whose duration would tell who has an account, and not in a queue behind an import.
senders = ThreadPoolExecutor(2, "mail")


def needs_confirmation(user: User) -> bool:
    return user.must_confirm_email and settings.MAIL_CONFIGURED


def send_confirmation(user: User) -> None:
    token = signing.dumps([user.pk, _fingerprint(user)], salt=CONFIRM_SALT)
    _send(
        user,
        gettext("Confirm your address for EVPark"),
        gettext("Open this link to confirm your e-mail address:"),
        f"confirm={token}",
    )


def user_to_confirm(token: str) -> tuple[User | None, bool]:
    """Also whether the link proves the address that the account has now. The last release's links name none."""
    try:
        signed = signing.loads(token, salt=CONFIRM_SALT, max_age=CONFIRM_WITHIN)
    except signing.BadSignature:
        return None, False
    if isinstance(signed, int):
        return User.objects.filter(pk=signed).first(), False
    user = User.objects.filter(pk=signed[0]).first()
    return (user, True) if user and signed[1] == _fingerprint(user) else (None, False)


def _fingerprint(user: User) -> str:
    return hashlib.sha256(user.email.encode()).hexdigest()[:32]


def send_reset(user: User) -> None:
    token = f"{int_to_base36(user.pk)}.{default_token_generator.make_token(user)}"
    _send(
        user,
        gettext("Set a new password for EVPark"),
        gettext("Open this link to set a new password:"),
        f"reset={token}",
    )


def user_to_reset(token: str) -> User | None:
    uid, _, proof = token.partition(".")
    try:
        user = User.objects.filter(pk=base36_to_int(uid), is_active=True).first()
    except ValueError:
        return None
    return user if default_token_generator.check_token(user, proof) else None


def _send(user: User, subject: str, opening: str, query: str) -> None:
    closing = gettext("If you did not ask for this, ignore this message.")
    send(user, subject, f"{opening}\n\n{link(query)}\n\n{closing}\n")


def link(query: str, page: str = "") -> str:
    # Never the request's Host header, which whoever asks for the mail can choose.
    return (
        f"{settings.PUBLIC_URL or settings.LOCAL_URL or 'http://localhost:8000'}/{page}?{query}".removesuffix(
            "?"
        )
    )


def send(user: User, subject: str, text: str) -> None:
    send_to(user.email, subject, text, f"account {user.pk}")


def send_to(address: str, subject: str, text: str, logged_as: str = "an invited person") -> None:
    transaction.on_commit(lambda: senders.submit(_deliver, subject, text, address, logged_as))


def _deliver(subject: str, text: str, address: str, logged_as: str) -> None:
    try:
        send_mail(subject, text, None, [address])
    except (OSError, ValueError) as error:
        logger.error("Mail to %s was not sent (%s). Check EMAIL_URL.", logged_as, type(error).__name__)

"""Which account a sign-in through the identity provider belongs to."""

import re
from datetime import datetime
from typing import Any, NamedTuple

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.validators import validate_email
from django.db import IntegrityError, transaction

from accounts import mail
from accounts.addresses import record_confirmation
from accounts.models import Identity, User
from accounts.signals import identity_changed

MAX_GROUPS = 2000
STORABLE = re.compile(r"[^\0\ud800-\udfff]{1,300}")


class Person(NamedTuple):
    """What the provider says of someone. `email` is empty if it gave no usable address."""

    issuer: str
    subject: str
    email: str
    email_verified: bool
    groups: list[str]


class NoAddress(Exception):
    """No account can be made."""


class AddressTaken(Exception):
    """An account has the address, and nothing shows that it is this person's."""


def person_in(id_token: dict[str, Any], userinfo: dict[str, Any]) -> Person:
    """Raises ValueError unless both are about one subject."""
    issuer = id_token.get("iss")
    subject = id_token.get("sub")
    if not (_is_storable(issuer) and _is_storable(subject)) or userinfo.get("sub", subject) != subject:
        raise ValueError("The ID token names no subject, or another than the user info does.")
    # From one source, so that the proof of one address is never taken for another's.
    about = userinfo if "email" in userinfo else id_token
    email = _address(about.get("email"))
    verified = bool(email) and str(about.get("email_verified")).lower() == "true"
    return Person(str(issuer), str(subject), email, verified, _groups(id_token | userinfo))


def _is_storable(value: object) -> bool:
    return isinstance(value, str) and bool(STORABLE.fullmatch(value))


def _address(value: object) -> str:
    """Only ASCII, since some other letters become ASCII ones in lower case, and would match another account."""
    if not (isinstance(value, str) and value.isascii() and len(value) <= 254):
        return ""
    try:
        validate_email(value)
    except ValidationError:
        return ""
    return value


def _groups(claims: dict[str, Any]) -> list[str]:
    """The claim's name may be a path, such as realm_access.roles. Its value is a list, or one name."""
    name = settings.OIDC_GROUPS_CLAIM
    found: Any = claims
    for key in [name] if name in claims else name.split("."):
        found = found.get(key) if isinstance(found, dict) else None
    names = found if isinstance(found, list) else [found]
    return [each for each in names if _is_storable(each)][:MAX_GROUPS]


def account_for(person: Person, now: datetime) -> User:
    """Joins an account that exists only if both we and the provider have proof of its address."""
    if known := Identity.objects.filter(issuer=person.issuer, subject=person.subject).first():
        return link(known.user, person, now)
    if not person.email:
        raise NoAddress
    if user := User.objects.with_address(person.email).first():
        if not (person.email_verified and user.email_confirmed):
            raise AddressTaken
        return link(user, person, now)
    try:
        with transaction.atomic():
            user = User.objects.create_user(person.email, must_confirm_email=settings.MAIL_CONFIGURED)
            link(user, person, now)
    except IntegrityError:
        raise AddressTaken from None
    if user.must_confirm_email:
        mail.send_confirmation(user)
    return user


@transaction.atomic
def link(user: User, person: Person, now: datetime) -> User:
    """The caller has made sure that the account is this person's."""
    Identity.objects.update_or_create(
        issuer=person.issuer,
        subject=person.subject,
        defaults={"user": user, "groups": person.groups, "signed_in_at": now},
    )
    if person.email_verified and person.email.lower() == user.email.lower():
        record_confirmation(user)
    else:
        identity_changed.send(None, user_id=user.pk)
    return user

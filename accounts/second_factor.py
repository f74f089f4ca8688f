"""Codes from an authenticator app (RFC 6238), without which a password alone gives no rights of staff."""

import hashlib
import hmac
import math
import re
import secrets
from base64 import b32decode, b32encode
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

from django.conf import settings
from django.db import transaction
from django.http import HttpRequest
from django.utils.translation import gettext_noop

from accounts.models import SecondFactor, Token, User
from core.errors import Conflict, Invalid

if TYPE_CHECKING:
    from cryptography.hazmat.primitives.twofactor.totp import TOTP

DIGITS = 6
STEP_S = 30
RECOVERY_CODES = 10
# Each wrong code after these doubles the wait. It is counted in the database, so it holds with Redis down.
FREE_MISTAKES = 5
FIRST_WAIT_S = 30
LONGEST_WAIT_S = 3600
SESSION_KEY = "second_factor"
WRONG_CODE = gettext_noop(
    "That code is wrong, or has been used. Wait for the next, and check your phone's clock."
)


def factor_id(user: User) -> int | None:
    return SecondFactor.objects.filter(user=user).values_list("pk", flat=True).first()


def is_due(user: User) -> bool:
    """Whether this account's rights of staff take a code."""
    return settings.REQUIRE_SECOND_FACTOR or factor_id(user) is not None


def session_lacks_code(request: HttpRequest, user: User) -> bool:
    """A code counts for the factor that it came from, so replacing a lost phone asks every session again."""
    if (own := factor_id(user)) is None:
        return settings.REQUIRE_SECOND_FACTOR
    return request.session.get(SESSION_KEY) != own


def token_lacks_code(token: Token) -> bool:
    return token.password_only and is_due(token.user)


def note_code(request: HttpRequest, factor: SecondFactor) -> None:
    request.session.cycle_key()
    request.session[SESSION_KEY] = factor.pk


def new_secret() -> str:
    return b32encode(secrets.token_bytes(20)).decode()


def setup_link(secret: str, user: User) -> str:
    """What the QR code holds."""
    return _generator(secret).get_provisioning_uri(user.email, "EVPark")


@transaction.atomic
def enrol(user: User, secret: str, code: str, now: datetime) -> tuple[SecondFactor, list[str]]:
    """Replaces any earlier factor. Gives the recovery codes, of which only hashes are kept."""
    if (step := _step_of(secret, code, now)) is None:
        raise Invalid("wrong_code", WRONG_CODE, field="code")
    codes = ["-".join(secrets.token_hex(2) for _ in range(4)) for _ in range(RECOVERY_CODES)]
    User.objects.select_for_update(no_key=True).get(pk=user.pk)
    SecondFactor.objects.filter(user=user).delete()
    factor = SecondFactor.objects.create(
        user=user, secret=secret, last_step=step, recovery_digests=[_digest(each) for each in codes]
    )
    return factor, codes


def use_code(user: User, code: str, now: datetime) -> SecondFactor:
    """Takes a code from the app or a recovery code. Each works once."""
    with transaction.atomic():
        factor = SecondFactor.objects.select_for_update().filter(user=user).first()
        if factor is None:
            raise Invalid("no_second_factor", "Set one up first, at /second-factor/.", field="code")
        if factor.locked_until and factor.locked_until > now:
            minutes = math.ceil((factor.locked_until - now).total_seconds() / 60)
            raise Conflict("too_many_codes", f"Too many wrong codes. Try again in {minutes} min.")
        right = _spend(factor, code, now)
        factor.mistakes = 0 if right else factor.mistakes + 1
        if factor.mistakes >= FREE_MISTAKES:
            wait_s = min(FIRST_WAIT_S * 2 ** (factor.mistakes - FREE_MISTAKES), LONGEST_WAIT_S)
            factor.locked_until = now + timedelta(seconds=wait_s)
        factor.save()
    # After the transaction, which a refusal would roll back along with the count.
    if not right:
        raise Invalid("wrong_code", WRONG_CODE, field="code")
    return factor


def _spend(factor: SecondFactor, code: str, now: datetime) -> bool:
    if _digest(code) in factor.recovery_digests:
        factor.recovery_digests.remove(_digest(code))
        return True
    step = _step_of(factor.secret, code, now)
    if step is None or step <= factor.last_step:
        return False
    factor.last_step = step
    return True


def _step_of(secret: str, code: str, now: datetime) -> int | None:
    """The phone's clock may be one step ahead or behind."""
    generator = _generator(secret)
    current = int(now.timestamp()) // STEP_S
    for step in (current + 1, current, current - 1):
        if hmac.compare_digest(generator.generate(step * STEP_S), _plain(code)):
            return step
    return None


def _generator(secret: str) -> "TOTP":
    from cryptography.hazmat.primitives.hashes import SHA1
    from cryptography.hazmat.primitives.twofactor.totp import TOTP

    return TOTP(b32decode(secret), DIGITS, SHA1(), STEP_S)


def _plain(code: str) -> bytes:
    return re.sub(r"[\s-]", "", code).lower().encode(errors="replace")


def _digest(code: str) -> str:
    return hashlib.sha256(_plain(code)).hexdigest()

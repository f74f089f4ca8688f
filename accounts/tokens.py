"""Keys for programs. They are random and long, so a fast hash is enough to keep them secret."""

import hashlib
import secrets

from django.db.models import QuerySet

from accounts import second_factor
from accounts.models import Token, User
from accounts.signals import announce_revocation
from core.database.compiled import compiled

MAX_TOKENS = 100


def issue_token(user: User, *, with_code: bool = False) -> str:
    """A new key. An account's oldest tokens make way past MAX_TOKENS.

    One that staff get before a second factor is due keeps its rights after, so that their programs go on working.
    """
    trusted = with_code or (user.is_staff and not second_factor.is_due(user))
    key = secrets.token_hex(32)
    Token.objects.create(user=user, digest=_digest(key), password_only=not trusted)
    for oldest in user.tokens.order_by("-pk")[MAX_TOKENS:]:
        revoke_token(oldest)
    return key


def find_token(key: str) -> Token | None:
    return next(iter(_tokens(_digest(key))), None)


@compiled
def _tokens(digest: str) -> QuerySet[Token]:
    return Token.objects.select_related("user").filter(digest=digest, user__is_active=True)


def revoke_token(token: Token) -> None:
    token.delete()
    announce_revocation(token.user_id)


def key_in(authorization: str) -> str | None:
    """The key in an Authorization header, or None if the header is of another kind."""
    scheme, _, key = authorization.strip().partition(" ")
    return key.strip() if scheme.lower() in ("token", "bearer") else None


def _digest(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()

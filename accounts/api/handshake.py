"""Who opened a socket, and whether they may still keep it."""

from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple
from urllib.parse import urlsplit

from django.conf import settings
from django.contrib.auth import get_user
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.http import HttpRequest, parse_cookie
from django.http.request import split_domain_port, validate_host
from django.utils import timezone

from accounts.models import Token, User
from accounts.tokens import find_token, key_in
from core.asgi import Scope
from core.database.compiled import compiled


class Credential(NamedTuple):
    user_id: int
    token_id: int | None = None
    session_key: str | None = None
    # A session ends when this changes.
    password_hash: str | None = None


def identify(scope: Scope) -> Credential | None:
    headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
    if (key := key_in(headers.get("authorization", ""))) is not None:
        token = find_token(key)
        return Credential(token.user_id, token.pk) if token else None
    # A browser sends our cookie from any site's page, and no CSRF token guards a handshake.
    if not _is_our_page(headers.get("origin", ""), headers.get("host", "")):
        return None
    request = HttpRequest()
    request.session = SessionStore(parse_cookie(headers.get("cookie", "")).get(settings.SESSION_COOKIE_NAME))
    user = get_user(request)
    if not isinstance(user, User):
        return None
    return Credential(user.pk, None, request.session.session_key, user.password)


def _is_our_page(origin: str, host: str) -> bool:
    if origin in settings.CSRF_TRUSTED_ORIGINS:
        return True
    schemes = ["https"] if urlsplit(settings.PUBLIC_URL).scheme == "https" else ["http", "https"]
    same = origin in [f"{scheme}://{host}" for scheme in schemes]
    return same and validate_host(split_domain_port(host)[0], settings.ALLOWED_HOSTS)


def still_valid(credentials: Collection[Credential]) -> set[Credential]:
    """At most three queries, however many credentials."""
    token_ids = [each.token_id for each in credentials if each.token_id]
    tokens = set(_working_tokens(token_ids))
    cookies = [each for each in credentials if each.session_key]
    sessions = set(_open_sessions([each.session_key for each in cookies], timezone.now())) if cookies else ()
    passwords = dict(_passwords([each.user_id for each in cookies])) if cookies else {}
    return {
        each
        for each in credentials
        if each.token_id in tokens
        or (each.session_key in sessions and passwords.get(each.user_id) == each.password_hash)
    }


@compiled
def _working_tokens(ids: list[int]) -> QuerySet[Token, int]:
    return Token.objects.filter(pk__in=ids, user__is_active=True).values_list("pk", flat=True)


@compiled
def _open_sessions(keys: list[str | None], now: datetime) -> QuerySet[Session, str]:
    return Session.objects.filter(pk__in=keys, expire_date__gt=now).values_list("pk", flat=True)


@compiled
def _passwords(user_ids: list[int]) -> QuerySet[User, tuple[int, str]]:
    return User.objects.filter(pk__in=user_ids, is_active=True).values_list("pk", "password")

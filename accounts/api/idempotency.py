"""A POST with an Idempotency-Key happens once.

The action and its stored reply commit together, so a crash leaves both or neither. A second copy waits for
the first on a lock, and is then given its reply.
"""

import base64
import json
from collections.abc import Callable

from cryptography.fernet import Fernet, InvalidToken
from django.db import connection, transaction
from django.utils import timezone
from django.utils.crypto import salted_hmac
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.encoders import JSONEncoder

from core import rates
from core.api.errors import ApiError
from core.api.schema import IDEMPOTENCY_HEADER, MAX_KEY_LENGTH
from core.api.throttling import limit
from core.database.local import set_locally
from core.database.prepared import cursor_for

WAIT = "10s"
LOCK_AND_LOOK = "SELECT pg_advisory_xact_lock(%s); SELECT sealed FROM accounts_reply WHERE key_digest = %s"
KEEP = "INSERT INTO accounts_reply (key_digest, user_id, sealed, created_at) VALUES (%s, %s, %s, %s)"


def once(request: Request, key: str, act: Callable[[], Response]) -> Response:
    """`act` answers a refusal and does not raise it: what an action wrote before refusing must stay."""
    if len(key) > MAX_KEY_LENGTH:
        raise ApiError(400, "invalid", f"Use at most {MAX_KEY_LENGTH} characters.", field=IDEMPOTENCY_HEADER)
    digest = _keyed_hash("name", request.user.pk, key)
    # Replies hold tokens and destinations, and bodies hold passwords. Neither can be read from the row.
    seal = Fernet(base64.urlsafe_b64encode(_keyed_hash("seal", key, request.path, request.data)))
    with transaction.atomic():
        if earlier := _lock_and_look(digest):
            return _replay(digest, earlier, seal)
        response = act()
        if response.status_code >= 500:
            transaction.set_rollback(True)
        elif response.status_code < 300 or response.status_code == 409:
            sealed = seal.encrypt(json.dumps([response.status_code, response.data], cls=JSONEncoder).encode())
            _keep(digest, request.user.pk, sealed)
        return response


def _keyed_hash(purpose: str, *values: object) -> bytes:
    text = json.dumps(values, sort_keys=True)
    return salted_hmac(f"idempotency.{purpose}", text, algorithm="sha256").digest()


def _lock_and_look(digest: bytes) -> bytes | None:
    """Two statements in one round trip. The second sees what was committed while the first waited."""
    set_locally(lock_timeout=WAIT)
    with connection.cursor() as cursor:
        cursor.execute(LOCK_AND_LOOK, [int.from_bytes(digest[:8], signed=True), digest.hex()])
        cursor.nextset()
        row = cursor.fetchone()
    return bytes(row[0]) if row else None


def _keep(digest: bytes, user_id: int | None, sealed: bytes) -> None:
    with cursor_for(1) as cursor:
        cursor.execute(KEEP, [digest.hex(), user_id, sealed, timezone.now()])


def _replay(digest: bytes, sealed: bytes, seal: Fernet) -> Response:
    # To someone who has learnt a sign-in's key, each try would test a password.
    limit("wrong_password", digest.hex(), "uses of this key with another body")
    try:
        status, data = json.loads(seal.decrypt(sealed))
    except InvalidToken:
        raise ApiError(
            409, "key_reused", "This key was used with another route or body.", field=IDEMPOTENCY_HEADER
        ) from None
    rates.refund("wrong_password", digest.hex())
    return Response(data, status, headers={"Idempotency-Replayed": "true"})

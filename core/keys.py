"""Secrets that nobody has to choose."""

import os
import secrets
import tempfile
from collections.abc import Callable
from contextlib import suppress

from core.datadir import DataDir, default_path


def kept_secret(
    name: str, generate: Callable[[], str] = secrets.token_urlsafe, *, data: DataDir | None = None
) -> str:
    """A secret that is generated once and kept in the data directory. It belongs to this machine alone."""
    data = data or DataDir(default_path())
    path = data.secrets / name
    with suppress(OSError):
        return path.read_text().strip()
    data.create()
    with tempfile.NamedTemporaryFile("w", dir=data.secrets) as draft:
        draft.write(generate())
        draft.flush()
        os.fsync(draft.fileno())
        # A link appears whole or not at all, and of two racing processes the first wins.
        with suppress(FileExistsError):
            os.link(draft.name, path)
    return path.read_text().strip()


def derived_secret(purpose: str) -> bytes:
    """32 bytes that follow from the secret key, and so are the same on every machine of a deployment."""
    from django.utils.crypto import salted_hmac

    return salted_hmac("evpark.keys", purpose, algorithm="sha256").digest()

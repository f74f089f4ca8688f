"""How passwords are kept, and how often they may be guessed."""

from typing import Any

from django.contrib.auth.backends import ModelBackend
from django.contrib.auth.hashers import Argon2PasswordHasher

from core import rates


class Hasher(Argon2PasswordHasher):
    """Argon2id in 19 MiB. Django's own setting takes 100 MiB for each sign-in under way."""

    time_cost = 2
    memory_cost = 19 * 1024
    parallelism = 1


class ThrottledBackend(ModelBackend):
    def authenticate(
        self, request: Any, username: str | None = None, password: str | None = None, **credentials: Any
    ) -> Any:
        email = rates.mailbox_of(username or credentials.get("email") or "")
        address = rates.address_of(request)
        # Narrowest first, so that one stranger's guesses cannot lock the owner out from elsewhere.
        counters = {
            "wrong_password": (email, address),
            "wrong_password_address": address,
            "wrong_password_account": email,
        }
        # Counted before the check, or many guesses at once would all get through.
        for rate, who in counters.items():
            if wait_s := rates.spend(rate, who):
                raise rates.TooManyGuesses(wait_s)
        user = super().authenticate(request, username, password, **credentials)
        if user:
            for rate, who in counters.items():
                rates.refund(rate, who)
        return user

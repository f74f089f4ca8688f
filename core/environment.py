"""Settings read from the environment. An empty variable is an unset one, and a bad one is named."""

import os
from urllib.parse import urlsplit

from core.datadir import LaunchError


def text(name: str, default: str = "") -> str:
    return os.environ.get(name, "").strip() or default


def words(name: str, default: list[str]) -> list[str]:
    return text(name).replace(",", " ").split() or default


def flag(name: str) -> bool:
    given = text(name, "0").lower()
    if given not in ("1", "true", "yes", "on", "0", "false", "no", "off"):
        raise LaunchError(f"{name} must be 1 or 0.")
    return given in ("1", "true", "yes", "on")


def number(name: str, default: float, least: float, most: float) -> float:
    try:
        if least <= (given := float(text(name, str(default)))) <= most:
            return given
    except ValueError:
        pass
    raise LaunchError(f"{name} must be a number from {least:g} to {most:g}.")


def url(name: str, *schemes: str) -> str:
    given = text(name)
    try:
        parts = urlsplit(given)
        if not given or (parts.scheme in schemes and "://" in given and parts.port != 0):
            return given
    except ValueError:
        pass
    # The value is not repeated, as it may hold a password.
    starts = " or ".join(f"{scheme}://" for scheme in schemes)
    raise LaunchError(f"{name} must be a URL that starts with {starts}, with any password percent-encoded.")

"""System checks for settings that are well-formed and yet will not do what was meant."""

import os
from email.utils import parseaddr
from typing import Any
from urllib.parse import urlsplit

from django.conf import settings
from django.core.checks import CheckMessage, Error, Tags, Warning, register
from django.db import connection

MIN_TOKEN_LENGTH = 16


@register()
def check_settings(**kwargs: Any) -> list[CheckMessage]:
    faults = [
        (
            urlsplit(settings.PUBLIC_URL).path,
            Error(
                "EVPARK_PUBLIC_URL has a path, but EVPark must be at the root of its host.",
                hint="Give it a host of its own, such as https://charging.example.org.",
                id="evpark.E001",
            ),
        ),
        (
            settings.TILE_URL and not all(f"{{{axis}}}" in settings.TILE_URL for axis in "zxy"),
            Error(
                "EVPARK_TILE_URL is not a tile template.",
                hint="It needs {z}, {x} and {y}. Leave it empty to draw only the imported streets.",
                id="evpark.E002",
            ),
        ),
        (
            0 < len(settings.METRICS_TOKEN) < MIN_TOKEN_LENGTH,
            Warning(
                "EVPARK_METRICS_TOKEN is short enough to be guessed.",
                hint=f"Use at least {MIN_TOKEN_LENGTH} random characters.",
                id="evpark.W001",
            ),
        ),
        (
            settings.OIDC_URL and not settings.OIDC_CLIENT_ID,
            Error(
                "EVPARK_OIDC_URL is set, but EVPARK_OIDC_CLIENT_ID is not.",
                hint="Register EVPark with the provider, and set the client's id and secret.",
                id="evpark.E020",
            ),
        ),
        (
            settings.OIDC_URL.startswith("http://")
            and urlsplit(settings.OIDC_URL).hostname not in ("localhost", "127.0.0.1", "::1"),
            Error(
                "EVPARK_OIDC_URL is not an https address, so anyone on the way could sign in as anybody.",
                hint="Use https. Only a provider on this machine may go without.",
                id="evpark.E021",
            ),
        ),
    ]
    return [message for found, message in faults if found]


@register(Tags.database)
def check_database(**kwargs: Any) -> list[CheckMessage]:
    if not kwargs.get("databases"):
        return []
    with connection.cursor() as cursor:
        cursor.execute("SHOW server_encoding")
        if (encoding := cursor.fetchone()[0]) == "UTF8":
            return []
    hint = "Create it with: createdb --encoding=UTF8 --locale=C.UTF-8 --template=template0 NAME"
    return [Error(f"The database's encoding is {encoding}, and must be UTF8.", hint=hint, id="evpark.E003")]


def _is_on_a_real_domain(address: str) -> bool:
    name, _, ending = address.rpartition("@")[2].rpartition(".")
    return bool(name) and not ending.isdecimal() and ending not in ("local", "localhost", "invalid")


@register(deploy=True)
def check_deployment(**kwargs: Any) -> list[CheckMessage]:
    faults = [
        (
            not settings.PUBLIC_URL.startswith("https://"),
            Warning(
                "EVPARK_PUBLIC_URL is not an https address, so phones will not share their position.",
                hint="Put a TLS proxy in front and set it. That also turns on secure cookies and HSTS.",
                id="evpark.W002",
            ),
        ),
        (
            settings.DEMO,
            Warning("EVPARK_DEMO lets drivers fake their position.", hint="Unset it.", id="evpark.W003"),
        ),
        (
            os.environ.get("DATABASE_URL") and not os.environ.get("REDIS_URL"),
            Warning(
                "The database is external but Redis is embedded, so no second machine can share the work.",
                hint="Set REDIS_URL.",
                id="evpark.W004",
            ),
        ),
        (
            not _is_on_a_real_domain(parseaddr(settings.DEFAULT_FROM_EMAIL)[1]),
            Warning(
                "EVPARK_MAIL_FROM is not at a public domain, so Apple refuses our notices to iPhones.",
                hint="Set it to an address of yours, or set EVPARK_PUBLIC_URL.",
                id="evpark.W005",
            ),
        ),
    ]
    return [message for found, message in faults if found]

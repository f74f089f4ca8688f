"""Finds every sentence that needs a translation."""

import json
import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path
from typing import NamedTuple

from babel.messages import extract
from django.apps import apps
from django.utils.translation.template import templatize

from frontend.driver.release import FRONTEND
from reservations.bookings.payloads import NOTICES as BOOKING_NOTICES
from reservations.bookings.search import NO_ROOM
from reservations.options.waiting import MESSAGES
from reservations.payloads import NOTICES
from stations.equipment import CONNECTORS, SIZES

# Babel's own reader of JavaScript loses its way in nested template literals.
SCRIPT_CALL = re.compile(r'\bt\(\s*("(?:[^"\\]|\\.)*")')
KEYWORDS = extract.DEFAULT_KEYWORDS | {
    "gettext_lazy": None,
    "gettext_noop": None,
    "ngettext_lazy": (1, 2),
    "pgettext_lazy": ((1, "c"), 2),
}


class Sentence(NamedTuple):
    id: str | tuple[str, str]
    """The English, or its singular and plural."""
    context: str | None = None


def by_domain() -> dict[str, set[Sentence]]:
    """A browser is sent a whole catalogue, so the driver's scripts and the staff's each have their own."""
    notices = {Sentence(text) for text in [*NOTICES.values(), *BOOKING_NOTICES.values(), *NO_ROOM.values()]}
    equipment = {Sentence(text) for text in [*CONNECTORS.values(), *SIZES.values()]}
    lines = {Sentence(text) for text in MESSAGES.values()}
    return {
        "driver": {*_in_scripts("shared", "driver", "sign"), *notices, *equipment, *lines},
        "staff": set(_in_scripts("shared", "admin", "dashboard", "technician")),
        "django": {*_on_server(), *notices, *equipment, *lines},
    }


def _in_scripts(*folders: str) -> Iterator[Sentence]:
    for folder in folders:
        for script in (FRONTEND / "static" / folder).rglob("*.js"):
            for literal in SCRIPT_CALL.findall(script.read_text("utf-8")):
                yield Sentence(json.loads(literal))


def _on_server() -> Iterator[Sentence]:
    folders = {Path(app.path) for app in apps.get_app_configs()}
    for folder in (folder for folder in folders if folder.parent == FRONTEND.parent):
        for module in folder.rglob("*.py"):
            if "gettext" in (source := module.read_text("utf-8")):
                yield from _in_python(source)
        for template in folder.glob("templates/**/*.*"):
            calls = templatize(template.read_text("utf-8"), origin=str(template))
            # The template's indentation means nothing to Python.
            yield from _in_python(re.sub(r"(?m)^\s+", "", calls))


def _in_python(source: str) -> Iterator[Sentence]:
    for _, message, _, context in extract.extract("python", BytesIO(source.encode()), KEYWORDS):
        yield Sentence(message if isinstance(message, str) else (message[0], message[1]), context)

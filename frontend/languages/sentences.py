"""Finds every sentence that needs a translation."""

import ast
import json
import re
from collections.abc import Iterator
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

from babel.messages import extract
from django.apps import apps
from django.conf import settings
from django.contrib import admin
from django.utils.translation.template import templatize

from devices.models import ChargerTrace, StaffCommand
from frontend.languages import FRONTEND
from frontend.languages.model_words import english_of
from reservations.bookings.payloads import NOTICES as BOOKING_NOTICES
from reservations.bookings.search import NO_ROOM
from reservations.models import Event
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
# Those whose refusals a page shows, through `frontend.wording.refused`.
REFUSING_MODULES = [
    "accounts/second_factor.py",
    "devices/chargers/guided_test.py",
    "devices/chargers/remedies.py",
    "devices/chargers/signin.py",
    "devices/registry.py",
    "payments/staff.py",
    "reservations/actions/billing.py",
    "reservations/actions/service.py",
    "stations/invitations.py",
]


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
        "django": {*_on_server(), *_of_models(), *_refusals(), *notices, *equipment, *lines},
    }


def _in_scripts(*folders: str) -> Iterator[Sentence]:
    for folder in folders:
        for script in (FRONTEND / "static" / folder).rglob("*.js"):
            for literal in SCRIPT_CALL.findall(script.read_text("utf-8")):
                yield Sentence(json.loads(literal))


def _on_server() -> Iterator[Sentence]:
    for folder in (Path(apps.get_app_config(name).path) for name in settings.OWN_APPS):
        for module in folder.rglob("*.py"):
            if "gettext" in (source := module.read_text("utf-8")):
                yield from _in_python(source)
        for template in folder.glob("templates/**/*.*"):
            calls = templatize(template.read_text("utf-8"), origin=str(template))
            # The template's indentation means nothing to Python.
            yield from _in_python(re.sub(r"(?m)^\s+", "", calls))


def _of_models() -> Iterator[Sentence]:
    """Of those that staff see."""
    import_module(settings.ROOT_URLCONF)  # It registers the admin's pages.
    shown: list[Any] = [Event, ChargerTrace, StaffCommand]
    for model in filter(admin.site.is_registered, apps.get_models()):
        shown += [model, *(inline.model for inline in admin.site.get_model_admin(model).inlines)]
    # A page chooses its fields as it runs, but each is named somewhere in the admin's code.
    modules = [*FRONTEND.glob("admin/*.py"), *FRONTEND.parent.glob("*/admin.py")]
    names = {name for module in modules for name in re.findall(r'"(\w+)"', module.read_text("utf-8"))}
    return (Sentence(english) for model in shown for english in english_of(model, names))


def _refusals() -> Iterator[Sentence]:
    for module in REFUSING_MODULES:
        for node in ast.walk(ast.parse((FRONTEND.parent / module).read_text("utf-8"))):
            match node:
                case ast.Call(ast.Name("Conflict" | "Invalid"), [_, ast.Constant(str(message))]):
                    yield Sentence(message)


def _in_python(source: str) -> Iterator[Sentence]:
    for _, message, _, context in extract.extract("python", BytesIO(source.encode()), KEYWORDS):
        yield Sentence(message if isinstance(message, str) else (message[0], message[1]), context)

"""Every sentence that a driver can see, gathered from Python and JavaScript into one gettext catalogue."""

import json
import re
from io import BytesIO
from pathlib import Path

from babel.messages import Catalog, extract, mofile, pofile

from frontend.driver.release import FRONTEND
from notifications import leavers, push
from reservations.options.waiting import MESSAGES
from reservations.payloads import NOTICES
from reservations.receipts import wording
from stations.equipment import CONNECTORS, SIZES

# Babel's own reader of JavaScript loses its way in nested template literals.
CALL = re.compile(r'\bt\(\s*("(?:[^"\\]|\\.)*")')


def sentences() -> set[str]:
    found = {*NOTICES.values(), *MESSAGES.values(), *CONNECTORS.values(), *SIZES.values()}
    for folder in ("shared", "driver", "sign"):
        for script in (FRONTEND / "static" / folder).rglob("*.js"):
            found.update(map(json.loads, CALL.findall(script.read_text("utf-8"))))
    paying = (FRONTEND.parent / "payments").glob("*.py")
    for module in [
        *FRONTEND.glob("driver/*.py"),
        *FRONTEND.glob("signin/*.py"),
        Path(leavers.__file__),
        FRONTEND / "templatetags/basemap.py",
        Path(push.__file__),
        Path(wording.__file__),
        *paying,
    ]:
        found.update(str(row[1]) for row in extract.extract_from_file("python", module))
    return found


def catalogue_path(locale: str) -> Path:
    return FRONTEND / "locale" / locale / "LC_MESSAGES/django.po"


def read_catalogue(locale: str) -> Catalog:
    """With an entry for each of today's sentences, and no other. A new locale starts empty."""
    path = catalogue_path(locale)
    old = Catalog(locale, fuzzy=False)
    if path.exists():
        old = pofile.read_po(BytesIO(path.read_bytes()), abort_invalid=True)
    wanted = sentences()
    for gone in {str(message.id) for message in old if message.id} - wanted:
        old.delete(gone)
    for new in sorted(sentence for sentence in wanted if sentence not in old):
        old.add(new, "")
    return old


def compiled(catalogue: Catalog) -> bytes:
    content = BytesIO()
    mofile.write_mo(content, catalogue)
    return content.getvalue()


def write_catalogue(locale: str, catalogue: Catalog) -> None:
    path = catalogue_path(locale)
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        pofile.write_po(file, catalogue, width=110, sort_output=True)
    path.with_suffix(".mo").write_bytes(compiled(catalogue))

"""The files that make up the app, and a name for this release of them."""

import hashlib
import posixpath
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

from django.contrib.staticfiles import finders
from django.templatetags.static import static

FRONTEND = Path(__file__).parents[1]
WORKER = "driver/service-worker.js"
IMPORT = re.compile(r'(?:from|import) "(\.[^"]+)"')
LIBRARIES = [
    "leaflet/leaflet.css",
    "leaflet/leaflet.js",
    "vendor/inter/inter-latin.woff2",
    "vendor/lit-html/lit-html.js",
    "vendor/supercluster/supercluster.min.js",
]


class Release(NamedTuple):
    version: str
    files: list[str]
    # Those that the page needs at once. Others come by `import()`.
    modules: list[str]


def source_of(name: str) -> bytes:
    return Path(str(finders.find(name))).read_bytes()


def _imported_by(entry: str) -> list[str]:
    found = [entry]
    for name in found:
        for relative in IMPORT.findall(source_of(name).decode()):
            imported = posixpath.normpath(posixpath.join(posixpath.dirname(name), relative))
            if imported not in found:
                found.append(imported)
    return found


@cache
def current_release() -> Release:
    root = FRONTEND / "static"
    paths = sorted(path for folder in ("shared", "driver") for path in (root / folder).rglob("*.*"))
    own = [path.relative_to(root).as_posix() for path in paths if path.suffix != ".ts"]
    digest = hashlib.sha256()
    for name in own + LIBRARIES:
        digest.update(source_of(name))
    for path in sorted([*FRONTEND.glob("templates/driver/*"), *FRONTEND.glob("locale/*/*/*.mo")]):
        digest.update(path.read_bytes())
    own.remove(WORKER)
    return Release(
        version=digest.hexdigest()[:16],
        files=[static(name) for name in own + LIBRARIES],
        modules=[static(name) for name in _imported_by("driver/main.js")],
    )

import graphlib
import gzip
import re

import pytest
from django.conf import settings

from frontend.driver.release import FRONTEND, IMPORT, source_of
from frontend.middleware import policy

pytestmark = pytest.mark.django_db

# Of each reply, rounded up. benchmarks/app.py counts what really crosses the wire.
HEADER_BYTES = 550


@pytest.mark.parametrize("path", ["/", "/sign/", "/admin/login/", "/no-such-page/"])
def test_every_page_forbids_inline_scripts_and_has_none(client, path):
    response = client.get(path)
    assert "script-src 'self';" in response["Content-Security-Policy"]
    for tag in re.findall(r"<script[^>]*>", response.text):
        assert "src=" in tag or 'type="application/json"' in tag


@pytest.mark.parametrize(
    ("tiles", "sources"),
    [
        ("", "'self' data:"),
        ("/tiles/{z}/{x}/{y}.png", "'self' data:"),
        (
            "https://tiles.example.org:8443/{z}/{x}/{y}.png?key=1",
            "'self' data: https://tiles.example.org:8443",
        ),
        ("https://{s}.example.org/{z}/{x}/{y}.png", "'self' data: https://*.example.org"),
    ],
)
def test_pictures_may_come_from_the_tile_server_alone(settings, tiles, sources):
    settings.TILE_URL = tiles
    assert f"img-src {sources};" in policy()


def test_the_service_worker_stores_every_file_that_the_page_loads(client):
    worker = client.get("/service-worker.js").text
    loaded = re.findall(r'"(/static/[^"]+)"', client.get("/").text)
    assert len(loaded) > 20
    assert [url for url in loaded if f'"{url}"' not in worker] == []


@pytest.mark.parametrize("language", dict(settings.LANGUAGES))
def test_the_first_load_is_under_250_kb_compressed(client, language):
    page = client.get("/", headers={"Accept-Language": language})
    names = set(re.findall(r'"/static/([^"]+)(?<!\.png)"', page.text))
    assert "driver/views/offer.js" in names and "driver/views/menu.js" not in names
    bodies = [page.content, *map(source_of, names)]
    assert 100_000 < sum(len(gzip.compress(body, 6)) + HEADER_BYTES for body in bodies) < 250_000


def test_no_script_imports_itself_by_way_of_others():
    imports = {
        script: {(script.parent / name).resolve() for name in IMPORT.findall(script.read_text())}
        for script in (FRONTEND / "static").resolve().rglob("*.js")
        if "vendor" not in script.parts
    }
    assert sum(map(len, imports.values())) > 100
    graphlib.TopologicalSorter(imports).prepare()

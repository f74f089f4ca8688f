"""How much the driver's app weighs on first load, and how smoothly its map moves among many stations.

python -m benchmarks.app [--stations N]
"""

import argparse
import random
import shutil
import socket
import statistics
import threading
from collections import Counter
from typing import Any

import uvicorn
from playwright.sync_api import Page, sync_playwright

from benchmarks.scratch import set_up

FIRST_LOAD_KB = 250
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
# Gives the gaps between frames, and the number of pins at each zoom.
MOVE_ABOUT = """async () => {
  const { map } = await import("/static/driver/map.js");
  const gaps = [], pins = [];
  let last = performance.now(), running = true;
  const frame = (now) => { gaps.push(now - last); last = now; if (running) requestAnimationFrame(frame); };
  requestAnimationFrame((now) => { last = now; requestAnimationFrame(frame); });
  const move = (action) => new Promise((done) => { map.once("moveend", () => setTimeout(done, 100)); action(); });
  for (const zoom of [12, 13, 14, 15, 16, 17, 15, 13]) {
    if (zoom !== map.getZoom()) await move(() => map.setZoom(zoom));
    for (const by of [[300, 0], [0, 300], [-300, -300]]) await move(() => map.panBy(by, { duration: 0.6 }));
    pins.push(document.querySelectorAll(".station").length);
  }
  running = false;
  return { gaps, pins };
}"""


def make_stations(count: int) -> None:
    """The generated town, crowded with generated stations."""
    from simulation.town.save import save_town
    from stations.models import Space, Station

    region, chance = save_town(), random.Random(1)
    own = list(region.stations.all())
    stations = Station.objects.bulk_create(
        Station(
            region=region,
            name=f"Generated {number}",
            lat=chance.gauss(near.lat, 0.01),
            lon=chance.gauss(near.lon, 0.015),
        )
        for number, near in enumerate(chance.choices(own, k=max(0, count - len(own))))
    )
    Space.objects.bulk_create(
        Space(station=station, label=label, occupancy=chance.choice(["vacant", "occupied"]))
        for station in stations
        for label in "12"
    )


def serve() -> str:
    from core.embedded.locks import wait_until
    from evpark.web import server_config

    listener = socket.create_server(("127.0.0.1", 0))
    server = uvicorn.Server(server_config())
    threading.Thread(target=server.run, args=([listener],), daemon=True).start()
    wait_until(lambda: server.started, 60)
    return f"http://127.0.0.1:{listener.getsockname()[1]}/"


def first_load(page: Page, url: str) -> Counter[str]:
    """Bytes on the wire, headers included, by kind."""
    requests: list[Any] = []
    page.on("requestfinished", lambda request: requests.append(request))
    page.goto(url)
    page.wait_for_selector("#map[data-streets] .pin")
    weights: Counter[str] = Counter()
    for request in list(requests):
        sizes = request.sizes()
        map_data = "/streets/" in request.url or "/stations/map/" in request.url
        kind = "map data" if map_data else request.resource_type
        weights[kind] += sizes["responseBodySize"] + sizes["responseHeadersSize"]
    return weights


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stations", type=int, default=5000)
    count = parser.parse_args().stations
    set_up(EVPARK_TILE_URL="")
    make_stations(count)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        # German, since its catalogue makes the page heavier.
        page = browser.new_page(viewport={"width": 390, "height": 800}, locale="de", service_workers="block")
        page.set_default_timeout(120_000)
        weights = first_load(page, serve())
        moves = page.evaluate(MOVE_ABOUT)

    for kind, size in weights.most_common():
        print(f"{kind:12}{size / 1000:8.1f} kB")
    app_kb = (weights.total() - weights["map data"]) / 1000
    print(f"First load without map data: {app_kb:.0f} kB (limit {FIRST_LOAD_KB})")
    gaps = moves["gaps"]
    print(
        f"{count} stations, {len(gaps)} frames of panning and zooming: {1000 / statistics.mean(gaps):.0f} a second, "
        f"median {statistics.median(gaps):.1f} ms, 95th percentile {statistics.quantiles(gaps, n=20)[-1]:.1f} ms, "
        f"longest {max(gaps):.0f} ms; at most {max(moves['pins'])} pins"
    )
    raise SystemExit(app_kb > FIRST_LOAD_KB)


if __name__ == "__main__":
    main()

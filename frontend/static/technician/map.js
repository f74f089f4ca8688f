/** The health map: a dot for each station, larger and red where a device has a problem. */

import { createMap, showRegion } from "../shared/basemap.js";
import { t } from "../shared/i18n.js";

/** @typedef {{id: number, name: string, lat: number, lon: number, region: string, problems: string[]}} Pin */

/** @type {Pin[]} */
const pins = JSON.parse(document.getElementById("pins")?.textContent ?? "[]");
const element = /** @type {HTMLElement} */ (document.getElementById("map"));
const box = L.latLngBounds(pins.map((pin) => [pin.lat, pin.lon]));
const map = createMap(element, {
  region: pins[0].region,
  bounds: [box.getWest(), box.getSouth(), box.getEast(), box.getNorth()],
  preferCanvas: true,
  scrollWheelZoom: false,
});

/** @param {Pin} pin */
function describe(pin) {
  const link = document.createElement("a");
  link.href = `${element.dataset.stations}${pin.id}/`;
  link.textContent = pin.name;
  const content = document.createElement("div");
  content.append(link, document.createElement("br"), pin.problems.join(", ") || t("Working"));
  return content;
}

for (const pin of pins.toSorted((a, b) => a.problems.length - b.problems.length)) {
  const look = pin.problems.length
    ? { radius: 10, fillColor: "#e0352b" }
    : { radius: 6, fillColor: "#12a362" };
  L.circleMarker([pin.lat, pin.lon], { ...look, color: "#fff", weight: 2, fillOpacity: 1 })
    .bindPopup(() => describe(pin))
    .addTo(map);
}

map.on("moveend", () => {
  const view = map.getBounds();
  const inView = pins.find((pin) => view.contains([pin.lat, pin.lon]));
  if (inView) showRegion(map, inView.region);
});

/** A station's pin, kept in step with its latitude and longitude fields. */

import { createMap, showRegion, toBounds } from "../../shared/basemap.js";
import { t } from "../../shared/i18n.js";

/** @param {string} id */
const field = (id) => /** @type {HTMLInputElement | null} */ (document.getElementById(id));

/** @type {Record<string, {slug: string, bounds?: number[] | null}>} */
const areas = JSON.parse(document.getElementById("areas")?.textContent ?? "{}");
const element = /** @type {HTMLElement} */ (document.getElementById("picker"));
const [lat, lon, region] = ["id_lat", "id_lon", "id_region"].map(field);
const map = createMap(element, { scrollWheelZoom: false });
const pin = L.marker([0, 0], {
  draggable: lat !== null,
  title: t("The station"),
  icon: L.divIcon({ className: "pin", iconSize: [22, 22] }),
});

function typed() {
  const north = parseFloat(lat?.value ?? element.dataset.lat ?? "");
  const east = parseFloat(lon?.value ?? element.dataset.lon ?? "");
  return Math.abs(north) <= 90 && Math.abs(east) <= 180 ? L.latLng(north, east) : null;
}

function follow() {
  const area = areas[region?.value ?? "own"];
  const place = typed();
  if (place) map.setView(pin.setLatLng(place).addTo(map).getLatLng(), 17, { animate: false });
  else if (area?.bounds) map.fitBounds(toBounds(area.bounds), { maxZoom: 16, animate: false });
  showRegion(map, area?.slug);
}

/** @param {L.LatLng} place */
function pick(place) {
  if (!lat || !lon) return;
  pin.setLatLng(place).addTo(map);
  lat.value = place.lat.toFixed(6);
  lon.value = place.wrap().lng.toFixed(6);
}

map.on("click", ({ latlng }) => pick(latlng));
pin.on("dragend", () => pick(pin.getLatLng()));
for (const input of [lat, lon, region]) input?.addEventListener("change", follow);
if (lat) {
  const hint = Object.assign(document.createElement("p"), { className: "quiet" });
  hint.textContent = t("Click the map or drag the pin to place the station.");
  element.after(hint);
}
follow();

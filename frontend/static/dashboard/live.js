/** The live map and its totals. */

import { locale } from "../shared/i18n.js";
import { stationsIn } from "../shared/stations.js";
import { colourOf, popup, regionMap } from "./maps.js";

const EVERY_MS = 3000;
const TIMEOUT_MS = 20_000;
// A station has the colour of the first of these that one of its spaces has.
const STATUSES = ["free", "held", "occupied", "unknown", "out_of_service"];

const element = /** @type {HTMLElement} */ (document.getElementById("live-map"));
const connection = /** @type {HTMLElement} */ (document.getElementById("connection"));
const map = regionMap(element, { zoomSnap: 0.5 });
/** @type {Map<number, L.CircleMarker>} */
const markers = new Map();
/** @type {Map<number, any>} */
let stations = new Map();

/** As the page's totals name it. @param {string} status */
const labelOf = (status) => document.querySelector(`dt:has(.${status})`)?.textContent ?? status;

/** @param {number} id */
function describe(id) {
  const station = stations.get(id);
  const link = Object.assign(document.createElement("a"), { textContent: station.name });
  link.href = `${element.dataset.stations}${id}/change/`;
  return popup(
    link,
    STATUSES.map((status) => [labelOf(status), station[status]]),
  );
}

function draw() {
  const colours = Object.fromEntries([...STATUSES, "rim"].map((name) => [name, colourOf(name)]));
  for (const [id, marker] of markers) {
    if (!stations.has(id) && markers.delete(id)) marker.remove();
  }
  for (const [id, station] of stations) {
    const place = L.latLng(station.lat, station.lon);
    const marker = markers.get(id) ?? L.circleMarker(place).bindPopup(() => describe(id));
    const spaces = STATUSES.reduce((sum, name) => sum + station[name], 0);
    const fillColor = colours[STATUSES.find((name) => station[name]) ?? "unknown"];
    marker.setStyle({ color: colours.rim, weight: 1.5, fillColor, fillOpacity: 1 });
    markers.set(
      id,
      marker
        .setRadius(Math.min(12, 3.5 + 1.4 * Math.sqrt(spaces)))
        .setLatLng(place)
        .addTo(map),
    );
  }
}

/** @param {"live" | "stale" | "refused"} state */
function report(state) {
  const text = connection.dataset[state] ?? "";
  if (connection.textContent !== text) connection.textContent = text;
  connection.className = `badge ${state === "live" ? "good" : "bad"}`;
}

async function read() {
  const options = { signal: AbortSignal.timeout(TIMEOUT_MS) };
  const reply = await fetch(element.dataset.url ?? "", options);
  if (reply.redirected || reply.status === 403) return report("refused");
  const state = await reply.json();
  stations = new Map(stationsIn(state).map((station) => [station.id, station]));
  draw();
  for (const cell of document.querySelectorAll("[data-total]")) {
    cell.textContent = (state.totals[cell.getAttribute("data-total") ?? ""] ?? 0).toLocaleString(locale);
  }
  report("live");
}

async function refresh() {
  const began = performance.now();
  if (!document.hidden) await read().catch(() => report("stale"));
  // A country's worth of stations is read less often, so that an open page costs the server little.
  setTimeout(refresh, Math.max(EVERY_MS, Math.min(TIMEOUT_MS, 10 * (performance.now() - began))));
}

map.on("themechange", draw);
refresh();

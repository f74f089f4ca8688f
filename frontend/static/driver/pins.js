/** Stations on the map. Only what is in view becomes an element, so thousands cost little more than ten. */

import { t } from "../shared/i18n.js";
import { roughWait, secondsUntilRoom, waitInWords } from "../shared/stations.js";
import { availability, number } from "./format.js";
import { frame, map } from "./map.js";
import { topPage } from "./pages.js";
import { now, update } from "./store.js";
import { openStation } from "./views/station.js";

/** @type {Map<number, Station>} */
let stations = new Map();
let index = newIndex();
/** @type {Map<string, {marker: L.Marker, ids: number[], label: string}>} */
const pins = new Map();

function newIndex() {
  const points = [...stations.values()].map(({ id, lat, lon }) => ({
    type: "Feature",
    properties: { id },
    geometry: { type: "Point", coordinates: [lon, lat] },
  }));
  return new Supercluster({ radius: 52, extent: 256, maxZoom: map.getMaxZoom() }).load(points);
}

/** @param {Station[]} all Every station that is to be shown. */
export function showStations(all) {
  const moved = (/** @type {Station} */ { id, lat, lon }) =>
    stations.get(id)?.lat !== lat || stations.get(id)?.lon !== lon;
  const regroup = all.length !== stations.size || all.some(moved);
  stations = new Map(all.map((station) => [station.id, station]));
  if (regroup) index = newIndex();
  drawPins();
}

export function drawPins() {
  const view = map.getBounds().pad(0.2);
  const groups = index.getClusters(
    [view.getWest(), view.getSouth(), view.getEast(), view.getNorth()],
    Math.round(map.getZoom()),
  );
  const stale = new Set(pins.keys());
  for (const { properties, geometry } of groups) {
    const leaves = properties.cluster ? index.getLeaves(properties.cluster_id, Infinity) : [{ properties }];
    const ids = leaves.map((/** @type {any} */ leaf) => leaf.properties.id);
    const key = `${geometry.coordinates} ${ids.length} ${ids[0]}`;
    stale.delete(key);
    const pin = pins.get(key) ?? addPin(key, geometry.coordinates);
    pin.ids = ids;
    paint(pin);
  }
  for (const key of stale) {
    pins.get(key)?.marker.remove();
    pins.delete(key);
  }
}

/** @param {number[]} ids */
const stationsOf = (ids) => ids.map((id) => /** @type {Station} */ (stations.get(id)));

/** @param {string} key @param {[number, number]} coordinates */
function addPin(key, [lon, lat]) {
  const icon = L.divIcon({ className: "station", html: "<span></span>", iconSize: [44, 44] });
  const pin = {
    marker: L.marker([lat, lon], { icon, autoPanOnFocus: false }).addTo(map),
    ids: [],
    label: "",
  };
  pin.marker.on("click", () => choose(stationsOf(pin.ids)));
  pin.marker.on("keydown", (/** @type {any} */ { originalEvent }) => {
    if (!["Enter", " "].includes(originalEvent.key)) return;
    originalEvent.preventDefault();
    choose(stationsOf(pin.ids));
  });
  pins.set(key, pin);
  return pin;
}

/** Stations on the very same spot cannot be told apart by zooming, so they take turns. @param {Station[]} group */
function choose(group) {
  const page = topPage();
  if (page?.pick) return page.pick(group[0]);
  update({ following: false });
  if (group.length > 1 && map.getZoom() < map.getMaxZoom()) {
    const middle = L.latLngBounds(group.map(({ lat, lon }) => [lat, lon])).getCenter();
    return frame(L.latLngBounds([middle]), Math.min(map.getZoom() + 2, map.getMaxZoom()));
  }
  openStation(group[(group.findIndex(({ id }) => id === page?.station?.id) + 1) % group.length]);
}

/** @param {{marker: L.Marker, ids: number[], label: string}} pin */
function paint(pin) {
  const group = stationsOf(pin.ids);
  const sum = (/** @type {"free" | "total" | "unmonitored" | "unknown"} */ name, among = group) =>
    among.reduce((total, station) => total + station[name], 0);
  const open = group.filter(({ open_now }) => open_now);
  const counts = {
    free: sum("free", open),
    total: sum("total"),
    unmonitored: sum("unmonitored", open),
    unknown: sum("unknown"),
  };
  const name = group.length > 1 ? t("{count} stations", { count: number(group.length) }) : group[0].name;
  const soonest = counts.free ? undefined : soonestFree(group);
  const status = open.length ? availability(counts) : t("Closed now");
  const label = `${name}: ${[status, ...(soonest ? waitInWords(soonest, now()) : [])].join(", ")}`;
  const element = /** @type {HTMLElement} */ (pin.marker.getElement());
  element.classList.toggle("chosen", pin.ids.includes(topPage()?.station?.id));
  if (label === pin.label) return;
  pin.label = element.title = label;
  element.setAttribute("aria-label", label);
  const [look, text] = soonest ? ["full wait", waitOnPin(soonest)] : appearance(counts);
  Object.assign(/** @type {Element} */ (element.firstElementChild), {
    className: `pin ${look}${group.length > 1 ? " many" : ""}`,
    textContent: text,
  });
}

/** Of some full stations, the one that expects to have room first. @param {Station[]} group @returns {Station | undefined} */
function soonestFree(group) {
  const moment = now();
  const wait = (/** @type {Station} */ station) => secondsUntilRoom(station, moment) ?? Infinity;
  return group.filter((station) => wait(station) < Infinity).sort((a, b) => wait(a) - wait(b))[0];
}

/** The next free space goes to the line, so with one a newcomer waits longer than this. @param {Station} station */
const waitOnPin = (station) =>
  `${roughWait(secondsUntilRoom(station, now()) ?? 0)}${station.waiting ? "+" : ""}`;

/** A tilde marks a count that includes spaces which no sensor sees. @param {{free: number, unmonitored: number, unknown: number}} counts */
function appearance({ free, unmonitored, unknown }) {
  if (!free) return unknown ? ["unknown", "?"] : ["full", "0"];
  return [free > unmonitored ? "free" : "unseen", `${unmonitored ? "~" : ""}${number(free)}`];
}

/** The map: which region it shows, and where it looks. */

import { createMap, showRegion, toBounds } from "../shared/basemap.js";
import { t } from "../shared/i18n.js";

import { back, topPage } from "./pages.js";
import { chosenStart, locate } from "./position.js";
import { remaining, target } from "./route.js";
import { config, isLive, saveOnDevice, readFromDevice, state, update, when } from "./store.js";

const STREET_ZOOM = 15;
const CLOSEST_ZOOM = 17;
const NEARBY_M = 3000;
const OUT_OF_TOWN_M = 50_000;
const REFRAME_MS = 1500;

const element = /** @type {HTMLElement} */ (document.getElementById("map"));
const sheet = /** @type {HTMLElement} */ (document.getElementById("sheet"));
const reducedMotion = matchMedia("(prefers-reduced-motion: reduce)");
/** @type {(() => void) | null} */
let afterZoom = null;
let hasView = Boolean(readFromDevice("view"));

element.setAttribute("aria-label", t("Map"));
export const map = createMap(element, { zoomControl: false, worldCopyJump: true, ...readFromDevice("view") });
L.control
  .zoom({ position: "bottomright", zoomInTitle: t("Zoom in"), zoomOutTitle: t("Zoom out") })
  .addTo(map);

/** How much of the map's left side and foot the sheet covers. */
function covered() {
  const { right, top, width } = sheet.getBoundingClientRect();
  return width < innerWidth ? L.point(right, 0) : L.point(0, innerHeight - top);
}

/** The middle of what can be seen. @returns {Point} */
export function mapCentre() {
  const { x, y } = covered();
  const { lat, lng } = map.containerPointToLatLng(map.getSize().add([x, -y]).divideBy(2)).wrap();
  return { lat, lon: lng };
}

/** @param {Point} point @returns {[number, number]} */
export const pair = ({ lat, lon }) => [lat, lon];

// Events cannot tell: a zoom to the view already aimed at ends before its start is heard.
const isZooming = () => Boolean(map.getPane("mapPane")?.classList.contains("leaflet-zoom-anim"));

/** Brings these into the part of the map that the sheet leaves. @param {L.LatLngBounds} bounds */
export function frame(bounds, maxZoom = CLOSEST_ZOOM) {
  // Leaflet ignores a new view while it is zooming.
  if (isZooming()) return void (afterZoom = () => frame(bounds, maxZoom));
  const { x, y } = covered();
  const foot = Math.min(y, innerHeight - 220);
  const margin = Math.max(44, (innerWidth - x) / 8);
  map.fitBounds(bounds, {
    paddingTopLeft: [x + margin, margin + 60],
    paddingBottomRight: [margin, foot + margin - 8],
    maxZoom,
    animate: hasView && !reducedMotion.matches,
  });
  hasView = true;
}

/** @param {Point} point @param {number} zoom */
const centreOn = (point, zoom) => frame(L.latLngBounds([pair(point)]), zoom);

/** @returns {Promise<boolean>} False if there is no telling where the driver is. */
export async function showMe() {
  update({ following: true });
  if (isLive(state.trip)) {
    frameTrip();
    return true;
  }
  const position = await locate();
  if (position) centreOn(position, Math.max(map.getZoom(), STREET_ZOOM));
  return Boolean(position);
}

function frameTrip() {
  const { trip, position } = state;
  if (!trip || !isLive(trip) || topPage()) return;
  const leg = target();
  const places = [
    trip.state === "parked" ? null : position,
    trip.destination,
    trip.offer?.station,
    trip.reservation?.station,
    trip.waiting?.line?.station,
  ];
  const points = [
    ...places.flatMap((place) => (place ? [pair(place)] : [])),
    ...(leg ? remaining(leg).points : []),
  ];
  if (points.length) frame(L.latLngBounds(points), trip.waiting && !leg ? STREET_ZOOM : CLOSEST_ZOOM);
}

/** The region of the request, or else the one nearest the middle of the map. */
function chooseRegion() {
  const centre = map.getCenter();
  const away = (/** @type {Region} */ { bounds }) => {
    if (!bounds) return Number.MAX_VALUE;
    const box = toBounds(bounds);
    return centre.distanceTo(box.getCenter()) / (box.contains(centre) ? 1000 : 1);
  };
  const nearest = [...state.regions].sort((a, b) => away(a) - away(b))[0];
  const region = state.regions.find(({ slug }) => slug === state.trip?.region.slug) ?? nearest ?? null;
  if (region !== state.region) update({ region });
  if (region) showRegion(map, region.slug);
}

function showRegionOnce() {
  const bounds = state.region?.bounds;
  if (!bounds) return;
  const lost = !map.getBounds().intersects(toBounds(bounds).pad(1));
  if (hasView && !lost) return;
  hasView = false;
  frame(toBounds(bounds), STREET_ZOOM);
}

/** The driver, from far enough up to see their nearest few stations. */
function showStart() {
  if (!state.position || state.trip || state.destination || topPage()) return;
  const at = L.latLng(pair(state.position));
  const nearest = state.sites
    .map((site) => at.distanceTo(pair(site)))
    .sort((a, b) => a - b)
    .slice(0, 3);
  if (nearest[0] > OUT_OF_TOWN_M) return;
  frame(at.toBounds(2 * Math.min(nearest.at(-1) ?? 0, NEARBY_M)), STREET_ZOOM);
}

function followWithView() {
  map.on("dragstart dblclick keydown", () => update({ following: false }));
  element.addEventListener("wheel", () => update({ following: false }), { passive: true });
  element.addEventListener(
    "click",
    (event) => /** @type {Element} */ (event.target).closest(".leaflet-bar") && update({ following: false }),
    true,
  );
  element.addEventListener("touchmove", () => state.following && update({ following: false }), {
    passive: true,
  });
  when(
    () =>
      state.regions
        .filter(({ bounds }) => bounds)
        .map(({ slug }) => slug)
        .join(),
    showRegionOnce,
  );
  when(
    () => (config.demo ? state.demoPosition : (chosenStart() ?? Boolean(state.position))),
    (known) => known && queueMicrotask(showStart),
  );
  when(() => !state.trip, showStart);
  when(
    () => state.sites.length > 0,
    () => state.following && showStart(),
  );
  when(
    () => state.destination,
    (place) => place && !state.trip && centreOn(place, 16),
  );
  when(
    () => topPage()?.station?.spaces && topPage()?.station.id,
    (id) => id && centreOn(topPage()?.station, Math.max(map.getZoom(), STREET_ZOOM)),
  );
  when(
    () => [state.trip?.state, state.trip?.offer?.id, target()?.id].join(),
    () => update({ following: true }),
  );
  when(
    () =>
      state.following &&
      [
        state.trip?.state,
        state.trip?.offer?.id,
        state.route?.leg,
        state.pages.length,
        Math.floor((state.position?.at ?? 0) / REFRAME_MS),
      ].join(),
    (following) => following && frameTrip(),
  );
}

export function startMap() {
  const makeRoom = () => {
    document.body.style.setProperty("--covered", `${covered().y}px`);
    document.body.classList.toggle("cramped", innerHeight - covered().y < 150);
    if (state.following) frameTrip();
  };
  new ResizeObserver(makeRoom).observe(sheet);
  map.on("click", ({ latlng }) => {
    const page = topPage();
    if (page?.pick) page.pick({ lat: latlng.lat, lon: latlng.wrap().lng });
    else if (page?.station) back();
  });
  map.on("zoomend", () => {
    if (afterZoom) queueMicrotask(afterZoom);
    afterZoom = null;
  });
  map.on("moveend", () => {
    if (hasView) saveOnDevice("view", { center: map.getCenter(), zoom: map.getZoom() });
    chooseRegion();
  });
  when(() => state.regions, chooseRegion);
  when(() => state.trip?.region.slug, chooseRegion);

  followWithView();
}

/** A Leaflet map that is never blank. The page includes shared/basemap.html before its own module. */

import { StreetLayer } from "./street-layer.js";

/** @type {{tiles: string, credit: string, generated: string[], generatedLabel: string}} */
const settings = JSON.parse(document.getElementById("basemap-settings")?.textContent ?? "{}");
const systemDark = matchMedia("(prefers-color-scheme: dark)");
const OSM_CREDIT = '© <a href="https://www.openstreetmap.org/copyright">OpenStreetMap</a>';

/** @type {WeakMap<L.Map, {slug: string | undefined, layers: L.LayerGroup}>} */
const shown = new WeakMap();

/**
 * Takes Leaflet's options, `region` (a slug) and `bounds` (west, south, east, north).
 * With neither `bounds` nor `center`, it shows the world until the caller sets a view.
 * @param {HTMLElement | string} element
 * @param {L.MapOptions & {region?: string, bounds?: number[] | null}} options
 */
export function createMap(element, { region, bounds, ...options } = {}) {
  const map = L.map(element, { center: [30, 0], zoom: 2, minZoom: 2, maxZoom: 19, ...options });
  map.attributionControl?.setPrefix(false);
  map.getContainer().classList.add("basemap");
  if (bounds) map.fitBounds(toBounds(bounds), { padding: [24, 24], maxZoom: 17, animate: false });
  followTheme(map);
  showRegion(map, region);
  return map;
}

/** @param {number[]} box West, south, east, north. */
export function toBounds([west, south, east, north]) {
  return L.latLngBounds([south, west], [north, east]);
}

/**
 * Tiles where they can be had and the place is real; otherwise the region's own streets.
 * @param {L.Map} map
 * @param {string | undefined} slug
 */
export function showRegion(map, slug) {
  const before = shown.get(map);
  if (before && before.slug === slug) return;
  before?.layers.remove();
  const layers = L.layerGroup().addTo(map);
  shown.set(map, { slug, layers });
  const generated = slug !== undefined && settings.generated.includes(slug);
  const streets = slug ? new StreetLayer(slug, generated ? settings.generatedLabel : "") : null;
  if (generated || !settings.tiles) {
    if (streets) layers.addLayer(streets);
    return;
  }
  const tiles = L.tileLayer(settings.tiles, {
    attribution: settings.credit ? asHtml(settings.credit) : OSM_CREDIT,
    className: "photo-tiles",
    maxZoom: 19,
    zIndex: 2,
  });
  tiles.once("tileerror", () => streets && layers.addLayer(streets));
  layers.addLayer(tiles);
}

/** Leaflet takes a credit as markup. @param {string} text */
function asHtml(text) {
  return Object.assign(document.createElement("span"), { textContent: text }).innerHTML;
}

/** @param {L.Map} map */
function followTheme(map) {
  const root = document.documentElement;
  const apply = () => {
    const dark = root.dataset.theme === "dark" || (root.dataset.theme !== "light" && systemDark.matches);
    map.getContainer().classList.toggle("dark", dark);
    map.fire("themechange");
  };
  systemDark.addEventListener("change", apply);
  new MutationObserver(apply).observe(root, { attributeFilter: ["data-theme"] });
  apply();
}

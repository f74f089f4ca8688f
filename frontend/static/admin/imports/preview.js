/** An upload's records on a map. */

import { createMap } from "../../shared/basemap.js";
import { t } from "../../shared/i18n.js";

/** @typedef {[number, number, string, number, string, number, string]} Row */

const element = /** @type {HTMLElement} */ (document.getElementById("map"));
const style = getComputedStyle(element);
/** @type {Record<string, string>} */
const colours = Object.fromEntries(
  ["open", "closed", "left_out"].map((kind) => [kind, style.getPropertyValue(`--${kind}`)]),
);
const map = createMap(element, { region: element.dataset.region || undefined, preferCanvas: true });

/** @param {Row} row */
function describe([, , kind, number, name, spaces, reason]) {
  const popup = document.createElement("div");
  const title = document.createElement("strong");
  title.textContent = name || t("No name");
  const remark = kind === "closed" ? t("Private or out of service.") : reason;
  popup.append(
    title,
    document.createElement("br"),
    t("Row {number}. Spaces: {spaces}. {remark}", { number, spaces, remark }),
  );
  return popup;
}

async function draw() {
  /** @type {{points: Row[]}} */
  const { points } = await (await fetch(element.dataset.url ?? "")).json();
  if (!points.length) return;
  const places = points.map(([lat, lon]) => L.latLng(lat, lon));
  map.fitBounds(L.latLngBounds(places), { padding: [24, 24], maxZoom: 17, animate: false });
  points.forEach((row, index) => {
    const fillOpacity = row[2] === "left_out" ? 0 : 0.6;
    L.circleMarker(places[index], { radius: 5, weight: 1.5, color: colours[row[2]], fillOpacity })
      .bindPopup(() => describe(row))
      .addTo(map);
  });
  element.setAttribute("aria-label", t("{count} of the file's records on a map", { count: points.length }));
}

document.getElementById("use-view")?.addEventListener("click", () => {
  const view = map.wrapLatLngBounds(map.getBounds());
  const clamp = (/** @type {number} */ degrees) => Math.max(-180, Math.min(180, degrees));
  const edges = [clamp(view.getWest()), view.getSouth(), clamp(view.getEast()), view.getNorth()];
  const box = /** @type {HTMLInputElement} */ (document.getElementById("id_bbox"));
  box.value = edges.map((edge) => edge.toFixed(5)).join(",");
  box.focus();
});

draw();

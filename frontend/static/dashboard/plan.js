/** The planning map. The plan itself is a form, which the server renders anew after each change. */

import { colourOf, embedded, popup, regionMap } from "./maps.js";
import { refresh } from "./refresh.js";

/**
 * @typedef {object} Drawn
 * @property {number} degrees
 * @property {[name: string, lat: number, lon: number, spaces: number][]} stations
 * @property {[lat: number, lon: number, now: number, after: number][]} squares
 * @property {[lat: number, lon: number, spaces: number][]} sites
 * @property {{spaces: string, unmet: string}} words
 */

const PARTS = ["drawn", "plan", "effect", "check", "neediest"];

/** @param {string} id */
const element = (id) => /** @type {HTMLElement} */ (document.getElementById(id));
const form = /** @type {HTMLFormElement} */ (element("plan"));
const after = /** @type {HTMLInputElement} */ (element("after"));
const map = regionMap(element("plan-map"), { zoomSnap: 0.25, doubleClickZoom: false });
const layers = L.featureGroup().addTo(map);
/** Changes take turns, since each starts from the form as the last one left it. */
let changes = Promise.resolve();

/** @param {Record<string, string>} action */
function change(action = {}) {
  changes = changes.then(async () => {
    const query = new URLSearchParams(/** @type {any} */ (new FormData(form)));
    for (const [name, value] of Object.entries(action)) query.set(name, value);
    form.ariaBusy = "true";
    try {
      history.replaceState(null, "", await refresh(`?${query}`, PARTS));
      element("trouble").hidden = true;
    } catch {
      element("trouble").hidden = false;
    }
    form.ariaBusy = null;
    draw();
  });
}

/** @param {L.LatLng} place */
const addAt = (place) => change({ add: `${place.lat},${place.wrap().lng}` });

function draw() {
  /** @type {Drawn} */
  const { degrees, stations, squares, sites, words } = embedded("drawn");
  const [red, blue, rim] = ["lacking", "station", "rim"].map(colourOf);
  const most = Math.max(...squares.map(([, , now]) => now));
  const half = degrees / 2;
  layers.clearLayers();
  for (const [lat, lon, now, left] of squares) {
    const count = after.checked ? left : now;
    const style = { color: red, weight: 0, fillOpacity: count ? 0.05 + (0.6 * count) / most : 0 };
    L.rectangle(L.latLngBounds([lat - half, lon - half], [lat + half, lon + half]), style)
      .bindTooltip(() => popup("", [[words.unmet, count]]), { sticky: true, opacity: count ? 1 : 0 })
      .addTo(layers);
  }
  for (const [name, lat, lon, spaces] of stations) {
    const radius = Math.min(11, 3.5 + 1.4 * Math.sqrt(spaces));
    const style = { radius, color: rim, weight: 1.5, fillColor: blue, fillOpacity: 1 };
    L.circleMarker([lat, lon], { ...style, bubblingMouseEvents: false })
      .bindTooltip(() => popup(name, [[words.spaces, spaces]]))
      .on("click", () => addAt(L.latLng(lat, lon)))
      .addTo(layers);
  }
  sites.forEach(([lat, lon], k) => {
    const icon = L.divIcon({ className: "pin", html: String(k + 1), iconSize: [26, 26] });
    L.marker([lat, lon], { icon, keyboard: false, interactive: false }).addTo(layers);
  });
}

/** The stations, the plan and the neediest squares. A stray request from far away would shrink them to a dot. */
function showAll() {
  /** @type {Drawn} */
  const { stations, squares, sites } = embedded("drawn");
  const needy = squares.filter(([, , now]) => now >= squares[0][2] / 4);
  const places = [...stations.map(([, ...rest]) => rest), ...needy, ...sites].map(([lat, lon]) =>
    L.latLng(lat, lon),
  );
  if (places.length)
    map.fitBounds(L.latLngBounds(places), { padding: [36, 36], maxZoom: 15, animate: false });
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  const { name, value } = /** @type {HTMLButtonElement} */ (event.submitter);
  if (name) change({ [name]: value });
  else change(document.activeElement?.id === "budget" ? { propose: "1" } : {});
});
form.addEventListener("change", ({ target }) => {
  if (target !== element("budget") && form.reportValidity()) change();
});
element("neediest").addEventListener("click", ({ target }) => {
  if (target === element("enlarge"))
    change({ add: /** @type {HTMLSelectElement} */ (element("station")).value });
});
after.addEventListener("change", draw);
map.on("click", ({ latlng }) => addAt(latlng));
map.on("themechange", draw);
draw();
showAll();

/** Unmet requests by grid square, for the causes that are ticked. */

import { colourOf, embedded, popup, regionMap } from "./maps.js";

/** @type {{degrees: number, titles: Record<string, string>, squares: [number, number, Record<string, number>][]}} */
const { degrees, titles, squares } = embedded("demand");
const boxes = [...document.querySelectorAll(".causes input")].map(
  (box) => /** @type {HTMLInputElement} */ (box),
);
const map = regionMap(/** @type {HTMLElement} */ (document.getElementById("demand-map")), { zoomSnap: 0.5 });
const half = degrees / 2;

const shapes = squares.map(([lat, lon, causes]) =>
  L.rectangle(L.latLngBounds([lat - half, lon - half], [lat + half, lon + half])).bindPopup(() =>
    popup(
      `${lat.toFixed(3)}, ${lon.toFixed(3)}`,
      Object.entries(titles).map(([name, title]) => [title, causes[name]]),
    ),
  ),
);

function draw() {
  const ticked = boxes.filter((box) => box.checked).map((box) => box.value);
  const colours = ticked.map(colourOf);
  const counts = squares.map(([, , causes]) => ticked.map((name) => causes[name] ?? 0));
  const totals = counts.map((row) => row.reduce((sum, count) => sum + count, 0));
  const most = Math.max(...totals);
  shapes.forEach((shape, k) => {
    if (!totals[k]) return void shape.remove();
    const color = colours[counts[k].indexOf(Math.max(...counts[k]))];
    shape
      .setStyle({ color, weight: 1, opacity: 0.5, fillOpacity: 0.12 + (0.63 * totals[k]) / most })
      .addTo(map);
  });
}

map.fitBounds(L.featureGroup(shapes).getBounds(), { padding: [24, 24], maxZoom: 14, animate: false });
map.on("themechange", draw);
for (const box of boxes) box.addEventListener("change", draw);
for (const link of document.querySelectorAll("[data-square]")) {
  link.addEventListener("click", () => {
    const shape = shapes[Number(link.getAttribute("data-square"))].addTo(map);
    map.setView(shape.getBounds().getCenter(), 15, { animate: false });
    shape.openPopup();
  });
}
draw();

/** What the dashboard's two maps share. */

import { createMap } from "../shared/basemap.js";
import { locale } from "../shared/i18n.js";

/** @param {string} id */
export const embedded = (id) => JSON.parse(document.getElementById(id)?.textContent ?? "{}");

/** @param {HTMLElement} element @param {object} options */
export const regionMap = (element, options = {}) =>
  createMap(element, { ...embedded("area"), scrollWheelZoom: false, preferCanvas: true, ...options });

/** The colour that the style sheet gives a class just now. A canvas cannot use its variables. @param {string} name */
export function colourOf(name) {
  const probe = document.body.appendChild(Object.assign(document.createElement("i"), { className: name }));
  probe.style.color = "var(--tone)";
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

/** @param {Node | string} title @param {[string, number][]} counts Those of zero are left out. */
export function popup(title, counts) {
  const box = document.createElement("div");
  if (title) box.appendChild(document.createElement("strong")).append(title);
  for (const [label, count] of counts) {
    if (!count) continue;
    if (box.hasChildNodes()) box.append(document.createElement("br"));
    box.append(`${label}: ${count.toLocaleString(locale)}`);
  }
  return box;
}

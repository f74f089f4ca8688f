/** Each plug's face, as a driver sees it at the end of the cable. */

import { html } from "../vendor/lit-html/lit-html.js";

/** @param {number} x @param {number} y @param {number} radius */
const circle = (x, y, radius) =>
  `M${x - radius} ${y}a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;

/** @param {number} radius @param {...[number, number]} centres */
const circles = (radius, ...centres) => centres.map(([x, y]) => circle(x, y, radius)).join("");

const FLAT_TOPPED = "M12 9h24a19 19 0 1 1-24 0z";
const SEVEN_PINS =
  circles(2, [19, 15], [29, 15]) +
  circles(3.2, [13.5, 23.5], [24, 23.5], [34.5, 23.5], [18.5, 33], [29.5, 33]);
const CCS_FOOT = "M16 31h16a7.5 7.5 0 0 1 0 15H16a7.5 7.5 0 0 1 0-15z";
const CCS_PINS = circles(4.2, [16.5, 38.5], [31.5, 38.5]);

/** Outlines and pins on a grid of 48. @type {Record<string, {outline: string, pins: string}>} */
const FACES = {
  type1: {
    outline: `${circle(24, 26, 18)}M20 8V3h8v5`,
    pins: circles(3.8, [17, 20], [31, 20], [24, 36]) + circles(2, [13.5, 30], [34.5, 30]),
  },
  type2: { outline: FLAT_TOPPED, pins: SEVEN_PINS },
  type3: {
    outline: "M15 8h18q11 7 11 16T33 40H15Q4 33 4 24T15 8z",
    pins: circles(3, [17, 16], [31, 16], [17, 32], [31, 32], [24, 24]) + circles(1.8, [11, 24], [37, 24]),
  },
  ccs1: {
    outline: `${circle(24, 17.5, 13.5)}M21 4V1.5h6V4${CCS_FOOT}`,
    pins: circles(2.6, [19, 13], [29, 13], [24, 25]) + circles(1.5, [16.5, 20.5], [31.5, 20.5]) + CCS_PINS,
  },
  ccs2: {
    outline: `M14.5 4h19a15 15 0 1 1-19 0z${CCS_FOOT}`,
    pins: circles(1.6, [19.5, 9.5], [28.5, 9.5]) + circles(2.8, [24, 17]) + CCS_PINS,
  },
  chademo: {
    outline: circle(24, 24, 21) + circles(6.5, [24, 12.5], [24, 35.5]),
    pins:
      circles(5, [11.5, 24], [36.5, 24]) +
      circles(1.2, [24, 9.7], [24, 15.3], [21.2, 12.5], [26.8, 12.5]) +
      circles(1.2, [24, 32.7], [24, 38.3], [21.2, 35.5], [26.8, 35.5]),
  },
  nacs: {
    outline: "M16 9h16c8 0 12 6 12 12 0 11-9 19-20 19S4 32 4 21C4 15 8 9 16 9z",
    pins: circles(6, [15, 20], [33, 20]) + circles(2.8, [24, 33]) + circles(1.7, [16, 32], [32, 32]),
  },
  gbt_ac: { outline: `${FLAT_TOPPED}M20 9V4h8v5`, pins: SEVEN_PINS },
  gbt_dc: {
    outline: "M14 6h20a21 21 0 1 1-20 0z",
    pins:
      circles(5.5, [15, 25], [33, 25]) +
      circles(1.6, [16, 13], [24, 11], [32, 13], [24, 17], [15, 36], [33, 36]) +
      circles(3, [24, 38]),
  },
  domestic: {
    outline: `M11 5h26a6 6 0 0 1 6 6v26a6 6 0 0 1-6 6H11a6 6 0 0 1-6-6V11a6 6 0 0 1 6-6z${circle(24, 24, 13)}`,
    pins: circles(2.5, [18, 24], [30, 24]),
  },
};

/** @param {string} connector */
export const plugPicture = (connector) =>
  html`<svg class="plug-face" viewBox="0 0 48 48" aria-hidden="true">
    <path d=${FACES[connector].outline} />
    <path d=${FACES[connector].pins} />
  </svg>`;

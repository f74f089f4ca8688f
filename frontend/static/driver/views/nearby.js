/** The map's stations as a list, nearest first. It tells a screen reader what the pins show. */

import { t } from "../../shared/i18n.js";
import { waitInWords } from "../../shared/stations.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { availability, distance } from "../format.js";
import { map, mapCentre, pair } from "../map.js";
import { metresBetween } from "../route.js";
import { now, state } from "../store.js";
import { pageHeader } from "./parts.js";
import { openStation } from "./station.js";

const LISTED = 10;

/** The list follows the map, once that has been moved away from the driver's own places. @returns {[Point, string]} */
function origin() {
  const { destination, position } = state;
  const inView = (/** @type {Point} */ point) => map.getBounds().contains(pair(point));
  if (destination && inView(destination)) return [destination, t("Nearest to your destination first")];
  if (position && inView(position)) return [position, t("Nearest to you first")];
  return [mapCentre(), t("Nearest to the middle of the map first")];
}

/** @param {{station: Station, metres: number}} near */
function row({ station, metres }) {
  const status = station.open_now ? availability(station) : t("Closed now");
  const hasRoom = station.open_now && station.free > station.unmonitored;
  return html`<li>
    <button class="item" type="button" @click=${() => openStation(station)}>
      <span class="grow">
        <b>${station.name}</b>
        <small class=${hasRoom ? "has-room" : ""}
          >${[status, ...waitInWords(station, now())].join(" · ")}</small
        >
      </span>
      <span class="muted small numeric">${distance(metres)}</span>
    </button>
  </li>`;
}

function list() {
  const [from, order] = origin();
  const nearest = state.sites
    .map((station) => ({ station, metres: metresBetween(pair(from), pair(station)) }))
    .sort((a, b) => a.metres - b.metres)
    .slice(0, LISTED);
  if (!nearest.length)
    return html`<p class="muted">${t("No stations here. Move the map, or change the filters.")}</p>`;
  return html`<div>
    <p class="muted small">${order}</p>
    <ul class="list nearby" aria-label=${t("Nearby stations")}>
      ${nearest.map(row)}
    </ul>
  </div>`;
}

/** For a phone, which has no room beside the map. @returns {Page} */
export const nearbyPage = () => ({
  view: () => html`${pageHeader(t("Nearby stations"))}${list()}`,
  half: true,
});

export const nearbySection = () =>
  state.sites.length
    ? html`<section class="beside-map">
        <h2>${t("Nearby stations")}</h2>
        ${list()}
      </section>`
    : nothing;

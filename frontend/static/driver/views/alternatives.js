/** The few best stations for a request, side by side. A tap takes one. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, get } from "../api.js";
import { clock, distance, duration, energy, power } from "../format.js";
import { back, closeAll, open, updatePage } from "../pages.js";
import { now, secondsUntil, state } from "../store.js";
import { change } from "../trip.js";
import { loading, pageHeader } from "./parts.js";
import { priceInWords } from "./terms.js";

export function openAlternatives() {
  const page = { view: alternativesView, alternatives: null };
  open(page);
  attempt(async () => {
    const { results } = await get(`requests/${state.trip?.id}/options/`);
    updatePage(page, { alternatives: results });
  });
}

/** What the driver already has of this, if anything. @param {Alternative} alternative */
function standingOf({ station, wait_s }) {
  const { offer, waiting } = state.trip ?? {};
  if (offer?.station.id === station.id)
    return t("On offer for {seconds} s", { seconds: Math.max(0, Math.ceil(secondsUntil(offer.expires_at))) });
  // A free space at the station of their line is a weaker one, which they can still take.
  return waiting?.line?.station.id === station.id && wait_s > 0 ? t("You are in line here") : "";
}

/** @param {Alternative} alternative */
function alternativeRow(alternative) {
  const { station, eta_s, wait_s, walk_m, charge_s } = alternative;
  const standing = standingOf(alternative);
  const take = () => attempt(() => change({ station: station.id, take_free: !wait_s }).then(closeAll));
  const way = [
    t("{time} drive", { time: duration(eta_s) }),
    walk_m !== null && t("{distance} on foot", { distance: distance(walk_m) }),
    wait_s > 0 ? t("about {time} in line", { time: duration(wait_s) }) : t("free now"),
  ];
  const done = now() + (eta_s + wait_s + charge_s) * 1000;
  return html`<button class="item alternative" type="button" @click=${standing ? back : take}>
    <span class="grow">
      ${standing ? html`<span class="eyebrow">${standing}</span>` : nothing}
      <b>${station.name}</b>
      <small>${way.filter(Boolean).join(" · ")}</small>
      <small
        >${t("{energy} at {power}", { energy: energy(alternative.energy_kwh), power: power(alternative.power_kw) })}</small
      >
    </span>
    <span class="numeric">
      <b>${priceInWords(alternative)}</b>
      <small>${t("done {time}", { time: clock(done) })}</small>
    </span>
  </button>`;
}

/** @param {Page} page */
function alternativesView({ alternatives }) {
  const header = pageHeader(t("Compare stations"));
  if (!alternatives) return html`${header}${loading()}`;
  const others = alternatives.some((/** @type {Alternative} */ each) => !standingOf(each));
  const hint = state.trip?.waiting?.line
    ? t("Tap a station to go there instead. You give up your place in line.")
    : t("Best first. Tap a station to get a space there.");
  return html`${header}
    <p class="muted small">${others ? hint : t("No other station suits you just now.")}</p>
    <div class="list">${alternatives.map(alternativeRow)}</div>`;
}

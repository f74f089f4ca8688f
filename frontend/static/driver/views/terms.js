/** What a held space gives this car, and what it costs. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { clock, currentRegion, duration, energy, money, plugs, power, rate } from "../format.js";
import { now } from "../store.js";
import { figures, notice } from "./parts.js";

// Less than this share of the wanted energy is worth a warning.
const ENOUGH = 0.95;

/** A tilde marks an estimate, as it does on the map. @param {{price: string, price_known?: boolean}} terms */
export const priceInWords = ({ price, price_known }) => `${price_known === false ? "~" : ""}${money(price)}`;

/** @param {Hold} hold */
export const whereInWords = ({ station, space }) =>
  [station.address, t("Space {label}", { label: space.label }), plugs(space.connectors)]
    .filter(Boolean)
    .join(" · ");

/** What keeps other cars out. @param {Hold} hold */
export function protectionNotice({ protection, monitored }) {
  const kept = {
    charger: t("The charger is locked for you."),
    operator: t("The operator holds this space for you. Start the charge in this app."),
    light: t("A light marks this space as reserved."),
    none: "",
  }[protection];
  const unseen = monitored ? "" : t("This space has no sensor, so we cannot see whether it is empty.");
  if (kept) return html`<p class="muted small">${kept} ${unseen}</p>`;
  const exposed = t("Only kept from other EVPark drivers: anyone else can take it. Reserving costs nothing.");
  return notice("warn", "warning", `${exposed} ${unseen}`);
}

/** Whose price it is, where it is not ours. @param {{price_known?: boolean, pay_operator?: boolean}} terms */
export function operatorNote({ price_known, pay_operator }) {
  const sentences = [
    price_known === false && t("The price is our estimate."),
    pay_operator && t("You pay the charger's operator, with its own card or app."),
  ].filter(Boolean);
  return sentences.length ? html`<p class="fee small">${sentences.join(" ")}</p>` : nothing;
}

/** When the driver will be there. One who is late has not arrived in the past. @param {Hold} hold */
const arrival = (hold) => Math.max(now(), Date.parse(hold.arrives_at));

/** A hold stored by an earlier release has no such figures. @param {Hold} hold */
export const chargeFigures = (hold) =>
  hold.power_kw
    ? figures([
        [t("Your car gets"), power(hold.power_kw)],
        [t("Energy"), energy(hold.energy_kwh)],
        [t("Done at"), clock(arrival(hold) + hold.charge_s * 1000)],
      ])
    : nothing;

/** @param {Trip} trip @param {Hold} hold */
export function shortfallNotice(trip, hold) {
  if (!trip.energy_kwh || !(hold.energy_kwh < ENOUGH * trip.energy_kwh)) return nothing;
  const amounts = { energy: energy(hold.energy_kwh), wanted: energy(trip.energy_kwh) };
  return notice("warn", "warning", t("You get only {energy} of the {wanted} that you asked for.", amounts));
}

/** The longest stay in this space, in seconds. @param {Trip} trip @param {Hold} hold */
export const longestStay = (trip, hold) => (!hold.monitored && trip.region.max_unseen_stay_s) || Infinity;

/** @param {Trip} trip @param {Hold} hold @param {number} [wanted] In seconds. */
export function stayLimitNotice(trip, hold, wanted = trip.stay_s ?? hold.stay_s) {
  const longest = longestStay(trip, hold);
  if (wanted <= longest) return nothing;
  const limit = { duration: duration(longest) };
  return notice(
    "warn",
    "clock",
    t("With no sensor here, we keep this space for you for at most {duration}.", limit),
  );
}

/** @param {Hold} hold */
const expectedOverstay = (hold) =>
  arrival(hold) + (hold.stay_s + (currentRegion().overstay_grace_s ?? 0)) * 1000;

/** @param {Hold} hold @param {number | string} [end] When overstay begins, if the stay has. */
export function overstayFee(hold, end = expectedOverstay(hold)) {
  if (!Number(hold.overstay_per_minute)) return nothing;
  const terms = { price: rate(hold.overstay_per_minute, currentRegion().currency), time: clock(end) };
  return html`<p class="fee small">
    ${t("Overstay fee: {price} a minute if you stay past {time}.", terms)}
  </p>`;
}

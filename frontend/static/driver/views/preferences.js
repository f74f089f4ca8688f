/** The limits and the cheaper-or-closer slider: saved for next time, or applied to a waiting request. */

import { t } from "../../shared/i18n.js";
import { html } from "../../vendor/lit-html/lit-html.js";
import { savePreferences } from "../account.js";
import { FOOT_M, MILE_M, currentRegion } from "../format.js";
import { back } from "../pages.js";
import { isLive, state } from "../store.js";
import { change } from "../trip.js";
import { thisTrip } from "../wishes.js";
import { amountField, pageHeader, submit, submitting, toggle } from "./parts.js";

/** @typedef {import("./parts.js").Amount} Limit */

/** @param {boolean} walking Whether the distance is the walk to a destination. @param {string} distanceName @returns {Limit[]} */
function limits(walking, distanceName) {
  const imperial = currentRegion().units === "imperial";
  const long = imperial ? { unit: "mi", scale: MILE_M } : { unit: "km", scale: 1000 };
  const short = imperial ? { unit: "ft", scale: FOOT_M } : { unit: "m", scale: 1 };
  const minutes = { unit: "min", scale: 60, least: 0.1 };
  const empty = t("No limit");
  return [
    {
      name: "max_price",
      label: t("Highest price"),
      unit: currentRegion().currency,
      scale: 1,
      least: 0,
      empty,
    },
    { name: "max_travel_s", label: t("Longest drive"), ...minutes, empty },
    walking
      ? { name: distanceName, label: t("Longest walk"), ...short, least: 1, empty }
      : { name: distanceName, label: t("Greatest distance"), ...long, least: 0.01, empty },
    { name: "range_m", label: t("Range left today"), ...long, least: 0.01, empty: t("Plenty") },
  ];
}

/** For new requests these two have a page of their own. @returns {Limit[]} */
const chargeLimits = () => [
  { name: "energy_kwh", label: t("Energy needed"), unit: "kWh", scale: 1, least: 0.1, empty: t("As usual") },
  { name: "stay_s", label: t("Length of stay"), unit: "min", scale: 60, least: 1, empty: t("Until charged") },
];

/** @returns {Page} */
export function preferencesPage() {
  const walking = Boolean(state.destination);
  return {
    view: limitsView,
    title: t("Preferences"),
    limits: limits(walking, walking ? "max_walk_m" : "max_distance_m"),
    values: { ...state.preferences, ...thisTrip },
    async save(/** @type {Limits} */ { range_m = null, auto_accept, ...rest }) {
      // Left unset while it has never been chosen, so that the first offer still asks.
      const answered = auto_accept || state.preferences.auto_accept !== undefined;
      await savePreferences(answered ? { ...rest, auto_accept } : rest);
      thisTrip.range_m = range_m;
      if (answered && isLive(state.trip)) await change({ auto_accept });
    },
  };
}

/** @param {Trip} trip @returns {Page} */
export const limitsPage = (trip) => ({
  view: limitsView,
  title: t("Limits for this request"),
  limits: [...limits(trip.near === "destination", "max_distance_m"), ...chargeLimits()],
  values: trip,
  save: change,
});

/** @param {Page} page @param {FormData} form */
function read(page, form) {
  const amounts = page.limits.map((/** @type {Limit} */ { name, scale }) => {
    const amount = Number(form.get(name)) * scale;
    if (form.get(name) === "") return [name, null];
    return [name, name === "max_price" ? amount.toFixed(3) : scale === 1 ? amount : Math.round(amount)];
  });
  return {
    ...Object.fromEntries(amounts),
    price_weight: (10 - Number(form.get("closeness"))) / 10,
    accessible: form.has("accessible"),
    auto_accept: form.has("auto_accept"),
  };
}

/** @param {Page} page */
function limitsView(page) {
  const { values } = page;
  const save = submitting(async (form) => {
    await page.save(read(page, form));
    if (state.pages.at(-1) === page) back();
  });
  return html`${pageHeader(page.title)}
    <form class="stack" @submit=${save}>
      <label class="balance">
        <span>${t("Cheaper")}</span> <span>${t("Closer")}</span>
        <input
          type="range"
          name="closeness"
          min="0"
          max="10"
          value=${Math.round(10 - 10 * (values.price_weight ?? 0.5))}
        />
      </label>
      <div class="columns">
        ${page.limits.map((/** @type {Limit} */ limit) => amountField(limit, values[limit.name]))}
      </div>
      <div class="list">
        ${toggle(t("Accept offers automatically"), t("Your hands stay on the wheel."), { name: "auto_accept", checked: Boolean(values.auto_accept) })}
        ${toggle(t("Accessible space"), t("For drivers entitled to use one."), { name: "accessible", checked: Boolean(values.accessible) })}
      </div>
      <div class="pinned">${submit(t("Save"))}</div>
    </form>`;
}

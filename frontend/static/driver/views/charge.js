/** How much charge the driver wants, and until when. It is remembered, so that asking stays one tap. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle, savePreferences } from "../account.js";
import { clock, currentRegion, duration, energy, powerOrMore, secondsUntilClock } from "../format.js";
import { back, updatePage } from "../pages.js";
import { now, state, update } from "../store.js";
import { LONGEST_STAY_UNTIL_S, wantedStay } from "../wishes.js";
import { amountField, chips, pageHeader, submit, submitting } from "./parts.js";

const ENERGIES_KWH = [10, 20, 40, 60];
const STAYS_S = [1800, 3600, 7200, 14_400, 28_800];

/** What the server assumes for a driver who names no amount. */
const usualEnergy = () => {
  const usual = currentRegion().default_energy_kwh;
  return usual && Math.min(usual, chosenVehicle()?.battery_kwh ?? Infinity);
};

/** What one tap would ask for, such as "40 kWh · for 2 hr". */
export function chargeInWords() {
  const kwh = state.preferences.energy_kwh ?? usualEnergy();
  const stay = wantedStay();
  const howLong = !stay
    ? t("as soon as possible")
    : state.preferences.stay_until
      ? t("until {time}", { time: clock(now() + stay * 1000) })
      : t("for {duration}", { duration: duration(stay) });
  const { minKw } = state.filters;
  return [kwh ? energy(kwh) : t("Charge"), howLong, minKw && powerOrMore(minKw)].filter(Boolean).join(" · ");
}

/** @returns {Page} */
export function chargePage() {
  const { energy_kwh, stay_s, stay_until } = state.preferences;
  return {
    view: chargeView,
    kwh: energy_kwh ?? usualEnergy(),
    seconds: stay_until ? null : stay_s,
    until: stay_until ?? "",
  };
}

/** @param {Page} page */
async function save({ kwh, seconds, until }) {
  const stay_s = until ? secondsUntilClock(until) : seconds || null;
  if (until && stay_s > LONGEST_STAY_UNTIL_S)
    return update({ problem: { message: t("That time has already passed."), field: "until" } });
  await savePreferences({ energy_kwh: kwh || null, stay_s, stay_until: until || null });
  back();
}

/** @param {Page} page */
function energyChooser(page) {
  const battery = chosenVehicle()?.battery_kwh ?? Infinity;
  /** @type {[string, string][]} */
  const amounts = ENERGIES_KWH.filter((kwh) => kwh <= battery).map((kwh) => [String(kwh), energy(kwh)]);
  const exact = { name: "energy_kwh", label: t("Exact amount"), unit: "kWh", scale: 1, least: 0.1 };
  const choose = (/** @type {any} */ { target }) => updatePage(page, { kwh: Number(target.value) });
  return html`<div class="stack amounts" @change=${choose}>
    ${amounts.length ? chips(t("How much?"), "radio", "amount", amounts, [String(page.kwh)]) : nothing}
    ${amountField({ ...exact, empty: t("As usual") }, page.kwh || null, "inline")}
  </div>`;
}

/** @param {Page} page */
function stayChooser(page) {
  const lengths = [...new Set([...STAYS_S, page.seconds || STAYS_S[0]])].sort((a, b) => a - b);
  /** @type {[string, string][]} */
  const stays = lengths.map((seconds) => [String(seconds), duration(seconds)]);
  const chosen = page.until ? [] : [String(page.seconds ?? 0)];
  return html`<div
      @change=${(/** @type {any} */ { target }) => updatePage(page, { seconds: Number(target.value), until: "" })}
    >
      ${chips(t("How long will you stay?"), "radio", "stay", [["0", t("Until charged")], ...stays], chosen)}
    </div>
    <label class="field inline"
      >${t("Or until")}
      <input
        type="time"
        name="until"
        .value=${page.until}
        aria-invalid=${state.problem?.field === "until"}
        @change=${(/** @type {any} */ { target }) => updatePage(page, { until: target.value })}
      />
    </label>`;
}

/** @param {Page} page */
function chargeView(page) {
  return html`${pageHeader(t("Your charge"))}
    <form class="stack" @submit=${submitting(() => save(page))}>
      ${energyChooser(page)} ${stayChooser(page)}
      <p class="muted small">
        ${t("We look for a space that can deliver this in time, and remember it for next time.")}
      </p>
      <div class="pinned">${submit(t("Save"))}</div>
    </form>`;
}

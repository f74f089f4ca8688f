import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle } from "../account.js";
import { ask } from "../asking.js";
import { icon } from "../icons.js";
import { open } from "../pages.js";
import { config, state, update } from "../store.js";
import { bookAhead, nextBookings } from "./bookings.js";
import { chargeInWords, chargePage } from "./charge.js";
import { button, notice } from "./parts.js";
import { searchPage, startPicker } from "./places.js";
import { preferencesPage } from "./preferences.js";
import { vehiclesPage } from "./vehicles.js";

export function homeView() {
  const vehicle = chosenVehicle();
  const { destination } = state;
  return html` <div>
      <p class="brand">EVPark</p>
      <h1 tabindex="-1">${t("Find a charging space")}</h1>
      <p class="muted lead">${t("A space of your own, held until you arrive.")}</p>
    </div>
    ${state.noStations ? notice("info", "info", t("No stations have been added here yet.")) : nothing}
    ${nextBookings()}
    <div class="where">
      <button class="grow" type="button" @click=${() => open(searchPage())}>
        ${icon(destination ? "flag" : "search")}
        <span class="grow ${destination ? "" : "muted"}"
          >${destination?.name ?? t("Where are you going?")}</span
        >
      </button>
      ${destination ? html`<button class="round" type="button" aria-label=${t("Clear the destination")} @click=${() => update({ destination: null })}>${icon("close")}</button>` : nothing}
    </div>
    <div class="where">
      <button class="grow" type="button" @click=${() => open(chargePage())}>
        ${icon("battery")}<span class="visually-hidden">${t("Your charge")}: </span>
        <span class="grow wished">${chargeInWords()}</span>
      </button>
    </div>
    ${button(destination ? t("Find a space near there") : t("Find a space near me"), ask, "primary large", "bolt")}
    <div class="links">
      ${button(t("Book ahead"), bookAhead, "quiet small", "calendar")}
      ${vehicle ? button(vehicle.plate, () => open(vehiclesPage()), "quiet small", "car") : nothing}
      ${button(t("Preferences"), () => open(preferencesPage()), "quiet small", "sliders")}
      ${config.demo ? button(t("Start point"), () => open(startPicker()), "quiet small", "pin") : nothing}
    </div>`;
}

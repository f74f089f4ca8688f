import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle } from "../account.js";
import { ask } from "../asking.js";
import { icon } from "../icons.js";
import { whenLoaded } from "../later.js";
import { open } from "../pages.js";
import { chosenStart } from "../position.js";
import { config, state, update } from "../store.js";
import { bookAhead, nextBookings } from "./bookings.js";
import { chargeInWords, chargePage } from "./charge.js";
import { nearbySection } from "./nearby.js";
import { button, notice } from "./parts.js";
import { searchPage, startPicker } from "./places.js";
import { preferencesPage } from "./preferences.js";

const openVehicles = () => whenLoaded(import("./vehicles.js"), ({ vehiclesPage }) => open(vehiclesPage()));

/** Nothing, if the drive starts where the phone knows that it is. */
function startInWords() {
  if (config.demo) return t("In this demo, you start at the blue dot.");
  if (chosenStart()) return t("You start at the place that you chose.");
  if (state.unlocated) return t("We cannot see your location.");
  return state.position?.source === "rough" ? t("We know your location only roughly.") : "";
}

function startNotice() {
  const words = startInWords();
  if (!words) return nothing;
  return html`<div class="notice start">
    <span class="grow">${words}</span
    >${button(t("Choose a start"), () => open(startPicker()), "quiet small", "pin")}
  </div>`;
}

export function homeView() {
  const vehicle = chosenVehicle();
  const { destination } = state;
  return html` <div>
      <p class="brand">EVPark</p>
      <h1 tabindex="-1">${t("Find a charging space")}</h1>
      <p class="muted lead">${t("A space of your own, held until you arrive.")}</p>
    </div>
    ${state.noStations ? notice("info", "info", t("No stations have been added here yet.")) : nothing}
    ${state.noStations && !state.account ? html`<p class="muted">${t("If spaces here are kept for a group that you are in, sign in to see them.")}</p>` : nothing}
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
    ${startNotice()}
    ${button(destination ? t("Find a space near there") : t("Find a space near me"), ask, "primary large", "bolt")}
    <div class="links">
      ${button(t("Book ahead"), bookAhead, "quiet small", "calendar")}
      ${vehicle ? button(vehicle.plate, openVehicles, "quiet small", "car") : nothing}
      ${button(t("Preferences"), () => open(preferencesPage()), "quiet small", "sliders")}
    </div>
    ${nearbySection()}`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { clock, money, stopwatch } from "../format.js";
import { secondsUntil } from "../store.js";
import { act } from "../trip.js";
import { reportTaken } from "./driving.js";
import { energyFigure } from "./history.js";
import { spacePlate, button, figures, notice } from "./parts.js";

/** @param {Trip} trip @param {Hold} hold @param {NonNullable<Trip["stay"]>} stay */
export function parkedView(trip, hold, stay) {
  if (trip.notice?.code === "is_it_you") return isItYou(hold);
  const elapsed = -secondsUntil(stay.started_at);
  const planned = elapsed + secondsUntil(stay.planned_end_at);
  return html`<div class="row">
      <div class="grow">
        <p class="eyebrow">${t("Parked")}</p>
        <h1 tabindex="-1">${hold.station.name}</h1>
        <p class="muted lead">${t("Planned until {time}", { time: clock(stay.planned_end_at) })}</p>
      </div>
      ${spacePlate(hold)}
    </div>
    <div class="progress"><i style="width: ${Math.min(100, (100 * elapsed) / planned)}%"></i></div>
    ${figures([[t("Time parked"), stopwatch(elapsed)], energyFigure(stay.so_far), [t("Cost so far"), money(stay.so_far.total)]])}
    ${stay.charger ? charging(stay) : nothing}
    ${button(t("Finish"), () => act("finish"), stay.charger ? "" : "primary large")}
    ${stay.confirmed ? nothing : button(t("That is not my car"), reportTaken, "quiet small")}`;
}

/** @param {NonNullable<Trip["stay"]>} stay */
function charging({ charger, charging }) {
  if (charger === "unknown") return notice("warn", "offline", t("The charger is not available just now."));
  if (charging === "off")
    return button(t("Start charging"), () => act("start-charging"), "primary large", "bolt");
  if (charging === "starting") return notice("info", "clock", t("Starting. Plug in, if you have not yet."));
  if (charging === "stopping") return notice("info", "clock", t("Stopping the charge."));
  return html`${charger === "charging" ? notice("good", "bolt", t("Charging")) : notice("info", "info", t("Your car is taking no energy."))}
  ${button(t("Stop charging"), () => act("stop-charging"), "primary large")}`;
}

/** @param {Hold} hold */
function isItYou(hold) {
  return html`<div class="row">
      <div class="grow">
        <h1 tabindex="-1">${t("A car has parked in your space. Is it yours?")}</h1>
        <p class="muted lead">${hold.station.name}</p>
      </div>
      ${spacePlate(hold)}
    </div>
    <div class="pair">
      ${button(t("Not mine"), () => act("taken"), "large")}${button(t("It is mine"), () => act("check-in"), "large primary")}
    </div>`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt } from "../api.js";
import { clock, duration, money, stopwatch } from "../format.js";
import { closeAll, open } from "../pages.js";
import { now, secondsUntil } from "../store.js";
import { act, change } from "../trip.js";
import { reportTaken } from "./driving.js";
import { energyFigure } from "./history.js";
import { spacePlate, button, figures, menuItem, notice, pageHeader } from "./parts.js";
import { longestStay, operatorNote, overstayFee, stayLimitNotice } from "./terms.js";

const LONGER_BY_S = [900, 1800, 3600, 7200];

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
    ${figures([[t("Time parked"), stopwatch(elapsed)], energyFigure(stay.so_far), !hold.pay_operator && [t("Cost so far"), money(stay.so_far.total)]])}
    ${operatorNote(stay.so_far)} ${stay.near_limit ? limitNotice(trip, stay.so_far) : nothing}
    ${stay.overstay_at ? overstayFee(hold, stay.overstay_at) : nothing} ${stayLimitNotice(trip, hold)}
    ${stay.charger ? charging(stay) : nothing}
    <div class="pair">
      ${button(t("Stay longer"), () => open({ view: longerView, trip, hold, stay }), stay.charger ? "" : "large")}
      ${button(t("Finish"), () => act("finish"), stay.charger ? "" : "primary large")}
    </div>
    ${stay.confirmed ? nothing : button(t("That is not my car"), reportTaken, "quiet small")}`;
}

/** @param {Trip} trip @param {Statement} bill */
function limitNotice({ max_price }, { total, currency }) {
  const limit = { price: money(max_price ?? 0, currency) };
  const words =
    Number(total) > Number(max_price)
      ? t("Your bill has passed your limit of {price}.", limit)
      : t("Your bill is about to pass your limit of {price}.", limit);
  return notice("warn", "warning", words);
}

/** Counted from now if the planned end has passed. @param {Page} page */
function longerView({ trip, hold, stay }) {
  const from = Math.max(now(), Date.parse(stay.planned_end_at));
  const plannedS = (from - Date.parse(stay.started_at)) / 1000;
  const possible = LONGER_BY_S.filter((seconds) => plannedS + seconds <= longestStay(trip, hold));
  const choice = (/** @type {number} */ seconds) => {
    const end = from + seconds * 1000;
    const stay_s = Math.round((end - Date.parse(stay.started_at)) / 1000);
    const save = () => attempt(() => change({ stay_s }).then(closeAll));
    return menuItem("clock", t("Until {time}", { time: clock(end) }), save, `+ ${duration(seconds)}`);
  };
  return html`${pageHeader(t("Stay longer"))}
    ${stayLimitNotice(trip, hold, plannedS + Math.max(...LONGER_BY_S))}
    ${possible.length ? html`<div class="list">${possible.map(choice)}</div>` : nothing}
    <p class="muted small">
      ${t("While other drivers are waiting, overstay counts from the end that you first named.")}
    </p>`;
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

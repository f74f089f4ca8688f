/** On the way to a reserved space, and at it. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { savePreferences } from "../account.js";
import { whereToPark } from "../announcements.js";
import { attempt } from "../api.js";
import { driveThere, stopDriving } from "../demo-drive.js";
import { clock, distance, duration } from "../format.js";
import { icon } from "../icons.js";
import { closeAll, open } from "../pages.js";
import { remaining } from "../route.js";
import { config, state, update } from "../store.js";
import { act, change, post, setNavigating } from "../trip.js";
import { spacePlate, button, confirm, menuItem, notice, pageHeader } from "./parts.js";
import {
  chargeFigures,
  operatorNote,
  overstayFee,
  priceInWords,
  protectionNotice,
  shortfallNotice,
  stayLimitNotice,
  whereInWords,
} from "./terms.js";
import { pushInvitation } from "./waiting.js";

// In the demo, a space's sensor sees the visitor only once they have driven all the way.
const AT_SPACE_M = 10;

/** @param {Trip} trip @param {Hold} hold */
export function drivingView(trip, hold) {
  const { seconds, metres: left, arrival } = remaining(hold);
  const metres = left ?? hold.drive_m;
  const lapsing = trip.notice?.code === "lapse_warning";
  return html`<div class="row">
      <div class="grow">
        <p class="eyebrow">${t("Held for you until {time}", { time: clock(hold.expires_at) })}</p>
        <h1 tabindex="-1">${hold.station.name}</h1>
        <p class="lead numeric" ?hidden=${Boolean(trip.booked_for) && !metres && !hold.near}>
          ${
            hold.near
              ? html`<b class="eta">${t("Almost there")}</b>`
              : html`<b class="eta">${duration(seconds)}</b>
                  <span class="muted rest"
                    >${distance(metres)} · ${t("arrive {time}", { time: clock(arrival) })}</span
                  >`
          }
        </p>
      </div>
      ${spacePlate(hold)}
    </div>
    ${trip.booked_for ? notice("good", "calendar", t("Your booking begins at {time}. You may park before then.", { time: clock(trip.booked_for) })) : nothing}
    <div class="notice ${hold.near && hold.has_light ? "warn" : ""}">
      ${hold.has_light ? html`<span class="lamp ${hold.near ? "blinking" : ""}"></span>` : icon("question")}
      <span class="grow">${whereToPark(hold)}</span>
    </div>
    ${trip.auto_accept && !hold.near ? shortfallNotice(trip, hold) : nothing}
    ${hold.protection === "none" && !hold.near ? protectionNotice(hold) : nothing}
    ${trip.auto_accept ? operatorNote(hold) : nothing}
    ${trip.auto_accept ? stayLimitNotice(trip, hold) : nothing}
    ${trip.offer ? notice("info", "clock", t("Asking the charger at {station} to hold your new space.", { station: trip.offer.station.name })) : nothing}
    ${lapsing ? button(t("I am still coming"), () => act("extend"), "primary large") : mainAction(hold, metres)}
    <div class="pair">
      ${hold.near && !lapsing ? button(t("The space is taken"), reportTaken) : button(t("I have parked"), () => act("check-in"))}
      ${button(t("More options"), () => open({ view: optionsView, hold }))}
    </div>
    ${state.preferences.auto_accept === undefined && !trip.booked_for && !hold.near && !lapsing ? autoAcceptQuestion() : nothing}`;
}

/** @param {Hold} hold @param {number} metres */
function mainAction(hold, metres) {
  const stoppedShort = config.demo && !state.simulating && metres > AT_SPACE_M;
  if (hold.near && !stoppedShort)
    return button(t("I have parked"), () => act("check-in"), "primary large", "check");
  if (state.simulating) return button(t("Stop driving"), stopDriving, "large");
  if (config.demo) return button(t("Drive there"), driveThere, "primary large", "car");
  return button(t("Navigate"), () => open(navigatePage(hold.station)), "primary large", "navigate");
}

function autoAcceptQuestion() {
  const answer = (/** @type {boolean} */ auto_accept) => () =>
    attempt(async () => {
      if (auto_accept) await change({ auto_accept });
      await savePreferences({ auto_accept });
    });
  return html`<div class="row question" role="group" aria-labelledby="question">
    <span class="grow small" id="question">${t("Accept offers automatically from now on?")}</span>
    ${button(t("No"), answer(false), "small")}${button(t("Yes"), answer(true), "small")}
  </div>`;
}

export function reportTaken() {
  confirm({
    title: t("Is another car in your space?"),
    text: t("You will be first in line for another, and owe no reservation fee."),
    yes: t("Yes, it is taken"),
    no: t("Back"),
    work: () => post("taken"),
  });
}

function cancel() {
  confirm({
    title: t("Give up this space?"),
    text: t("It goes to another driver. Any reservation fee so far is still due."),
    yes: t("Give it up"),
    no: t("Keep it"),
    work: () => post("cancel").then(closeAll),
  });
}

/** Before the driver is due this changes nothing, and they should know why. */
function extend() {
  attempt(async () => {
    const before = state.trip?.reservation?.expires_at;
    await post("extend");
    closeAll();
    if (before && state.trip?.reservation?.expires_at === before)
      update({
        news: t("You have time until {time}. If you run late, we will ask you before then.", {
          time: clock(before),
        }),
      });
  });
}

/** @param {Page} page */
function optionsView({ hold }) {
  return html`${pageHeader(hold.station.name)}
    <p class="muted">${whereInWords(hold)} · ${priceInWords(hold)}</p>
    ${chargeFigures(hold)} ${overstayFee(hold)}
    <div class="list">
      ${menuItem("navigate", t("Navigate"), () => open(navigatePage(hold.station)))}
      ${menuItem("clock", t("I am still coming"), extend, t("Hold the space for longer"))}
      ${menuItem("warning", t("The space is taken"), reportTaken)}
      ${menuItem("close", t("Cancel the reservation"), cancel)}
    </div>`;
}

/** @param {Point} to @returns {Page} */
export const navigatePage = (to) => ({ view: navigateView, to });

/** @param {Page} page */
function navigateView({ to }) {
  const place = `${to.lat},${to.lon}`;
  const apps = {
    "Google Maps": `https://www.google.com/maps/dir/?api=1&travelmode=driving&destination=${place}`,
    "Apple Maps": `https://maps.apple.com/?dirflg=d&daddr=${place}`,
    Waze: `https://waze.com/ul?navigate=yes&ll=${place}`,
  };
  const leave = () => {
    setNavigating(true);
    setTimeout(closeAll);
  };
  return html`${pageHeader(t("Navigate with"))}
    <div class="list">
      ${Object.entries(apps).map(
        ([name, href]) =>
          html`<a class="item" href=${href} target="_blank" rel="noreferrer" @click=${leave}>
            <span class="tile">${icon("navigate")}</span><b class="grow">${name}</b>${icon("next")}
          </a>`,
      )}
    </div>
    <p class="muted small">
      ${t("While you are in another app, we never send you to another station without asking.")}
    </p>
    ${pushInvitation()}`;
}

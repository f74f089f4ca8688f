/** A place in line at a full station: when a space is expected, and when to set off. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { driveThere, stopDriving } from "../demo-drive.js";
import { clock, duration, expectedWindow, placeInLine, power } from "../format.js";
import { closeAll, open } from "../pages.js";
import { legToLine, remaining } from "../route.js";
import { config, secondsUntil, state } from "../store.js";
import { post } from "../trip.js";
import { openAlternatives } from "./alternatives.js";
import { navigatePage } from "./driving.js";
import { button, confirm, figures, notice } from "./parts.js";
import { priceInWords } from "./terms.js";
import { pushInvitation, suggestionButton } from "./waiting.js";

function leave() {
  confirm({
    title: t("Leave the line?"),
    text: t("If you ask again, you start at the back."),
    yes: t("Leave it"),
    no: t("Stay in it"),
    work: () => post("cancel").then(closeAll),
  });
}

/** @param {PlaceInLine} line @param {boolean} there @param {boolean} due */
function whenToSetOff(line, there, due) {
  if (there) return notice("good", "check", t("You are at the station. Wait until we give you a space."));
  if (due) return notice("warn", "car", t("Set off now, to be there when your space comes free."));
  const times = { time: clock(line.set_off_at), duration: duration(secondsUntil(line.set_off_at)) };
  return notice("info", "clock", t("Set off at {time}, in {duration}. We will remind you.", times));
}

/** @param {PlaceInLine} line @param {string} look */
function driveButton({ station }, look) {
  if (state.simulating) return button(t("Stop driving"), stopDriving, "large");
  if (config.demo) return button(t("Drive there"), driveThere, look, "car");
  return button(t("Navigate"), () => open(navigatePage(station)), look, "navigate");
}

/** A change of limits that would get a free space. Leaving a chosen station is what "Compare stations" is for. @param {Trip} trip */
function otherWay(trip) {
  const { waiting } = trip;
  if (!waiting?.suggestion || "station" in waiting.suggestion) return nothing;
  return html`<p class="muted small">${t(waiting.message)}</p>
    ${suggestionButton(trip, "small")}`;
}

/** @param {Trip} trip @param {PlaceInLine} line */
export function lineView(trip, line) {
  const { seconds, metres } = remaining(legToLine(line));
  const there = metres !== null && metres <= trip.region.approach_radius_m;
  const due = secondsUntil(line.set_off_at) <= 0;
  return html`<div>
      <h1 tabindex="-1">${placeInLine(line)}</h1>
      <p class="lead numeric"><b class="eta">${expectedWindow(line)}</b></p>
    </div>
    <div role="status">${whenToSetOff(line, there, due)}</div>
    ${figures([
      [t("Expected price"), priceInWords(line)],
      !there && [t("Drive"), duration(seconds)],
      [t("Your car gets"), power(line.power_kw)],
    ])}
    <p class="muted small">${t("Waiting is free. We offer the space once it is empty.")}</p>
    ${there ? nothing : driveButton(line, due ? "primary large" : "large")}
    <div class="pair">
      ${button(t("Compare stations"), openAlternatives)}${button(t("Leave the line"), leave)}
    </div>
    ${otherWay(trip)} ${pushInvitation()}`;
}

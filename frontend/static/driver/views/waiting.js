import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt } from "../api.js";
import { distance, duration, money } from "../format.js";
import { open } from "../pages.js";
import { canPush, startPush } from "../push.js";
import { secondsUntil, state } from "../store.js";
import { act, change } from "../trip.js";
import { openAlternatives } from "./alternatives.js";
import { button, countdown, notice } from "./parts.js";
import { limitsPage } from "./preferences.js";

/** Decisions come every τ, though a request that none of them changes is not sent again. @param {Trip} trip */
function untilDecision({ next_decision_at, sent_at, region }) {
  const left = secondsUntil(next_decision_at ?? sent_at);
  return left > 0 ? left : region.tau_s + (left % region.tau_s);
}

/** @param {Limits} suggestion @param {boolean} walking */
function inWords(suggestion, walking) {
  const { max_price, max_distance_m, max_travel_s } = suggestion;
  const raised = [
    max_price && money(max_price),
    max_distance_m &&
      (walking ? t("{distance} on foot", { distance: distance(max_distance_m) }) : distance(max_distance_m)),
    max_travel_s && t("{time} of driving", { time: duration(Math.ceil(max_travel_s / 60) * 60) }),
  ].filter(Boolean);
  const changes = [
    suggestion.accessible === false && t("Take a space that is not accessible"),
    suggestion.station === null && t("Try other stations"),
    suggestion.min_kw === null && t("Allow slower charging"),
    raised.length && t("Allow up to {limits}", { limits: raised.join(", ") }),
  ];
  return changes.filter(Boolean).join(" · ") || t("Offer me those again");
}

/** The one tap that would end the wait, if there is one. @param {Trip} trip @param {string} look */
export function suggestionButton({ waiting, near }, look) {
  const suggestion = waiting?.suggestion;
  return suggestion
    ? button(inWords(suggestion, near === "destination"), () => attempt(() => change(suggestion)), look)
    : nothing;
}

export const pushInvitation = () =>
  canPush() && !state.pushing && Notification.permission !== "denied"
    ? button(t("Notify me in other apps"), () => attempt(startPush), "quiet small", "bell")
    : nothing;

/** @param {Trip} trip */
export function waitingView(trip) {
  const { code, message } = /** @type {NonNullable<Trip["waiting"]>} */ (trip.waiting);
  const left = untilDecision(trip);
  const next = t("Next decision in {seconds} s", { seconds: Math.ceil(left) });
  return html`<div class="row">
      <div class="grow">
        <h1 tabindex="-1">${trip.displaced ? t("Finding you another space") : t("Finding you a space")}</h1>
        <p class="muted lead numeric">${next}</p>
      </div>
      ${countdown(left / trip.region.tau_s, Math.ceil(left), next)}
    </div>
    <div role="status" class="status">
      ${code === "next_decision" ? nothing : notice("info", "info", t(message))}
    </div>
    ${suggestionButton(trip, "primary large")}
    <div class="pair">
      ${button(t("Change limits"), () => open(limitsPage(trip)))}${button(t("Stop looking"), () => act("cancel"))}
    </div>
    ${code === "next_decision" ? nothing : button(t("Compare stations"), openAlternatives, "quiet small", "compare")}
    ${pushInvitation()}`;
}

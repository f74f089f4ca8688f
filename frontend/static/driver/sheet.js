/** The one sheet, and the buttons that float over the map. */

import { t } from "../shared/i18n.js";
import { html, nothing, render } from "../vendor/lit-html/lit-html.js";
import { clock, currentRegion } from "./format.js";
import { icon } from "./icons.js";
import { whenLoaded } from "./later.js";
import { showMe } from "./map.js";
import { closeAll, open, topPage } from "./pages.js";
import { config, isLive, isOffline, state, update, watch } from "./store.js";
import { drivingView } from "./views/driving.js";
import { filtersPage } from "./views/filters.js";
import { endedView } from "./views/history.js";
import { homeView } from "./views/home.js";
import { lineView } from "./views/line.js";
import { nearbyPage } from "./views/nearby.js";
import { offerView } from "./views/offer.js";
import { parkedView } from "./views/parked.js";
import { notice } from "./views/parts.js";
import { paymentNotice } from "./views/payments.js";
import { startPicker } from "./views/places.js";
import { waitingView } from "./views/waiting.js";

// A second tap, or one aimed at what was there a moment ago, must not land on the new view's buttons.
const SETTLE_MS = 400;
const SWIPE_PX = 24;
/** Notices that no view already says in its own way. @type {Record<string, string>} */
const TONES = {
  moved: "good",
  charger_refused: "warn",
  rehoused: "warn",
  replaced: "warn",
  displaced: "warn",
  line_changed: "info",
  move_not_better: "info",
  offer_expired: "info",
  offer_withdrawn: "info",
};
const UNDISMISSABLE = ["lapse_warning", "overstay", "others_waiting"];

const sheet = /** @type {HTMLElement} */ (document.getElementById("sheet"));
const controls = /** @type {HTMLElement} */ (document.getElementById("controls"));

/** What is on show, and a value that changes when that does. @returns {[unknown, unknown]} */
function content() {
  const page = topPage();
  const { trip } = state;
  if (page) return [page, page.view(page)];
  if (!trip) return ["home", homeView()];
  const { offer, reservation, stay } = trip;
  if (!isLive(trip)) return ["ended", endedView(trip)];
  if (offer && !offer.awaits_charger) return [`offer ${offer.id}`, offerView(trip, offer)];
  if (reservation && stay) return [`parked ${stay.confirmed}`, parkedView(trip, reservation, stay)];
  if (reservation) return [`driving ${reservation.id} ${reservation.near}`, drivingView(trip, reservation)];
  if (trip.waiting?.line) return [`line ${trip.waiting.line.station.id}`, lineView(trip, trip.waiting.line)];
  return ["waiting", waitingView(trip)];
}

function offlineNotice() {
  if (state.retrying) return notice("warn", "offline", t("No connection. We keep trying to send that."));
  if (!isOffline()) return nothing;
  const since = state.trip && state.heardAt;
  return notice(
    "warn",
    "offline",
    since
      ? t("Offline. This is how things stood at {time}.", { time: clock(since) })
      : t("Offline. The map may be out of date."),
  );
}

function tripNotice() {
  const told = !topPage() && state.trip?.notice;
  if (!told || told.at === state.dismissed) return nothing;
  if (UNDISMISSABLE.includes(told.code)) return notice("warn", "clock", t(told.message));
  if (!TONES[told.code] || state.problem?.message === t(told.message)) return nothing;
  return html`<div class="notice ${TONES[told.code]}">
    <span class="grow">${t(told.message)}</span>
    <button
      class="round"
      type="button"
      aria-label=${t("Dismiss")}
      @click=${() => update({ dismissed: told.at })}
    >
      ${icon("close")}
    </button>
  </div>`;
}

function locationNotice() {
  const driving = state.trip?.state === "reserved" && !state.trip.offer;
  if (!driving || !state.unlocated || topPage()) return nothing;
  return notice("info", "locate", t("We cannot see your location, so the route does not follow you."));
}

let grabbedAt = 0;

/** A swipe sets the sheet's height, and a tap or a key flips it. @param {number} moved Pixels downward. */
function release(moved) {
  update({ collapsed: Math.abs(moved) > SWIPE_PX ? moved > 0 : !state.collapsed });
}

/** @param {PointerEvent} event */
function grab(event) {
  grabbedAt = event.clientY;
  /** @type {Element} */ (event.currentTarget).setPointerCapture(event.pointerId);
}

const frame = () =>
  html` <button
      class="handle"
      type="button"
      aria-label=${t("Details")}
      aria-expanded=${!state.collapsed}
      @pointerdown=${grab}
      @pointerup=${(/** @type {PointerEvent} */ { clientY }) => release(clientY - grabbedAt)}
      @click=${(/** @type {MouseEvent} */ { detail }) => detail || release(0)}
    ></button>
    <div class="banners">
      <div role="status">
        ${offlineNotice()}${locationNotice()}${state.news ? notice("good", "check", state.news) : nothing}
      </div>
      <div role="alert">${state.problem ? notice("bad", "warning", state.problem.message) : nothing}</div>
      ${tripNotice()} ${paymentNotice()}
    </div>`;

/** @param {Page} page */
function openAlone(page) {
  closeAll();
  open(page);
}

const openMenu = () => whenLoaded(import("./views/menu.js"), ({ menuPage }) => openAlone(menuPage()));

async function showMeOrAsk() {
  if (await showMe()) return;
  if (!topPage()) open(startPicker());
  else
    update({ problem: { message: t("We cannot see your location. Allow it in the browser's settings.") } });
}

function controlsView() {
  const filtered = state.filters.connectors.length + Number(state.filters.minKw > 0);
  const generated = state.regions.find(({ slug }) => slug === currentRegion().slug)?.generated;
  return html` <button class="round floating menu" type="button" aria-label=${t("Menu")} @click=${openMenu}>
      ${icon("menu")}
    </button>
    ${generated || config.demo ? html`<span class="badge floating caption ${generated ? "generated" : ""}">${generated ? t("Generated town") : t("Simulated occupancy")}</span>` : nothing}
    <button
      class="round floating filter"
      type="button"
      aria-label=${filtered ? t("Filters, {count} set", { count: filtered }) : t("Filters")}
      data-count=${filtered || nothing}
      @click=${() => openAlone(filtersPage())}
    >
      ${icon("filter")}
    </button>
    <button
      class="round floating listing"
      type="button"
      ?hidden=${state.pages.length || state.trip}
      aria-label=${t("Nearby stations")}
      @click=${() => open(nearbyPage())}
    >
      ${icon("list")}
    </button>
    <button
      class="round floating locate"
      type="button"
      ?hidden=${state.pages.length && !topPage()?.pick}
      aria-label=${t("Show where I am")}
      @click=${showMeOrAsk}
    >
      ${icon("locate")}
    </button>`;
}

/** Each view starts from new elements, so that nothing typed into one shows up in the next. @param {HTMLElement | null} old */
function newBody(old) {
  const body = Object.assign(document.createElement("div"), { className: "body stack" });
  if (!old) return sheet.appendChild(body);
  body.style.pointerEvents = "none";
  setTimeout(() => body.style.removeProperty("pointer-events"), SETTLE_MS);
  old.replaceWith(body);
  return body;
}

export function startSheet() {
  const top = sheet.appendChild(document.createElement("div"));
  /** @type {HTMLElement | null} */
  let body = null;
  /** @type {unknown} */
  let shown;
  watch(() => {
    const [key, view] = content();
    const changed = body !== null && key !== shown;
    if (changed || !body) body = newBody(body);
    shown = key;
    sheet.className = [
      state.collapsed && "collapsed",
      topPage()?.tall && "tall",
      (topPage()?.station || topPage()?.half) && "half",
      state.busy && "busy",
    ]
      .filter(Boolean)
      .join(" ");
    document.body.classList.toggle("picking", Boolean(topPage()?.pick));
    document.body.classList.toggle("offline", isOffline());
    render(frame(), top);
    render(view, body);
    render(controlsView(), controls);
    if (changed)
      /** @type {HTMLElement | null} */ (
        body.querySelector("[data-focus]") ?? body.querySelector("h1")
      )?.focus({ preventScroll: true });
  });
  setInterval(() => isLive(state.trip) && !document.hidden && update(), 1000);
}

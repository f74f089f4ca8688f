/** The driver's bookings: the next on the home view, the list, and each one's own page. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, get } from "../api.js";
import { dayAndTime, timeOfDay, zoneHint } from "../booking-times.js";
import { actOnBooking, changeBooking, isAhead, loadBookings, receiveBooking } from "../bookings.js";
import { duration, money, power } from "../format.js";
import { icon } from "../icons.js";
import { whenLoaded } from "../later.js";
import { closeAll, open, replace } from "../pages.js";
import { now, secondsUntil, state, update } from "../store.js";
import { button, confirm, figures, loading, menuItem, notice, pageHeader } from "./parts.js";
import { searchPage } from "./places.js";
import { pushInvitation } from "./waiting.js";

const SOONEST_MS = 5 * 60_000;
const LONGEST_S = 16 * 3600;
// This long before its start, a booking offers to begin at once.
const EARLY_S = 2 * 3600;
const GOOD_NEWS = ["set_off", "safe_again"];

/** @type {typeof import("./booking-form.js").openBookingForm} */
const openBookingForm = (...given) =>
  void whenLoaded(import("./booking-form.js"), (form) => form.openBookingForm(...given));

/** @param {number} id @returns {Page} */
const bookingPage = (id) => ({ view: bookingView, id });

/** @param {Booking} booking */
function showNew(booking) {
  closeAll();
  open(bookingPage(booking.id));
  update({ news: t("Booked. We will remind you when to set off.") });
}

/** @param {{id: number, name: string}} station */
export const bookAt = ({ id, name }) => openBookingForm({ name, station: id, done: showNew });

/** Near the destination, which is asked for if there is none. */
export function bookAhead() {
  const near = (/** @type {Place} */ place) => openBookingForm({ name: place.name, place, done: showNew });
  if (state.destination) near(state.destination);
  else open(searchPage(t("Where do you want to charge?"), near));
}

/** From a notification or a mail. @param {number} id */
export function openBooking(id) {
  open(bookingPage(id));
  attempt(() => get(`bookings/${id}/`).then(receiveBooking));
}

export function openBookings() {
  open({ view: listView });
  attempt(loadBookings);
}

/** @param {Booking} booking */
function stateInWords({ state, at_risk, notice }) {
  if (state === "booked") return at_risk ? t("At risk") : notice?.code === "rebooked" ? t("Moved") : "";
  if (state === "started") return t("Under way");
  if (state === "completed") return t("Completed");
  return state === "cancelled" ? t("Cancelled") : t("Missed");
}

/** @param {Booking} booking */
function row(booking) {
  const { id, start_at, timezone, station, stay_s } = booking;
  const detail = [stateInWords(booking), station.name, duration(stay_s)].filter(Boolean).join(" · ");
  const troubled = booking.notice && !GOOD_NEWS.includes(booking.notice.code);
  const title = dayAndTime(start_at, timezone);
  return menuItem(troubled ? "warning" : "calendar", title, () => open(bookingPage(id)), detail);
}

/** The soonest, and any other of which there is bad news. */
export function nextBookings() {
  const shown = state.bookings
    .filter(isAhead)
    .filter(({ notice }, place) => place === 0 || (notice && !GOOD_NEWS.includes(notice.code)));
  return shown.length ? html`<div class="list">${shown.map(row)}</div>` : nothing;
}

function listView() {
  const ahead = state.bookings.filter(isAhead);
  const earlier = state.bookings.filter((booking) => !isAhead(booking)).reverse();
  return html`${pageHeader(t("Bookings"))}
  ${ahead.length ? html`<div class="list">${ahead.map(row)}</div>` : html`<p class="muted">${t("You have no booking ahead.")}</p>`}
  ${button(t("Book ahead"), bookAhead, "primary", "calendar")}
  ${
    earlier.length
      ? html`<h2>${t("Earlier")}</h2>
          <div class="list">${earlier.map(row)}</div>`
      : nothing
  }`;
}

/** @param {Page} page */
function bookingView({ id }) {
  const booking = state.bookings.find((each) => each.id === id);
  if (!booking) return html`${pageHeader(t("Booking"))}${loading()}`;
  const { start_at, end_at, timezone, station, notice: told } = booking;
  const ahead = booking.state === "booked";
  const good = told && GOOD_NEWS.includes(told.code);
  return html`${pageHeader(station.name)}
    <div>
      <h2>${dayAndTime(start_at, timezone)}–${timeOfDay(end_at, timezone)}</h2>
      <p class="muted small">
        ${[stateInWords(booking), station.address, zoneHint(start_at, timezone)].filter(Boolean).join(" · ")}
      </p>
    </div>
    ${told && isAhead(booking) ? notice(good ? "good" : "warn", good ? "check" : "warning", t(told.message)) : nothing}
    ${ahead ? facts(booking) : nothing}
    ${booking.state === "started" ? button(t("Show my space"), closeAll, "primary large") : nothing}
    <div class="list">${ahead ? changes(booking) : nothing} ${repeats(booking)}</div>
    ${ahead ? pushInvitation() : nothing}`;
}

/** @param {Booking} booking */
const facts = ({ power_kw, price, currency, set_off_at, timezone }) =>
  html`${figures([
      [t("Power"), power(power_kw)],
      [t("Estimated price"), money(price, currency)],
      secondsUntil(set_off_at) > 0 && [t("Reminder"), timeOfDay(set_off_at, timezone)],
    ])}
    <p class="muted small">${t("We tell you which space is yours about 20 minutes before the start.")}</p>`;

/** @param {Booking} booking */
function changes(booking) {
  const { id, station, free_until, timezone } = booking;
  const done = () => update({ news: t("Your booking is changed.") });
  const change = () => openBookingForm({ name: station.name, station: station.id, booking, done });
  const free = secondsUntil(free_until) > 0;
  const terms = free ? t("Free until {time}", { time: dayAndTime(free_until, timezone) }) : undefined;
  const cancel = () =>
    confirm({
      title: t("Cancel this booking?"),
      text:
        free || booking.at_risk
          ? t("It costs nothing, and the time goes to another driver.")
          : t(
              "This is a late cancellation. It costs no money, but after several you cannot book for a while.",
            ),
      yes: t("Cancel the booking"),
      no: t("Keep it"),
      work: () => actOnBooking(id, "cancel"),
    });
  const beginNow = () =>
    attempt(async () => {
      const start = now() + SOONEST_MS;
      const stay_s = Math.min(LONGEST_S, Math.round((Date.parse(booking.end_at) - start) / 1000));
      await changeBooking(id, { start_at: new Date(start).toISOString(), stay_s });
      closeAll();
    });
  const lead_s = secondsUntil(booking.start_at);
  const early = lead_s > SOONEST_MS / 1000 && lead_s < EARLY_S;
  return html`${early ? menuItem("bolt", t("Begin now"), beginNow, t("If you are there early, and there is room")) : nothing}
    ${menuItem("clock", t("Change the time"), change)}
    <a class="item" href="/api/v1/bookings/${id}/calendar/" download>
      <span class="tile">${icon("download")}</span><b class="grow">${t("Add to calendar")}</b>${icon("next")}
    </a>
    ${menuItem("close", t("Cancel the booking"), cancel, terms)}`;
}

/** @param {Booking} booking */
function repeats({ id }) {
  const repeat = (/** @type {number} */ days) => () =>
    attempt(async () => {
      replace(bookingPage((await actOnBooking(id, "repeat", { days })).id));
      update({ news: t("Booked. We will remind you when to set off.") });
    });
  return html`${menuItem("plus", t("Repeat the next day"), repeat(1))}
  ${menuItem("plus", t("Repeat the next week"), repeat(7))}`;
}

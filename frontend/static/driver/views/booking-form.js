/** Choosing a length, a day and one of the open times, for a new booking or to change one. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle } from "../account.js";
import { ApiError, attempt, callApi, get } from "../api.js";
import { dayAndTime, dayInWords, dayOf, daysAfter, timeOfDay, zoneHint } from "../booking-times.js";
import { book, changeBooking } from "../bookings.js";
import { distance, duration, money, power } from "../format.js";
import { back, open, updatePage } from "../pages.js";
import { now, state, update } from "../store.js";
import { coordinates } from "../wishes.js";
import { button, loading, menuItem, notice, pageHeader } from "./parts.js";
import { showPayments } from "./payments.js";
import { accountNeededPage } from "./sign-in.js";
import { vehiclePage } from "./vehicle-form.js";

const DAYS_AHEAD = 14;
const LENGTHS_S = [0.25, 0.5, 0.75, 1, 1.5, 2, 3, 4, 5, 6, 8, 10, 12, 14, 16].map((hours) => hours * 3600);
const USUAL_LENGTH_S = 7200;
// On another day than today, the list of times opens at this hour.
const MORNING = "T07:00";

/**
 * @typedef {object} Subject What is being booked.
 * @property {string} name
 * @property {number} [station]
 * @property {Point} [place]
 * @property {Booking} [booking] One that is being changed.
 * @property {(booking: Booking) => void} done
 */

/** By way of whatever is still missing: an account, and a vehicle. @param {Subject} subject */
export function openBookingForm(subject) {
  const depth = state.pages.length;
  const resume = async () => {
    update({ pages: state.pages.slice(0, depth) });
    openBookingForm(subject);
  };
  if (!state.account) return open(accountNeededPage(resume));
  if (!chosenVehicle()) return open(vehiclePage(undefined, resume));
  const { booking } = subject;
  const saved_s = LENGTHS_S.find((length) => length === state.preferences.stay_s);
  /** @type {Page} */
  const page = {
    view: formView,
    tall: true,
    subject,
    stay_s: booking?.stay_s ?? saved_s ?? USUAL_LENGTH_S,
    day: booking && dayOf(booking.start_at, booking.timezone),
    start_at: booking?.start_at,
  };
  open(page);
  load(page);
}

/** @param {Record<string, unknown>} values */
const given = (values) =>
  Object.fromEntries(Object.entries(values).filter(([, value]) => value !== null && value !== undefined));

/** What decides which spaces would do. @param {Page} page */
function needs({ subject, stay_s }) {
  const { accessible, max_walk_m } = state.preferences;
  return given({
    vehicle: subject.booking?.vehicle ?? chosenVehicle()?.id,
    stay_s,
    station: subject.station,
    accessible,
    min_kw: state.filters.minKw || null,
    max_distance_m: max_walk_m,
  });
}

/** @param {Page} page */
function wishes(page) {
  const { energy_kwh, max_price, price_weight } = state.preferences;
  const destination = page.subject.place && coordinates(page.subject.place);
  return given({ ...needs(page), start_at: page.start_at, destination, energy_kwh, max_price, price_weight });
}

/** Only the answer to the latest choice is shown. @param {Page} page @param {{times?: boolean}} what */
async function load(page, { times = true } = {}) {
  const turn = (page.turn = Symbol());
  const { place, booking } = page.subject;
  updatePage(page, { preview: null });
  try {
    if (times || !page.times) {
      const query = given({
        ...needs(page),
        ...(place && coordinates(place)),
        date: page.day,
        booking: booking?.id,
      });
      const found = await get(`bookings/times/?${new URLSearchParams(/** @type {any} */ (query))}`);
      if (page.turn !== turn) return;
      if (!found.results.length && !page.day) return choose(page, { day: daysAfter(found.date, 1) });
      updatePage(page, { times: found.results, day: found.date, timezone: found.timezone });
      // With nothing open, one time is tried all the same, to learn why and what else there is.
      if (!found.results.some((/** @type {any} */ time) => time.open)) page.start_at ??= firstShown(page);
      requestAnimationFrame(() => scrollToTime(page.start_at ?? firstShown(page)));
    }
    if (!page.start_at) return;
    const preview = await callApi(
      "POST",
      "bookings/preview/",
      given({ ...wishes(page), booking: booking?.id }),
    );
    if (page.turn === turn) updatePage(page, { preview });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (page.turn === turn) update({ problem: { message: error.message } });
  }
}

/** @param {Page} page */
const firstShown = ({ times, day }) =>
  (times.find((/** @type {any} */ time) => time.start_at >= day + MORNING) ?? times[0])?.start_at;

/** @param {string} [moment] */
function scrollToTime(moment) {
  const time = /** @type {HTMLElement | null} */ (document.querySelector(`.times [value="${moment}"]`));
  time?.closest(".times")?.scrollTo({ top: time.parentElement?.offsetTop });
}

/** @param {Page} page @param {object} choices */
function choose(page, choices) {
  update({ problem: null });
  updatePage(page, choices);
  load(page, { times: Object.keys(choices).join() !== "start_at" });
}

/** @param {Page} page */
function submit(page) {
  const { booking, done } = page.subject;
  const station = page.preview.offer.station.id;
  const position = state.position && coordinates(state.position);
  return attempt(async () => {
    try {
      const made = await (booking
        ? changeBooking(booking.id, { station, start_at: page.start_at, stay_s: page.stay_s })
        : book(given({ ...wishes(page), station, position })));
      back();
      done(made);
    } catch (error) {
      if (error instanceof ApiError && ["card_needed", "unpaid"].includes(error.code))
        return showPayments(true);
      if (error instanceof ApiError && error.code === "fully_booked") load(page);
      throw error;
    }
  });
}

/** @param {string} label @param {[string | number, string][]} options @param {unknown} chosen @param {(value: string) => void} change */
const select = (label, options, chosen, change) =>
  html`<label class="field"
    >${label}
    <select @change=${(/** @type {any} */ event) => change(event.target.value)}>
      ${options.map(([value, name]) => html`<option value=${value} .selected=${value === chosen}>${name}</option>`)}
    </select>
  </label>`;

/** @param {Page} page */
function formView(page) {
  const { subject, times, timezone } = page;
  const header = html`${pageHeader(subject.booking ? t("Change the booking") : t("Book ahead"))}
    <p class="lead">${subject.station ? subject.name : t("Near {place}", { place: subject.name })}</p>`;
  if (!times) return html`${header}${loading()}`;
  const days = Array.from({ length: DAYS_AHEAD + 1 }, (_, count) => daysAfter(dayOf(now(), timezone), count));
  const lengths = [...new Set([...LENGTHS_S, page.stay_s])].sort((one, other) => one - other);
  const hint = times.length && zoneHint(times[0].start_at, timezone);
  return html`${header}
    <div class="pair">
      ${select(
        t("Day"),
        days.map((day) => [day, dayInWords(day, timezone)]),
        page.day,
        (day) => choose(page, { day, start_at: null }),
      )}
      ${select(
        t("Length"),
        lengths.map((length) => [length, duration(length)]),
        page.stay_s,
        (length) => choose(page, { stay_s: Number(length) }),
      )}
    </div>
    <fieldset>
      <legend>${t("Start")} ${hint ? html`<span class="muted small">${hint}</span>` : nothing}</legend>
      <div class="times">${times.map((/** @type {any} */ time) => timeChip(page, time))}</div>
    </fieldset>
    <div class="stack" aria-live="polite">${outcome(page)}</div>`;
}

/** A full time can be chosen too, to see what is nearest to it. @param {Page} page @param {{start_at: string, open: boolean}} time */
const timeChip = (page, { start_at, open }) =>
  html`<label class="chip ${open ? "" : "full"}">
    <input
      type="radio"
      name="start"
      value=${start_at}
      .checked=${Date.parse(start_at) === Date.parse(page.start_at)}
      @change=${() => choose(page, { start_at })}
    />
    ${timeOfDay(start_at, page.timezone)}${open ? nothing : html`<span class="visually-hidden">${t("Full")}</span>`}
  </label>`;

/** @param {Page} page */
function outcome(page) {
  const { preview, subject, timezone } = page;
  if (!page.start_at)
    return html`<p class="muted">${t("Choose a time. Those that are struck out are full.")}</p>`;
  if (!preview) return loading();
  const { offer } = preview;
  if (!offer)
    return html`${notice("warn", "clock", t(preview.detail))}
      <div class="list">
        ${preview.alternatives.map((/** @type {any} */ other) => alternative(page, other))}
      </div>`;
  const price = t("about {price}", { price: money(offer.price, offer.currency) });
  const walk = subject.station ? "" : t("{distance} on foot", { distance: distance(offer.walk_m) });
  return html`<p>
      <b>${offer.station.name}</b><br />
      <span class="muted">${[power(offer.power_kw), price, walk].filter(Boolean).join(" · ")}</span>
    </p>
    ${button(t("Book for {time}", { time: dayAndTime(page.start_at, timezone) }), () => submit(page), "primary large", "calendar")}`;
}

/** @param {Page} page @param {{station: Station, start_at: string, walk_m: number}} other */
function alternative(page, { station, start_at, walk_m }) {
  const { subject, timezone } = page;
  const elsewhere = subject.station && station.id !== subject.station;
  const take = () =>
    choose(page, {
      start_at,
      day: dayOf(start_at, timezone),
      subject: elsewhere ? { ...subject, station: station.id, name: station.name } : subject,
    });
  const where = elsewhere
    ? `${station.name} · ${t("{distance} on foot", { distance: distance(walk_m) })}`
    : station.name;
  return menuItem(elsewhere ? "pin" : "clock", dayAndTime(start_at, timezone), take, where);
}

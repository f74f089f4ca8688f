/** A station's details, and the page that a space's QR code opens. */

import { t } from "../../shared/i18n.js";
import { waitInWords } from "../../shared/stations.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { ApiError, attempt, get } from "../api.js";
import { ask } from "../asking.js";
import { availability, clock, equipment, money, number, rate, weekly } from "../format.js";
import { icon } from "../icons.js";
import { updatePage, back, closeAll, open, replace } from "../pages.js";
import { hasAlert, setAlert } from "../station-alerts.js";
import { isLive, now, state, update } from "../store.js";
import { post } from "../trip.js";
import { bookAt } from "./bookings.js";
import { button, loading, notice, pageHeader } from "./parts.js";
import { accountNeededPage, signInPage } from "./sign-in.js";
import { pushInvitation } from "./waiting.js";

/** @param {Page} page @param {() => Promise<object>} read */
async function load(page, read) {
  try {
    updatePage(page, await read());
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    const message = error.status === 404 ? t("That station or space is not known here.") : error.message;
    if (state.pages.at(-1) === page) update({ problem: { message } });
  }
}

/** @param {{id: number}} station As much of it as is known. The rest is loaded. */
export function openStation(station) {
  /** @type {Page} */
  const page = {
    view: stationView,
    station,
    reload: () => load(page, async () => ({ station: await get(`stations/${station.id}/`) })),
  };
  (state.pages.at(-1)?.view === stationView ? replace : open)(page);
  page.reload();
}

/** @param {string} id */
export function openSpace(id) {
  /** @type {Page} */
  const page = { view: spaceView, stays: true, id: Number(id) };
  page.reload = () =>
    load(page, async () => ({
      station: await get(`stations/${(await get(`spaces/${encodeURIComponent(id)}/`)).station}/`),
    }));
  open(page);
  page.reload();
}

/** @param {Space} space */
function statusBadge({ status, monitored, blocking }) {
  /** @type {Record<string, [string, import("../icons.js").Icon, string]>} */
  const looks = {
    free: monitored ? ["good", "check", t("Free")] : ["", "question", t("No sensor")],
    held: ["warn", "lock", t("Reserved")],
    occupied: blocking ? ["warn", "car", t("Blocked, not charging")] : ["", "car", t("In use")],
    out_of_service: ["bad", "stop", t("Out of service")],
  };
  const [tone, picture, label] = looks[status] ?? ["", "question", t("Unknown")];
  return html`<span class="badge ${tone}">${icon(picture)}${label}</span>`;
}

/** @param {Space} space */
const spaceRow = (space) =>
  html`<li class="item">
    <span class="grow">
      <b>${t("Space {label}", { label: space.label })}</b>
      <small>${equipment(space)}${space.accessible ? ` · ${t("Accessible space")}` : ""}</small>
      ${space.kept_for?.length ? html`<small>${t("Kept for {group}", { group: space.kept_for.join(", ") })}</small>` : nothing}
      ${space.usable_until ? html`<small>${t("Open to you until {time}", { time: clock(space.usable_until) })}</small>` : nothing}
    </span>
    ${statusBadge(space)}
  </li>`;

/** @param {Record<string, string>} rates @param {string} currency */
function ratesInWords(rates, currency) {
  const price = (/** @type {string} */ name) => ({ price: rate(rates[name], currency) });
  return [
    Number(rates.per_kwh) && t("{price} per kWh", price("per_kwh")),
    Number(rates.per_minute) && t("{price} a minute parked", price("per_minute")),
    Number(rates.per_reserved_minute) && t("{price} a minute reserved", price("per_reserved_minute")),
    Number(rates.per_overstay_minute) && t("{price} a minute of overstay", price("per_overstay_minute")),
  ].filter(Boolean);
}

/** What holds now, then the times at which that differs. @param {any} tariff */
function prices(tariff) {
  if (!tariff.price_known)
    return html`<b>${t("Run by another operator")}</b
      ><small>${t("We do not know its exact prices.")}</small>`;
  const { currency } = tariff;
  const start =
    Number(tariff.start_fee) && t("{price} to start", { price: money(tariff.start_fee, currency) });
  const growing = tariff.growth !== null && t("A reservation fee that grows with time");
  const current = ratesInWords(tariff.rates_now, currency);
  const items = [...current, start, growing].filter(Boolean);
  const percent = { percent: number(Number(tariff.tax_percent), 3) };
  const added = items.length && Number(tariff.tax_percent) && !tariff.tax_included;
  const [main, ...rest] = added ? [...items, t("plus {percent}% tax", percent)] : items;
  const periods = [
    ...tariff.bands.map((/** @type {any} */ band) => [Object.values(weekly(band)).join(" "), band.rates]),
    [t("At other times"), tariff.rates],
  ];
  const bands = periods.map(([when, rates]) => {
    const all = ratesInWords(rates, currency);
    const differing = all.filter((words) => !current.includes(words));
    return all.join() === current.join()
      ? nothing
      : html`<small
          >${when}: ${(differing.length ? differing : all).join(" · ") || t("Free of charge")}</small
        >`;
  });
  return html`<b>${main || t("Free of charge")}</b><small>${rest.join(" · ")}</small>${bands}`;
}

/** @param {any[]} periods */
const hours = (periods) =>
  periods.length
    ? periods.map(weekly).map(({ days, times }) => html`<b>${days} ${times}</b>`)
    : html`<b>${t("Always open")}</b>`;

/** @param {any} station */
function details(station) {
  return html`<ul class="list">
      <li class="item">
        <span class="tile">${icon("receipt")}</span><span class="grow">${prices(station.tariff)}</span>
      </li>
      <li class="item">
        <span class="tile">${icon("clock")}</span><span class="grow">${hours(station.hours)}</span>
      </li>
      ${station.spaces.map(spaceRow)}
    </ul>
    ${station.unmonitored ? notice("", "info", t("Where there is no sensor, we cannot see whether a car is parked.")) : nothing}`;
}

/** @param {Station} station */
function askNear({ name, lat, lon }) {
  update({ destination: { name, lat, lon } });
  ask();
}

/** @param {Page} page */
function stationView({ station }) {
  if (!station.total) return html`${pageHeader(station.name ?? t("Station"))}${loading()}`;
  const full = station.open_now && !station.free;
  return html`${pageHeader(station.name)}
    <div class="row wrap">
      <span class="badge ${station.free > station.unmonitored ? "good" : ""}">${availability(station)}</span>
      ${station.open_now ? nothing : html`<span class="badge warn">${icon("clock")}${t("Closed now")}</span>`}
      ${waitInWords(station, now()).map((words) => html`<span class="badge warn">${words}</span>`)}
      <span class="muted small">${station.address}</span>
    </div>
    ${button(t("Book ahead"), () => bookAt(station), "small", "calendar")}
    ${full ? alertButton(station) : nothing} ${station.spaces ? details(station) : loading()}
    ${isLive(state.trip) ? nothing : stationActions(station, full)}`;
}

/** @param {Station} station */
function alertButton({ id }) {
  if (hasAlert(id))
    return html`<div class="notice good">
        ${icon("bell")}<span class="grow">${t("We will tell you when there is room.")}</span>
        ${button(t("Undo"), () => attempt(() => setAlert(id, false)), "small")}
      </div>
      ${pushInvitation()}`;
  const tellMe = () =>
    state.account
      ? attempt(() => setAlert(id, true))
      : open(accountNeededPage(() => setAlert(id, true).finally(back)));
  return button(t("Tell me when there is room"), tellMe, "small", "bell");
}

/** @param {Station} station @param {boolean} full */
const stationActions = (station, full) =>
  html`<div class="pair pinned">
    ${button(t("Find a space near here"), () => askNear(station))}
    ${button(full ? t("Join the line") : t("Reserve here"), () => ask({ station: station.id }), "primary", full ? "clock" : "bolt")}
  </div>`;

/** @param {Page} page */
function spaceView(page) {
  const { station, id } = page;
  const space = station?.spaces.find((/** @type {any} */ space) => space.id === id);
  if (!space)
    return html`${pageHeader(t("Space"))}${station ? notice("bad", "stop", t("That space is out of service.")) : loading()}`;
  return html`${pageHeader(station.name)}
    <ul class="list">
      ${spaceRow(space)}
    </ul>
    ${spaceAction(page, space)}`;
}

/** @param {Page} page @param {any} space */
function spaceAction({ station }, space) {
  const { trip } = state;
  const checkIn = () => attempt(() => post("check-in", { space: space.id }).then(closeAll));
  if (trip && isLive(trip) && (trip.reservation || trip.offer || trip.displaced)) {
    const own = (trip.reservation ?? trip.offer)?.space.id === space.id;
    return html`${own ? notice("good", "check", t("This is your space.")) : notice("info", "info", t("This is not your space. If you check in here, your reservation moves to it."))}
    ${button(t("Check in here"), checkIn, "primary large", "check")}`;
  }
  return html`${space.status === "held" ? notice("warn", "lock", t("This space is held for a driver who is on the way.")) : nothing}
  ${state.account ? nothing : button(t("Sign in to check in"), () => open(signInPage()), "primary")}
  ${isLive(trip) ? nothing : button(t("Find a space near here"), () => askNear(station), state.account ? "primary" : "", "bolt")}`;
}

/** Numbers, money and times, in the region's units, currency and time zone. */

import { locale, t } from "../shared/i18n.js";
import { config, now, state } from "./store.js";

export const MILE_M = 1609.344;
export const FOOT_M = 0.3048;
const DAY_S = 86_400;

/** @returns {Region} */
export function currentRegion() {
  const own = state.trip?.region;
  // A request carries only a few of its region's fields.
  if (own) return { ...state.regions.find(({ slug }) => slug === own.slug), ...own };
  return state.region ?? { slug: "", currency: "EUR", units: "metric", timezone: "UTC" };
}

/** @param {number} value */
export const number = (value, digits = 0) => value.toLocaleString(locale, { maximumFractionDigits: digits });

/** @param {number} value @param {string} unit */
const measure = (value, unit, digits = 0) =>
  value.toLocaleString(locale, { style: "unit", unit, maximumFractionDigits: digits }).replace(" ", "\u00a0");

/** Never rounded, since a browser's idea of the minor unit may not be the server's. @param {string | number} amount */
export const money = (amount, currency = currentRegion().currency) =>
  Number(amount).toLocaleString(locale, { style: "currency", currency, maximumFractionDigits: 3 });

/** A rate may be finer than a cent. @param {string} amount @param {string} currency */
export const rate = (amount, currency) =>
  Number(amount).toLocaleString(locale, { style: "currency", currency, maximumFractionDigits: 4 });

/** @param {number} metres */
export function distance(metres, units = currentRegion().units) {
  const tens = (/** @type {number} */ value) => Math.round(value / 10) * 10;
  if (units === "imperial")
    return metres < 300 ? measure(tens(metres / FOOT_M), "foot") : measure(metres / MILE_M, "mile", 1);
  return metres < 995 ? measure(tens(metres), "meter") : measure(metres / 1000, "kilometer", 1);
}

/** Never less than a minute. @param {number} seconds */
export function duration(seconds) {
  const minutes = Math.max(1, Math.round(seconds / 60));
  const hours = Math.floor(minutes / 60);
  return [hours && measure(hours, "hour"), minutes % 60 && measure(minutes % 60, "minute")]
    .filter(Boolean)
    .join(" ");
}

/** @param {number} seconds */
export const elapsed = (seconds) => (seconds < 60 ? measure(seconds, "second") : duration(seconds));

/** @param {number} seconds */
export function stopwatch(seconds) {
  const whole = Math.max(0, Math.floor(seconds));
  const two = (/** @type {number} */ value) => String(Math.floor(value) % 60).padStart(2, "0");
  return whole < 3600
    ? `${Math.floor(whole / 60)}:${two(whole)}`
    : `${Math.floor(whole / 3600)}:${two(whole / 60)}:${two(whole)}`;
}

/** @param {string | number} moment */
export const clock = (moment, timeZone = currentRegion().timezone) =>
  new Date(moment).toLocaleTimeString(locale, { timeStyle: "short", timeZone });

/** How long until the region's clocks next show this time. @param {string} time Such as "17:30". */
export function secondsUntilClock(time) {
  const timeZone = currentRegion().timezone;
  const secondsOfDay = (/** @type {string} */ text) => Date.parse(`1970-01-01T${text}Z`) / 1000;
  const ahead = (/** @type {number} */ moment) =>
    secondsOfDay(time) - secondsOfDay(new Date(moment).toLocaleTimeString("en-GB", { timeZone }));
  const start = now();
  const seconds = (ahead(start) + DAY_S) % DAY_S || DAY_S;
  // The clocks may go forward or back before then.
  const shift = ((ahead(start + seconds * 1000) + 1.5 * DAY_S) % DAY_S) - DAY_S / 2;
  return seconds + shift > 0 ? seconds + shift : seconds;
}

/** @param {string} moment @param {string} timeZone */
export const date = (moment, timeZone) =>
  new Date(moment).toLocaleString(locale, { dateStyle: "medium", timeStyle: "short", timeZone });

/** @param {{days: number[], starts: string, ends: string}} period Days count from Monday. */
export function weekly({ days, starts, ends }) {
  const name = (/** @type {number} */ day) =>
    new Date(Date.UTC(2024, 0, 1 + day)).toLocaleDateString(locale, { weekday: "short", timeZone: "UTC" });
  const sorted = [...days].sort();
  const first = sorted[0];
  const last = sorted[sorted.length - 1];
  const unbroken = sorted.length > 2 && last - first === sorted.length - 1;
  const when =
    sorted.length === 7
      ? t("Daily")
      : unbroken
        ? `${name(first)}–${name(last)}`
        : sorted.map(name).join(", ");
  const time = (/** @type {string} */ text) => clock(`2024-01-01T${text}Z`, "UTC");
  return {
    days: when,
    times: starts === ends && starts.startsWith("00:00") ? t("All day") : `${time(starts)}–${time(ends)}`,
  };
}

/** @param {number} kw */
export const power = (kw) => `${number(kw, 1)}\u00a0kW`;

/** @param {number} kw */
export const powerOrMore = (kw) => `${power(kw)}+`;

/** @param {number} kwh */
export const energy = (kwh) => `${number(kwh, 1)}\u00a0kWh`;

/** @param {string[]} connectors */
export const plugs = (connectors) => connectors.map((code) => t(config.connectors[code] ?? code)).join(", ");

/** A tilde marks the usual power for the plug, where the station's list gives none. @param {Space} space */
export const equipment = ({ connectors, power_kw, power_known }) =>
  `${plugs(connectors) || t("Plug unknown")} · ${power_known ? "" : "~"}${power(power_kw)}`;

/** @param {Hold} hold */
export const stationAndSpace = ({ station, space }) =>
  t("{station}, space {label}", { station: station.name, label: space.label });

/** @param {Pick<Station, "free" | "total" | "unmonitored" | "unknown">} counts */
export function availability({ free, total, unmonitored, unknown }) {
  return [
    t("{free} of {total} free", { free, total }),
    unmonitored && t("{count} without a sensor", { count: unmonitored }),
    unknown && t("{count} unknown", { count: unknown }),
  ]
    .filter(Boolean)
    .join(", ");
}

/** @param {PlaceInLine} line */
export function placeInLine({ place, station: { name } }) {
  if (place === 1) return t("First in line at {station}", { station: name });
  if (place === 2) return t("Second in line at {station}", { station: name });
  if (place === 3) return t("Third in line at {station}", { station: name });
  return t("Number {place} in line at {station}", { place, station: name });
}

/** @param {PlaceInLine} line */
export function expectedWindow({ earliest_at, latest_at }) {
  if (Date.parse(latest_at) < now()) return t("Expected any moment");
  const from = clock(Math.max(now(), Date.parse(earliest_at)));
  const to = clock(latest_at);
  return from === to ? t("Expected about {time}", { time: to }) : t("Expected {from} to {to}", { from, to });
}

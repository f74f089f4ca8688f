/** Days and times of bookings, always on the station's own clock. */

import { locale, t } from "../shared/i18n.js";
import { clock } from "./format.js";
import { now } from "./store.js";

const DAY_MS = 86_400_000;
const HOUR_MS = 3_600_000;

/** The date on which a moment falls there, such as "2026-06-03". @param {string | number} moment @param {string} timeZone */
export const dayOf = (moment, timeZone) => new Date(moment).toLocaleDateString("sv", { timeZone });

/** @param {string} day @param {number} count */
export const daysAfter = (day, count) => dayOf(Date.parse(day) + count * DAY_MS, "UTC");

/** @param {string} day @param {string} timeZone */
export function dayInWords(day, timeZone) {
  const today = dayOf(now(), timeZone);
  if (day === today) return t("Today");
  if (day === daysAfter(today, 1)) return t("Tomorrow");
  return new Date(day).toLocaleDateString(locale, {
    weekday: "short",
    day: "numeric",
    month: "short",
    timeZone: "UTC",
  });
}

/** @param {string} moment @param {string} timeZone */
const zoneName = (moment, timeZone) =>
  new Intl.DateTimeFormat(locale, { timeZone, timeZoneName: "short" })
    .formatToParts(new Date(moment))
    .find(({ type }) => type === "timeZoneName")?.value;

/** A time that comes twice, when the clocks go back, says which of the two it is. @param {string} moment @param {string} timeZone */
export function timeOfDay(moment, timeZone) {
  const shown = clock(moment, timeZone);
  const comesTwice = [-1, -0.5, 0.5, 1].some(
    (hours) => clock(Date.parse(moment) + hours * HOUR_MS, timeZone) === shown,
  );
  return comesTwice ? `${shown} ${zoneName(moment, timeZone)}` : shown;
}

/** @param {string} moment @param {string} timeZone */
export const dayAndTime = (moment, timeZone) =>
  `${dayInWords(dayOf(moment, timeZone), timeZone)}, ${timeOfDay(moment, timeZone)}`;

/** Empty if the phone's clock shows the same. @param {string} moment @param {string} timeZone */
export function zoneHint(moment, timeZone) {
  const own = new Date(moment).toLocaleTimeString(locale, { timeStyle: "short" });
  if (own === clock(moment, timeZone)) return "";
  return t("Times are those at the station ({zone}).", { zone: zoneName(moment, timeZone) ?? timeZone });
}

import { t } from "./i18n.js";

/** The stations of a reply from /api/v1/stations/map/. @param {{columns: string[], rows: unknown[][]}} table @returns {any[]} */
export const stationsIn = ({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((name, k) => [name, row[k]])));

/**
 * How long a full station expects to stay full. Null if it has room, is closed, or cannot say.
 * @param {Station} station
 * @param {number} now In milliseconds.
 */
export function secondsUntilRoom({ free, open_now, next_free_at }, now) {
  if (free || !open_now || !next_free_at) return null;
  return Math.max(0, (Date.parse(next_free_at) - now) / 1000);
}

/** A forecast is no better than this, and it fits on a pin: minutes, or from 90 of them whole hours. @param {number} seconds */
export function roughWait(seconds) {
  const minutes = Math.max(1, Math.round(seconds / 60));
  return minutes < 90
    ? t("{count} min", { count: minutes })
    : t("{count} h", { count: Math.round(minutes / 60) });
}

/** Such as "next free in about 12 min" and "2 in line". @param {Station} station @param {number} now */
export function waitInWords(station, now) {
  const seconds = secondsUntilRoom(station, now);
  return [
    seconds === null ? "" : t("next free in about {time}", { time: roughWait(seconds) }),
    station.waiting ? t("{count} in line", { count: station.waiting }) : "",
  ].filter(Boolean);
}

/** What a new request asks for: the saved preferences, the destination, and the map's filter for power. */

import { secondsUntilClock } from "./format.js";
import { state } from "./store.js";

// A remembered time of day that is further off than this has just passed, and does not mean tomorrow.
export const LONGEST_STAY_UNTIL_S = 20 * 3600;

/** Remaining range is true of one trip only, so it is not among the saved preferences. */
export const thisTrip = { range_m: /** @type {number | null} */ (null) };

/** @param {Point} point */
export const coordinates = ({ lat, lon }) => ({ lat, lon });

/** The stay to ask for now, in seconds. Null means until the car is charged. */
export function wantedStay() {
  const { stay_s, stay_until } = state.preferences;
  if (!stay_until) return stay_s ?? null;
  const seconds = secondsUntilClock(stay_until);
  return seconds <= LONGEST_STAY_UNTIL_S ? seconds : null;
}

/** @param {number} [station] One that the driver has picked. How far off it is was then their own choice. */
export function wishes(station) {
  const { destination, preferences: saved } = state;
  const where = station
    ? { station }
    : {
        destination: destination && coordinates(destination),
        max_distance_m: destination ? saved.max_walk_m : saved.max_distance_m,
        max_travel_s: saved.max_travel_s,
      };
  const all = {
    ...where,
    min_kw: state.filters.minKw || null,
    max_price: saved.max_price,
    price_weight: saved.price_weight,
    energy_kwh: saved.energy_kwh,
    stay_s: wantedStay(),
    accessible: saved.accessible,
    auto_accept: saved.auto_accept,
    ...thisTrip,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null && value !== undefined));
}

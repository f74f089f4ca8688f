/** The way to the space, and how much of it is left. */

import { get, ignoreApiError } from "./api.js";
import { isTracked } from "./position.js";
import { now, secondsUntil, state, update, watch, when } from "./store.js";

const OFF_ROUTE_M = 60;
const REROUTE_EVERY_MS = 10_000;
// A decision reaches all its drivers in the same instant. Their routes need not be asked for in one.
const SPREAD_MS = 2000;
const METRES_PER_DEGREE = 111_195;

/** @typedef {[number, number]} Pair */

/** @param {PlaceInLine} line @returns {Leg} */
export const legToLine = ({ station, eta_s }) => ({
  id: `line ${station.id}`,
  station,
  arrives_at: new Date(now() + eta_s * 1000).toISOString(),
  drive_m: null,
});

/** Where the driver is heading, or what they are deciding on. @returns {Leg | null} */
export function target() {
  const { trip } = state;
  if (!trip || trip.state === "parked") return null;
  return trip.reservation ?? trip.offer ?? (trip.waiting?.line ? legToLine(trip.waiting.line) : null);
}

/** @param {Pair} a @param {Pair} b */
export const metresBetween = (a, b) => L.latLng(a).distanceTo(b);

/** @param {Pair[]} points */
export const lengthOf = (points) =>
  points.slice(1).reduce((sum, point, k) => sum + metresBetween(points[k], point), 0);

/** @param {Pair} a @param {Pair} b @param {number} share @returns {Pair} */
export const between = (a, b, share) => [a[0] + (b[0] - a[0]) * share, a[1] + (b[1] - a[1]) * share];

/** The points from the one nearest the position onward, and how far off that is. @param {Pair[]} points @param {Point} position */
function ahead(points, { lat, lon }) {
  const squeeze = Math.cos((lat * Math.PI) / 180);
  let best = { from: 0, point: points[0], off: Infinity };
  for (let k = 1; k < points.length; k++) {
    const a = points[k - 1];
    const b = points[k];
    const north = b[0] - a[0];
    const east = (b[1] - a[1]) * squeeze;
    const along = ((lat - a[0]) * north + (lon - a[1]) * squeeze * east) / (north ** 2 + east ** 2 || 1);
    const point = between(a, b, Math.max(0, Math.min(1, along)));
    const off = Math.hypot(point[0] - lat, (point[1] - lon) * squeeze) * METRES_PER_DEGREE;
    if (off < best.off) best = { from: k, point, off };
  }
  return { points: [best.point, ...points.slice(best.from)], off: best.off };
}

/** What is left of the drive. Without a moving position, that is the server's last estimate. @param {Leg} leg */
export function remaining(leg) {
  const route = state.route?.leg === leg.id ? state.route : null;
  if (!route || !state.position || !isTracked()) {
    const seconds = Math.max(0, secondsUntil(leg.arrives_at));
    return {
      points: route?.points ?? [],
      metres: leg.drive_m,
      seconds,
      arrival: now() + seconds * 1000,
      off: 0,
    };
  }
  const { points, off } = ahead(route.points, state.position);
  const share = lengthOf(points) / (lengthOf(route.points) || 1);
  const seconds = route.seconds * share;
  return { points, metres: route.metres * share, seconds, arrival: now() + seconds * 1000, off };
}

/** @param {Leg} leg @param {Point} from @returns {Promise<Route | null>} Null if the leg is no longer wanted. */
async function findRoute(leg, from) {
  await new Promise((resolve) => setTimeout(resolve, Math.random() * SPREAD_MS));
  const { trip } = state;
  if (!trip || ![target()?.id, trip.offer?.id].includes(leg.id)) return null;
  const query = `from=${from.lat},${from.lon}&to=${leg.station.lat},${leg.station.lon}`;
  return { leg: leg.id, ...(await get(`regions/${trip.region.slug}/route/?${query}`)) };
}

export function followRoute() {
  when(
    () => state.trip?.reservation && state.trip.offer?.id,
    (id) => {
      const offer = state.trip?.offer;
      if (id && offer && state.position)
        findRoute(offer, state.position).then((detour) => update({ detour }), ignoreApiError);
    },
  );
  let asked = { leg: /** @type {Leg["id"]} */ (0), at: 0 };
  watch(() => {
    const leg = target();
    if (!leg) return state.route && update({ route: null });
    if (state.route?.leg !== leg.id && state.detour?.leg === leg.id) return update({ route: state.detour });
    if (!state.position || state.lost.driver) return;
    if (state.route?.leg === leg.id && remaining(leg).off < OFF_ROUTE_M) return;
    if (asked.leg === leg.id && Date.now() - asked.at < REROUTE_EVERY_MS) return;
    asked = { leg: leg.id, at: Date.now() };
    findRoute(leg, state.position).then(
      (route) => route && target()?.id === leg.id && update({ route }),
      ignoreApiError,
    );
  });
}

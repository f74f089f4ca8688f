/** The demo's stand-in for GPS: the visitor's position moves briskly along the route. */

import { toBounds } from "../shared/basemap.js";
import { stationsIn } from "../shared/stations.js";
import { get, ignoreApiError } from "./api.js";
import { choosePosition, setPosition } from "./position.js";
import { between, lengthOf, metresBetween, remaining, target } from "./route.js";
import { state, update, when } from "./store.js";

const STEP_MS = 80;
const LONGEST_DRIVE_S = 20;
const TOWN_M = 30_000;
const SLOWEST_MPS = 45;
// The last stretch is slow, to leave time to see the light blink.
const APPROACH = { metres: 120, mps: 25 };

let timer = 0;

/** A street near the middle of town, as far as may be from any station, so that there is a drive to watch. @param {string} slug @param {number[]} bounds */
async function startingPoint(slug, bounds) {
  const middle = toBounds(bounds).pad(-0.35);
  const [streets, table] = await Promise.all([
    get(`regions/${slug}/streets/`),
    get(`stations/map/?region=${slug}`),
  ]);
  const stations = stationsIn(table);
  const corners = streets.lines
    .flatMap((/** @type {any} */ line) => line.points)
    .filter((/** @type {any} */ point) => middle.contains(point));
  let best = { lat: middle.getCenter().lat, lon: middle.getCenter().lng, metres: 0 };
  for (let k = 0; k < corners.length; k += Math.ceil(corners.length / 100)) {
    const metres = stations.reduce(
      (least, { lat, lon }) => Math.min(least, metresBetween(corners[k], [lat, lon])),
      Infinity,
    );
    if (metres > best.metres) best = { lat: corners[k][0], lon: corners[k][1], metres };
  }
  return best;
}

/** A position kept from an earlier demo may be in another town. */
export function placeVisitor() {
  when(
    () => state.region,
    (region) => {
      const at = state.demoPosition;
      if (
        !region?.bounds ||
        (at && toBounds(region.bounds).getCenter().distanceTo([at.lat, at.lon]) < TOWN_M)
      )
        return;
      startingPoint(region.slug, region.bounds).then(choosePosition, ignoreApiError);
    },
  );
}

export function stopDriving() {
  clearInterval(timer);
  if (state.position) choosePosition(state.position);
  update({ simulating: false });
}

export function driveThere() {
  let drive = {
    route: /** @type {Route | null} */ (null),
    points: /** @type {[number, number][]} */ ([]),
    mps: 0,
  };
  let last = performance.now();
  update({ simulating: true, following: true });
  clearInterval(timer);
  timer = setInterval(() => {
    const heading = target();
    if (!heading) return stopDriving();
    const seconds = Math.min(1, (performance.now() - last) / 1000);
    last = performance.now();
    // The car waits while the visitor decides on an offer, and while its route is found.
    if (state.trip?.offer || state.route?.leg !== heading.id) return;
    if (drive.route !== state.route) {
      const { points } = remaining(heading);
      drive = { route: state.route, points, mps: Math.max(SLOWEST_MPS, lengthOf(points) / LONGEST_DRIVE_S) };
    }
    drive.points = advance(
      drive.points,
      seconds * (lengthOf(drive.points) < APPROACH.metres ? APPROACH.mps : drive.mps),
    );
    setPosition({ lat: drive.points[0][0], lon: drive.points[0][1] }, "demo");
    if (drive.points.length === 1) stopDriving();
  }, STEP_MS);
}

/** What is left of the points after some metres. @param {[number, number][]} points @param {number} metres */
function advance(points, metres) {
  for (let k = 1; k < points.length; k++) {
    const step = metresBetween(points[k - 1], points[k]);
    if (metres < step) return [between(points[k - 1], points[k], metres / step), ...points.slice(k)];
    metres -= step;
  }
  return points.slice(-1);
}

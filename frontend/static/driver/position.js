/** Where the driver is: by GPS, by a tap on the map, or in the demo by make-believe. */

import { config, isLive, state, update, when } from "./store.js";
import { sendPosition } from "./trip.js";

const FRESH_MS = 30_000;
const REPORT_EVERY_MS = 1000;
const REPEAT_EVERY_MS = 10_000;
const CHOSEN_FOR_MS = 15 * 60_000;
const ACCURATE_M = 150;
const OPTIONS = { enableHighAccuracy: true, maximumAge: 5000, timeout: 10_000 };

/** @param {Point} point @param {Fix["source"]} source */
export function setPosition({ lat, lon }, source) {
  update({ position: { lat, lon, source, at: Date.now() } });
}

/** @param {Point} point */
export function choosePosition({ lat, lon }) {
  if (config.demo) update({ demoPosition: { lat, lon } });
  else setPosition({ lat, lon }, "chosen");
}

/** Where the driver has said that they are, until they may well have driven on. */
export function chosenStart() {
  const fix = state.position;
  return fix?.source === "chosen" && Date.now() - fix.at < CHOSEN_FOR_MS ? fix : null;
}

/** A rough fix is not reported on the way: taken as exact, it could make the driver's own car an intruder. @param {GeolocationPosition} fix */
function receiveFix({ coords }) {
  const source = coords.accuracy <= ACCURATE_M ? "gps" : "rough";
  update({ unlocated: false });
  if (source === "rough" && chosenStart()) return;
  setPosition({ lat: coords.latitude, lon: coords.longitude }, source);
}

/** A time-out is no news, since a car that stands still may get no new fix. @param {GeolocationPositionError} error */
function receiveError(error) {
  if (error.code === error.PERMISSION_DENIED) update({ unlocated: true });
}

/** Whether the position is one that moves with the car, and is up to date. */
export function isTracked() {
  const fix = state.position;
  return fix?.source === "demo" || (fix?.source === "gps" && Date.now() - fix.at < FRESH_MS);
}

/** Asks the browser if need be. @returns {Promise<Point | null>} Null if it cannot or may not say. */
export function locate() {
  if (isTracked()) return Promise.resolve(state.position);
  if (config.demo)
    return new Promise((resolve) => {
      when(
        () => state.position,
        (position) => position && resolve(position),
      );
      setTimeout(resolve, OPTIONS.timeout, null);
    });
  return askBrowser().then((position) => {
    update({ unlocated: !position });
    return position;
  });
}

/** @returns {Promise<Point | null>} */
function askBrowser() {
  return new Promise((resolve) => {
    if (!navigator.geolocation) return resolve(null);
    // The browser's own time-out does not run while its question goes unanswered.
    setTimeout(() => resolve(null), 2 * OPTIONS.timeout);
    const found = (/** @type {GeolocationPosition} */ fix) => {
      receiveFix(fix);
      resolve(state.position);
    };
    navigator.geolocation.getCurrentPosition(found, () => resolve(null), OPTIONS);
  });
}

const underWay = () => isLive(state.trip) && state.trip?.state !== "parked";

/** @param {PermissionStatus} permission */
function heed(permission) {
  if (permission.state === "granted") locate();
  else update({ unlocated: permission.state === "denied" });
}

function followGps() {
  let watching = 0;
  when(underWay, (wanted) => {
    navigator.geolocation?.clearWatch(watching);
    if (wanted) watching = navigator.geolocation?.watchPosition(receiveFix, receiveError, OPTIONS);
  });
  navigator.permissions?.query({ name: "geolocation" }).then(
    (permission) => {
      permission.onchange = () => heed(permission);
      heed(permission);
    },
    () => {},
  );
}

function followDemo() {
  when(
    () => state.demoPosition,
    (point) => point && setPosition(point, "demo"),
  );
}

export function followPosition() {
  if (config.demo) followDemo();
  else followGps();
  let sent = { fix: /** @type {Fix | null} */ (null), at: 0 };
  setInterval(() => {
    const fix = state.position;
    if (!fix || !underWay() || !isTracked()) return;
    // A GPS fix is sent once: repeating it would pass off an old position as a new one.
    if (fix === sent.fix && (fix.source === "gps" || Date.now() - sent.at < REPEAT_EVERY_MS)) return;
    sendPosition(fix);
    sent = { fix, at: Date.now() };
  }, REPORT_EVERY_MS);
}

/** The driver's request: hearing of it, and acting on it. The server's newest version is always right. */

import { LiveSocket } from "../shared/socket.js";
import { loadAccount } from "./account.js";
import { ApiError, attempt, callApi, get, postWithRetries, ignoreApiError } from "./api.js";
import { receiveBooking } from "./bookings.js";
import { receiveRoom } from "./station-alerts.js";
import { isLive, state, update, when } from "./store.js";

const STAY_REFRESH_MS = 15_000;

/** @type {LiveSocket | null} */
let socket = null;

/** @param {Trip} trip */
function receive(trip) {
  const shown = state.trip;
  if (!state.account) return;
  if (shown?.id === trip.id) {
    const newer = trip.version - shown.version || Date.parse(trip.sent_at) - Date.parse(shown.sent_at);
    if (newer <= 0) return;
  } else if (isLive(shown) || !isLive(trip)) return;
  update({ trip, heardAt: Date.now() });
}

/** Only what was sent just now tells the time. A repeated POST is answered with the first answer. @param {Trip} trip */
function receiveFresh(trip) {
  update({ clockOffset: Date.parse(trip.sent_at) - Date.now() });
  receive(trip);
}

/** The request on show may have ended unseen, and an account may have another that is live. */
export async function refresh() {
  if (state.trip && isLive(state.trip)) {
    try {
      receiveFresh(await get(`requests/${state.trip.id}/`));
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 404)) throw error;
      update({ trip: null });
    }
  }
  if (!state.trip) (await get("requests/?live=true")).results.forEach(receiveFresh);
}

/** @param {() => Promise<Trip>} send */
async function sendChange(send) {
  try {
    receive(await send());
  } catch (error) {
    if (error instanceof ApiError && error.status === 409) await refresh().catch(ignoreApiError);
    throw error;
  }
}

/** @param {object} wishes */
export const create = (wishes) => sendChange(() => postWithRetries("requests/", wishes));

/** @param {string} action @param {object} [body] */
export const post = (action, body) =>
  sendChange(() => postWithRetries(`requests/${state.trip?.id}/${action}/`, body));

/** @param {string} action @param {object} [body] */
export const act = (action, body) => attempt(() => post(action, body));

/** @param {object} limits */
export const change = (limits) => sendChange(() => callApi("PATCH", `requests/${state.trip?.id}/`, limits));

/** @param {boolean} navigating */
export function setNavigating(navigating) {
  callApi("POST", `requests/${state.trip?.id}/navigating/`, { navigating }).then(receive, ignoreApiError);
}

export function dismissTrip() {
  update({ trip: null, route: null, destination: null, problem: null });
  refresh().catch(ignoreApiError);
}

/** @param {Point} position */
export function sendPosition({ lat, lon }) {
  socket?.send({ type: "position", request: state.trip?.id, lat, lon });
}

/** @param {boolean} lost */
const setConnectionLost = (lost) => update({ lost: { ...state.lost, driver: lost } });

function connect() {
  return new LiveSocket("/ws/v1/driver/", {
    up() {
      setConnectionLost(false);
      refresh().catch(ignoreApiError);
    },
    down() {
      setConnectionLost(true);
      // A socket cannot say that the session has ended, but this can.
      loadAccount().catch(ignoreApiError);
    },
    message(message) {
      update({ heardAt: Date.now() });
      if (message.type === "request") receiveFresh(message.request);
      if (message.type === "booking") receiveBooking(message.booking);
      if (message.type === "station_has_room") receiveRoom(message.station);
    },
  });
}

export function followTrip() {
  when(
    () => state.account?.email,
    (email) => {
      socket?.close();
      socket = email ? connect() : null;
    },
  );
  when(
    () => state.trip?.state === "cancelled" && !state.trip.notice && !Number(state.trip.statement?.total),
    (nothingToTell) => nothingToTell && dismissTrip(),
  );
  const endNavigating = () =>
    !document.hidden && isLive(state.trip) && state.trip?.navigating && setNavigating(false);
  document.addEventListener("visibilitychange", endNavigating);
  addEventListener("focus", endNavigating);
  endNavigating();
  setInterval(() => {
    const running = state.trip?.state === "parked" && !document.hidden && !state.lost.driver;
    if (running) refresh().catch(ignoreApiError);
  }, STAY_REFRESH_MS);
}

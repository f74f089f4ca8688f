/** The driver's bookings that are still ahead: hearing of them, and acting on them. */

import { callApi, getAll, ignoreApiError, postWithRetries } from "./api.js";
import { secondsUntil, state, update, when } from "./store.js";

/** A booking that was ended for the driver stays in sight until its time has passed. @param {Booking} booking */
export const isAhead = ({ state, notice, end_at }) =>
  state === "booked" || (state !== "started" && Boolean(notice) && secondsUntil(end_at) > 0);

/** @param {Booking} one @param {Booking} other */
const soonestFirst = (one, other) => Date.parse(one.start_at) - Date.parse(other.start_at);

/** @param {Booking} booking */
export function receiveBooking(booking) {
  const known = state.bookings.find(({ id }) => id === booking.id);
  if (state.account && !(known && known.version > booking.version)) {
    const others = state.bookings.filter((each) => each !== known);
    update({ bookings: [...others, booking].sort(soonestFirst) });
  }
  return booking;
}

/** @param {object} wishes @returns {Promise<Booking>} */
export const book = (wishes) => postWithRetries("bookings/", wishes).then(receiveBooking);

/** @param {number} id @param {object} changes @returns {Promise<Booking>} */
export const changeBooking = (id, changes) =>
  callApi("PATCH", `bookings/${id}/`, changes).then(receiveBooking);

/** @param {number} id @param {"cancel" | "repeat"} action @param {object} [body] @returns {Promise<Booking>} */
export const actOnBooking = (id, action, body) =>
  postWithRetries(`bookings/${id}/${action}/`, body).then(receiveBooking);

/** Those ahead, and the latest of the others. */
export async function loadBookings() {
  const [ahead, others] = await Promise.all([
    getAll("bookings/?ahead=true"),
    callApi("GET", "bookings/?ahead=false&page_size=10"),
  ]);
  if (state.account) update({ bookings: [...ahead, ...others.results].sort(soonestFirst) });
}

/** Read on each connection, since they may have changed while the app was closed. */
export function followBookings() {
  when(
    () => state.lost.driver === false && state.account?.email,
    (connected) => connected && loadBookings().catch(ignoreApiError),
  );
}

/** The driver's payment card and what they owe, where the operator takes payment. */

import { callApi, get, ignoreApiError } from "./api.js";
import { config, isLive, state, update, when } from "./store.js";

// The card is charged a moment after a stay ends, and no socket tells of it.
const LOOK_AGAIN_S = [3, 7, 15, 40];

export async function loadPayment() {
  const { account } = state;
  const [payment, bills] = await Promise.all([get("payments/"), get("payments/bills/?page_size=1")]);
  if (state.account?.email === account?.email) update({ payment, lastBill: bills.results[0] ?? null });
}

/** @param {"card" | "pay" | "refresh"} action @returns {Promise<Payment & {url: string | null}>} */
export const askStripe = (action) => callApi("POST", `payments/${action}/`);

export function followPayment() {
  if (!config.payments) return;
  const look = () => state.account && !document.hidden && loadPayment().catch(ignoreApiError);
  when(() => state.account?.email, look);
  when(
    () => state.trip && !isLive(state.trip) && state.trip.version,
    (ended) => ended && [0, ...LOOK_AGAIN_S].forEach((seconds) => setTimeout(look, seconds * 1000)),
  );
  document.addEventListener("visibilitychange", look);
}

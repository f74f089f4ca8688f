/** From one tap to a request, by way of whatever is still missing: an account, a vehicle, a position, a card. */

import { chosenVehicle } from "./account.js";
import { ApiError, attempt, ignoreApiError } from "./api.js";
import { whenLoaded } from "./later.js";
import { closeAll, open } from "./pages.js";
import { chosenStart, locate } from "./position.js";
import { state, update } from "./store.js";
import { create, refresh } from "./trip.js";
import { showPayments } from "./views/payments.js";
import { startPicker } from "./views/places.js";
import { accountNeededPage } from "./views/sign-in.js";
import { coordinates, thisTrip, wishes } from "./wishes.js";

/**
 * @typedef {object} Choices
 * @property {Point} [from] Where the driver has just said that they are.
 * @property {number} [station] The one station that they want.
 */

/** @param {Choices} [choices] @returns {Promise<void>} */
export function ask(choices = {}) {
  return attempt(() => continueAsking(choices));
}

/** @param {Choices} choices @returns {Promise<void>} */
async function continueAsking(choices) {
  const vehicle = chosenVehicle();
  const resume = async () => {
    // The account just entered may have a request from another phone.
    await refresh().catch(ignoreApiError);
    closeAll();
    return continueAsking(choices);
  };
  if (!state.account) return open(accountNeededPage(resume));
  if (state.trip && !state.trip.ended_at) return closeAll();
  if (!vehicle)
    return void (await whenLoaded(import("./views/vehicle-form.js"), ({ vehiclePage }) =>
      open(vehiclePage(undefined, resume)),
    ));
  const position = choices.from ?? chosenStart() ?? (await locate());
  if (!position) return open(startPicker((from) => ask({ ...choices, from })));
  closeAll();
  try {
    await create({ vehicle: vehicle.id, position: coordinates(position), ...wishes(choices.station) });
  } catch (error) {
    if (error instanceof ApiError && ["card_needed", "unpaid"].includes(error.code))
      return showPayments(true);
    throw error;
  }
  thisTrip.range_m = null;
  update({ following: true });
}

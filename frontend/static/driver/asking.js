/** From one tap to a request, by way of whatever is still missing: an account, a vehicle, a position. */

import { chosenVehicle } from "./account.js";
import { attempt, ignoreApiError } from "./api.js";
import { closeAll, open } from "./pages.js";
import { locate } from "./position.js";
import { readFromDevice, state, update } from "./store.js";
import { create, refresh } from "./trip.js";
import { signInPage, signUpPage } from "./views/sign-in.js";
import { startPicker } from "./views/places.js";
import { vehiclePage } from "./views/vehicles.js";

/** Remaining range is true of one trip only, so it is not among the saved preferences. */
export const thisTrip = { range_m: /** @type {number | null} */ (null) };

/** @param {Point} [from] A place that the driver has just chosen. */
export function ask(from) {
  return attempt(() => continueAsking(from));
}

/** @param {Point} [from] */
async function continueAsking(from) {
  const vehicle = chosenVehicle();
  const resume = async () => {
    // The account just entered may have a request from another phone.
    await refresh().catch(ignoreApiError);
    closeAll();
    return continueAsking(from);
  };
  if (!state.account) return open((readFromDevice("returning") ? signInPage : signUpPage)(resume));
  if (state.trip && !state.trip.ended_at) return closeAll();
  if (!vehicle) return open(vehiclePage(undefined, resume));
  const position = from ?? (await locate());
  if (!position) return open(startPicker(ask));
  closeAll();
  await create({ vehicle: vehicle.id, position: plain(position), ...wishes() });
  thisTrip.range_m = null;
  update({ following: true });
}

/** @param {Point} point */
const plain = ({ lat, lon }) => ({ lat, lon });

function wishes() {
  const { destination, preferences: saved } = state;
  const all = {
    destination: destination && plain(destination),
    max_distance_m: destination ? saved.max_walk_m : saved.max_distance_m,
    max_travel_s: saved.max_travel_s,
    max_price: saved.max_price,
    price_weight: saved.price_weight,
    energy_kwh: saved.energy_kwh,
    stay_s: saved.stay_s,
    accessible: saved.accessible,
    auto_accept: saved.auto_accept,
    ...thisTrip,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== null && value !== undefined));
}

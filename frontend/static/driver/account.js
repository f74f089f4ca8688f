/** Who is signed in, with their vehicles and preferences. */

import { call, get, getAll, shrug } from "./api.js";
import { stopPush } from "./push.js";
import { SIGNED_OUT, state, update } from "./store.js";

export async function loadAccount() {
  const { email, preferences } = await get("me/");
  const vehicles = await getAll("vehicles/");
  const stranger = state.account && state.account.email !== email;
  update({ ...(stranger ? SIGNED_OUT : {}), account: { email }, preferences, vehicles });
}

/** Preferences set before signing in are kept, unless the account has its own. @param {{email: string, password: string}} credentials */
export async function signIn(credentials) {
  const earlier = state.preferences;
  await call("POST", "auth/session/", credentials);
  await loadAccount();
  if (Object.keys(earlier).length) await savePreferences({ ...earlier, ...state.preferences });
}

/** @param {{email: string, password: string}} credentials */
export async function signUp(credentials) {
  await call("POST", "auth/signup/", credentials);
  await signIn(credentials);
}

export async function signOut() {
  await stopPush().catch(shrug);
  await call("DELETE", "auth/session/");
  update({ ...SIGNED_OUT, pages: [] });
}

/** @param {string} password */
export async function deleteAccount(password) {
  await call("DELETE", "me/", { password });
  update({ ...SIGNED_OUT, pages: [] });
  await stopPush();
}

export async function exportData() {
  const content = JSON.stringify(await get("me/export/"), null, 2);
  const href = URL.createObjectURL(new Blob([content], { type: "application/json" }));
  Object.assign(document.createElement("a"), { href, download: "evpark-my-data.json" }).click();
}

/** @param {Preferences} changes */
export async function savePreferences(changes) {
  const preferences = { ...state.preferences, ...changes };
  if (state.account) await call("PATCH", "me/", { preferences });
  update({ preferences });
}

/** @returns {Vehicle | undefined} */
export const chosenVehicle = () =>
  state.vehicles.find(({ id }) => id === state.preferences.vehicle) ?? state.vehicles[0];

/** @param {Omit<Vehicle, "id">} fields @param {number} [id] */
export async function saveVehicle(fields, id) {
  const vehicle = await (id ? call("PATCH", `vehicles/${id}/`, fields) : call("POST", "vehicles/", fields));
  update({ vehicles: await getAll("vehicles/") });
  if (!id) await savePreferences({ vehicle: vehicle.id });
}

/** @param {number} id */
export async function removeVehicle(id) {
  await call("DELETE", `vehicles/${id}/`);
  update({ vehicles: state.vehicles.filter((vehicle) => vehicle.id !== id) });
}

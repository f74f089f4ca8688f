/** Who is signed in, with their vehicles and preferences. */

import { callApi, get, getAll, noteSignedOut, ignoreApiError } from "./api.js";
import { stopPush } from "./push.js";
import { SIGNED_OUT, state, update } from "./store.js";

/** @param {any} session */
async function storeSession({ account, mail_configured }) {
  if (!account) return noteSignedOut();
  const vehicles = await getAll("vehicles/");
  const { email, must_confirm_email: unconfirmed, preferences } = account;
  const canConfirm = mail_configured && !account.email_confirmed;
  const hasPassword = account.has_password;
  const otherAccount = state.account && state.account.email !== email;
  update({
    ...(otherAccount ? SIGNED_OUT : {}),
    account: { email, unconfirmed, canConfirm, hasPassword },
    preferences,
    vehicles,
  });
}

export const loadAccount = () => get("auth/session/").then(storeSession);

/**
 * Preferences set before signing in are kept, unless the account has its own.
 * @param {string} path
 * @returns {(credentials: {email: string, password: string}) => Promise<void>}
 */
const signInAt = (path) => async (credentials) => {
  const earlier = state.preferences;
  await storeSession(await callApi("POST", path, credentials));
  if (Object.keys(earlier).length) await savePreferences({ ...earlier, ...state.preferences });
};

export const signIn = signInAt("auth/session/");
export const signUp = signInAt("auth/session/signup/");

export async function signOut() {
  await stopPush().catch(ignoreApiError);
  await callApi("DELETE", "auth/session/");
  update({ ...SIGNED_OUT, pages: [], news: "" });
}

/** @param {string} [password] An account that single sign-on made has none. */
export async function deleteAccount(password) {
  await callApi("DELETE", "me/", { password });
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
  if (state.account) await callApi("PATCH", "me/", { preferences });
  update({ preferences });
}

/** @returns {Vehicle | undefined} */
export const chosenVehicle = () =>
  state.vehicles.find(({ id }) => id === state.preferences.vehicle) ?? state.vehicles[0];

/** @param {Omit<Vehicle, "id">} fields @param {number} [id] */
export async function saveVehicle(fields, id) {
  const vehicle = await (id
    ? callApi("PATCH", `vehicles/${id}/`, fields)
    : callApi("POST", "vehicles/", fields));
  update({ vehicles: await getAll("vehicles/") });
  if (!id) await savePreferences({ vehicle: vehicle.id });
}

/** @param {number} id */
export async function removeVehicle(id) {
  await callApi("DELETE", `vehicles/${id}/`);
  update({ vehicles: state.vehicles.filter((vehicle) => vehicle.id !== id) });
}

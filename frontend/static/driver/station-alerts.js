/** Asking to be told, once, when a full station has room. */

import { callApi, getAll, ignoreApiError } from "./api.js";
import { secondsUntil, state, update, when } from "./store.js";

/** @param {number} station */
export const hasAlert = (station) =>
  state.alerts.some((alert) => alert.station.id === station && secondsUntil(alert.expires_at) > 0);

/** @param {number} station */
const otherAlerts = (station) => state.alerts.filter((alert) => alert.station.id !== station);

/** @param {number} station @param {boolean} wanted */
export async function setAlert(station, wanted) {
  const alert = await callApi(wanted ? "PUT" : "DELETE", `stations/${station}/alert/`);
  update({ alerts: wanted ? [...otherAlerts(station), alert] : otherAlerts(station) });
}

/** @param {{id: number, name: string}} station */
export function receiveRoom(station) {
  update({ alerts: otherAlerts(station.id), stationWithRoom: station });
}

/** Read on each connection, since an alert may have been used up while the app was closed. */
export function followAlerts() {
  when(
    () => state.lost.driver === false && state.account?.email,
    (connected) => {
      if (!connected) return;
      const store = (/** @type {StationAlert[]} */ alerts) => update({ alerts });
      getAll("alerts/").then(store, ignoreApiError);
    },
  );
}

/** Installing the app, and replacing it with a new release at a moment when that disturbs nobody. */

import { config, isOffline, state, update, watch, when } from "./store.js";

export function followReleases() {
  addEventListener("beforeinstallprompt", (installer) => update({ installer }));
  addEventListener("appinstalled", () => update({ installer: null }));
  if (!("serviceWorker" in navigator)) return;
  let outdated = false;
  navigator.serviceWorker.addEventListener("message", ({ data }) => {
    if (!data.release) return;
    outdated = data.release !== config.release;
    update();
  });
  watch(() => {
    // A reloaded page may make no sound until it is touched, so nobody on the road is reloaded.
    const idle = !state.busy && !state.pages.length && (!state.trip || state.trip.state === "parked");
    if (outdated && idle) {
      outdated = false;
      location.reload();
    }
  });
  const registered = navigator.serviceWorker.register("/service-worker.js").catch(() => null);
  // A new release restarts the server, so it always comes with a reconnection.
  when(
    isOffline,
    (offline) => offline || registered.then((worker) => worker?.active && worker.update()).catch(() => {}),
  );
}

/** Modules that a first visit does not need. The service worker stores them in the background. */

import { t } from "../shared/i18n.js";
import { isOffline, update } from "./store.js";

/** @template Module @param {Promise<Module>} importing @param {(module: Module) => unknown} use */
export function whenLoaded(importing, use) {
  return importing.then(use, (error) => {
    if (!(error instanceof TypeError)) throw error;
    if (isOffline()) update({ problem: { message: t("No connection. Please try again.") } });
    // A browser remembers a failed import until the page is loaded again.
    else location.reload();
  });
}

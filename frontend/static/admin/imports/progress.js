/** Follows a running import, and reloads the page when it ends. */

import { t } from "../../shared/i18n.js";

const POLL_MS = 500;

const bar = /** @type {HTMLProgressElement} */ (document.getElementById("progress"));
const label = /** @type {HTMLElement} */ (document.getElementById("stage"));

async function poll() {
  try {
    const response = await fetch(bar.dataset.url ?? "");
    if (response.redirected || (response.status >= 400 && response.status < 500)) return location.reload();
    const { running, stage, share } = await response.json();
    if (!running) return location.reload();
    if (label.textContent !== stage) label.textContent = stage;
    if (share) bar.value = share;
    else bar.removeAttribute("value");
  } catch {
    label.textContent = t("The server does not answer. Trying again");
  }
  setTimeout(poll, POLL_MS);
}

poll();

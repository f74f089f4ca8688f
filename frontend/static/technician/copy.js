/** A button marked `data-copy` copies the text beside it. */

import { t } from "../shared/i18n.js";

const SAID_MS = 2000;

/** @param {Element} source */
async function copy(source) {
  try {
    await navigator.clipboard.writeText(source.textContent ?? "");
    return true;
  } catch {
    // A page on a private network has no HTTPS, and so no clipboard.
    getSelection()?.selectAllChildren(source);
    return document.execCommand("copy");
  }
}

document.addEventListener("click", async ({ target }) => {
  const button = target instanceof Element ? target.closest("[data-copy]") : null;
  if (!button?.previousElementSibling) return;
  button.textContent = (await copy(button.previousElementSibling)) ? t("Copied") : t("Selected");
  setTimeout(() => (button.textContent = t("Copy")), SAID_MS);
});

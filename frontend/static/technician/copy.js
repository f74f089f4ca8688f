/** A button marked `data-copy` copies the text beside it. */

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
  button.textContent = (await copy(button.previousElementSibling)) ? "Copied" : "Selected";
  setTimeout(() => (button.textContent = "Copy"), SAID_MS);
});

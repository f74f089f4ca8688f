/** Keeps a tariff's worked example in step with its form. The server bills it, as it would a driver. */

const PAUSE_MS = 250;

const form = /** @type {HTMLFormElement} */ (document.getElementById("tariff_form"));
const example = /** @type {HTMLElement} */ (document.getElementById("example"));
const question = /** @type {HTMLElement} */ (form.querySelector(".field-sure"));
const questioned = form.querySelector(".errorlist") !== null;
let timer = 0;
/** @type {AbortController | undefined} */
let latest;

async function update() {
  latest?.abort();
  const { signal } = (latest = new AbortController());
  try {
    const reply = await fetch(example.dataset.url ?? "", {
      method: "POST",
      body: new FormData(form),
      signal,
    });
    if (!reply.ok || reply.redirected) throw new Error(`Status ${reply.status}`);
    example.innerHTML = await reply.text();
  } catch {
    // An example of other prices than those in the form would mislead.
    if (!signal.aborted) example.textContent = example.dataset.failed ?? "";
  }
  question.hidden = !questioned && !example.querySelector(".errornote");
}

function updateSoon() {
  clearTimeout(timer);
  timer = setTimeout(update, PAUSE_MS);
}

form.addEventListener("input", updateSoon);
document.addEventListener("formset:removed", updateSoon);
update();

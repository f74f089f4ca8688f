/** Keeps the parts of a page marked `data-live` up to date, and leaves alone what is being typed elsewhere. */

const WAITING_MS = 1000;
const IDLE_MS = 5000;
/** @type {Map<string, string | null>} */
const shown = new Map(
  [...document.querySelectorAll("[data-live]")].map((part) => [part.id, part.textContent]),
);

async function refresh() {
  const reply = await fetch(location.href);
  const page = new DOMParser().parseFromString(await reply.text(), "text/html");
  for (const part of page.querySelectorAll("[data-live]")) {
    if (shown.get(part.id) === part.textContent) continue;
    shown.set(part.id, part.textContent);
    document.getElementById(part.id)?.replaceChildren(...part.childNodes);
  }
}

for (;;) {
  const pauseMs = document.querySelector("[data-waiting]") ? WAITING_MS : IDLE_MS;
  await new Promise((resolve) => setTimeout(resolve, pauseMs));
  // A phone in a car park loses its signal now and then. The next round makes up for it.
  if (!document.hidden) await refresh().catch(() => {});
}

/** Keeps a running simulation's page up to date. */

import { refresh } from "./refresh.js";

const EVERY_MS = 2500;

async function follow() {
  // A failed reading is simply made again.
  await refresh(location.href, ["state", "actions", "report"]).catch(() => {});
  followIfRunning();
}

function followIfRunning() {
  if (document.querySelector("[data-running]")) setTimeout(follow, EVERY_MS);
}

document.addEventListener("click", ({ target }) => {
  if (target instanceof Element && target.matches("[data-print]")) print();
});
followIfRunning();

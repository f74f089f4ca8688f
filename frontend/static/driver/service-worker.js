/** Opens the app without a connection, and shows pushed notices. The server puts RELEASE before this. */

const worker = /** @type {any} */ (self);
const FILES = `evpark-${RELEASE.version}`;
const STREETS = "evpark-streets";
const PAGE_TIMEOUT_MS = 3000;

// Once the server has sent a page of another release, our files no longer belong with it.
let superseded = false;

worker.addEventListener("install", (/** @type {any} */ event) => event.waitUntil(install()));
worker.addEventListener("activate", (/** @type {any} */ event) => event.waitUntil(activate()));
worker.addEventListener("push", (/** @type {any} */ event) => event.waitUntil(show(event.data.json())));

worker.addEventListener("fetch", (/** @type {any} */ event) => {
  const { request } = event;
  const url = new URL(request.url);
  if (request.method !== "GET" || url.origin !== location.origin) return;
  if (url.pathname === "/" && request.mode === "navigate") event.respondWith(page(request));
  else if (RELEASE.files.includes(url.pathname) && !superseded) event.respondWith(file(request));
  else if (/^\/api\/v1\/regions\/[^/]+\/streets\/$/.test(url.pathname) && !url.search)
    event.respondWith(streets(request));
});

worker.addEventListener("notificationclick", (/** @type {any} */ event) => {
  event.notification.close();
  event.waitUntil(openApp(event.notification.data ?? {}));
});

async function install() {
  const cache = await caches.open(FILES);
  await cache.addAll(["/", ...RELEASE.files].map((url) => new Request(url, { cache: "no-cache" })));
  await worker.skipWaiting();
}

async function activate() {
  const old = (await caches.keys()).filter((name) => name !== FILES && name !== STREETS);
  await Promise.all(old.map((name) => caches.delete(name)));
  await worker.clients.claim();
  for (const open of await appWindows()) open.postMessage({ release: RELEASE.version });
}

/** @returns {Promise<any[]>} */
async function appWindows() {
  const windows = await worker.clients.matchAll({ type: "window", includeUncontrolled: true });
  return windows.filter((/** @type {any} */ open) => new URL(open.url).pathname === "/");
}

/** @param {{station?: number, booking?: number}} subject A station that has room, or a booking, whose page should open. */
async function openApp({ station, booking }) {
  const link = station ? `/?station=${station}` : booking ? `/?booking=${booking}` : "/";
  const [open] = await appWindows();
  if (!open) return worker.clients.openWindow(link);
  if (station || booking) open.postMessage({ station, booking });
  return open.focus();
}

/** The server's page if it answers soon, else the stored one. @param {Request} request */
async function page(request) {
  const cache = await caches.open(FILES);
  const stored = await cache.match("/", { ignoreVary: true });
  if (!stored) return fetch(request);
  const late = new Promise((resolve) => setTimeout(resolve, PAGE_TIMEOUT_MS));
  const fresh = await Promise.race([fetch(request).catch(() => null), late]);
  superseded = Boolean(fresh?.ok && fresh.headers.get("EVPark-Release") !== RELEASE.version);
  if (!fresh || fresh.status >= 500) return stored;
  // Stored afresh, without the address that it was asked for by, which may hold a reset token.
  if (fresh.ok && !superseded) await cache.put("/", new Response(fresh.clone().body, fresh));
  return fresh;
}

/** @param {Request} request */
async function file(request) {
  return (await caches.match(request, { cacheName: FILES, ignoreVary: true })) ?? fetch(request);
}

/** @param {Request} request */
async function streets(request) {
  const cache = await caches.open(STREETS);
  const fresh = await fetch(request).catch(() => null);
  if (!fresh?.ok) return (await cache.match(request, { ignoreVary: true })) ?? fresh ?? Response.error();
  cache.put(request, fresh.clone()).catch(() => {});
  return fresh;
}

/**
 * Shown even while the app is open, because Safari ends a subscription whose messages show nothing.
 * @param {{title: string, body: string, request?: number, station?: number, booking?: number}} notice
 */
async function show({ title, body, request, station, booking }) {
  const subject = Object.entries({ station, request, booking }).find(([, id]) => id);
  const watching = (await appWindows()).some((open) => open.visibilityState === "visible");
  const icon = RELEASE.files.find((url) => url.endsWith("icon-192.png"));
  await worker.registration.showNotification(title, {
    body,
    icon,
    tag: subject?.join("-") ?? "account",
    data: { station, booking },
    renotify: !watching,
    silent: watching,
  });
}

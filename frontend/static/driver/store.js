/** The app's whole state. Some of it is kept on the device, so that it opens offline and tabs agree. */

/** @type {{release: string, demo: boolean, payments: boolean, provider: string, pushKey: string, languages: [string, string][], connectors: Record<string, string>, sizes: Record<string, string>}} */
export const config = JSON.parse(document.getElementById("config")?.textContent ?? "{}");

const PREFIX = "evpark.";

/** What belongs to the signed-in driver, as it is when nobody is. */
export const SIGNED_OUT = {
  account:
    /** @type {{email: string, unconfirmed: boolean, canConfirm: boolean, hasPassword: boolean} | null} */ (
      null
    ),
  vehicles: /** @type {Vehicle[]} */ ([]),
  preferences: /** @type {Preferences} */ ({}),
  trip: /** @type {Trip | null} */ (null),
  route: /** @type {Route | null} */ (null),
  destination: /** @type {Place | null} */ (null),
  /** The stations of which the driver wants to hear when they have room. */
  alerts: /** @type {StationAlert[]} */ ([]),
  payment: /** @type {Payment | null} */ (null),
  lastBill: /** @type {Bill | null} */ (null),
  bookings: /** @type {Booking[]} */ ([]),
  dismissed: "",
  heardAt: 0,
};

const KEPT = {
  ...SIGNED_OUT,
  regions: /** @type {Region[]} */ ([]),
  device: { theme: "auto", sound: true, speech: false },
  filters: { connectors: /** @type {string[]} */ ([]), minKw: 0 },
  demoPosition: /** @type {Point | null} */ (null),
  clockOffset: 0,
};

export const state = {
  ...KEPT,
  region: /** @type {Region | null} */ (null),
  noStations: false,
  /** The stations round the view. */
  sites: /** @type {Station[]} */ ([]),
  /** The way to a better space that is on offer. */
  detour: /** @type {Route | null} */ (null),
  /** The station that an alert has just told of. */
  stationWithRoom: /** @type {{id: number, name: string} | null} */ (null),
  position: /** @type {Fix | null} */ (null),
  /** The browser may not or cannot say where the driver is. */
  unlocated: false,
  pages: /** @type {Page[]} */ ([]),
  lost: /** @type {{driver?: boolean, stations?: boolean}} */ ({}),
  busy: false,
  retrying: false,
  problem: /** @type {{message: string, field?: string} | null} */ (null),
  news: "",
  collapsed: false,
  following: true,
  simulating: false,
  pushing: false,
  installer: /** @type {any} */ (null),
};

/** @type {(() => void)[]} */
const watchers = [];
let pending = false;

/** @param {Partial<typeof state>} changes With none, watchers still run. */
export function update(changes = {}) {
  for (const [key, value] of Object.entries(changes)) if (key in KEPT) saveOnDevice(key, value);
  Object.assign(state, changes);
  if (pending) return;
  pending = true;
  queueMicrotask(() => {
    pending = false;
    watchers.forEach((watcher) => watcher());
  });
}

/** @param {() => void} watcher Runs after every change. */
export function watch(watcher) {
  watchers.push(watcher);
}

/** Runs `action` whenever `read` gives a new value, and for its first. @template T @param {() => T} read @param {(value: T) => void} action */
export function when(read, action) {
  /** @type {unknown} */
  let last = Symbol();
  watch(() => {
    const value = read();
    if (value === last) return;
    last = value;
    action(value);
  });
}

/** Storage may be full or forbidden. The app then works, and only forgets. @param {string} key @param {unknown} value */
export function saveOnDevice(key, value) {
  try {
    localStorage.setItem(PREFIX + key, JSON.stringify(value));
  } catch {}
}

/** @param {string} key */
export function readFromDevice(key) {
  try {
    return JSON.parse(localStorage.getItem(PREFIX + key) ?? "");
  } catch {
    return undefined;
  }
}

/** @param {string} key */
function loadFromDevice(key) {
  const value = key in KEPT ? readFromDevice(key) : undefined;
  if (value === undefined) return;
  if (key === "trip" && value && value.id === state.trip?.id && value.version < (state.trip?.version ?? 0))
    return;
  Object.assign(state, { [key]: value });
}

Object.keys(KEPT).forEach(loadFromDevice);
addEventListener("storage", ({ key }) => {
  loadFromDevice(key?.slice(PREFIX.length) ?? "");
  update();
});

/** The server's time, in milliseconds. A phone's own clock may be minutes out. */
export const now = () => Date.now() + state.clockOffset;

/** @param {string} moment */
export const secondsUntil = (moment) => (Date.parse(moment) - now()) / 1000;

/** @param {Trip | null} trip */
export const isLive = (trip) => Boolean(trip && !trip.ended_at);

export const isOffline = () => Boolean(state.account ? state.lost.driver : state.lost.stations);

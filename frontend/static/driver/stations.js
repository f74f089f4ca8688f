/** The regions, and the stations round the view with their counts kept live. */

import { LiveSocket } from "../shared/socket.js";
import { stationsIn } from "../shared/stations.js";
import { viewBox } from "../shared/street-layer.js";
import { get, getAll, ignoreApiError } from "./api.js";
import { map } from "./map.js";
import { topPage } from "./pages.js";
import { drawPins, showStations } from "./pins.js";
import { state, update, when } from "./store.js";

const MARGIN = 1;
const REFRESH_MS = 2000;
const COUNT_DOWN_MS = 20_000;

/** @type {Map<number, Station>} */
let known = new Map();
/** @type {L.LatLngBounds | null} */
let loaded = null;
/** What changed while the list was on its way, and so may be newer than it. @type {Station[]} */
let changedWhileLoading = [];
let loadCount = 0;
let timer = 0;

const filtering = () => state.filters.connectors.length > 0 || state.filters.minKw > 0;

async function load() {
  const thisLoad = ++loadCount;
  const { connectors, minKw } = state.filters;
  const query = new URLSearchParams({ bbox: viewBox(map, MARGIN) });
  if (connectors.length) query.set("connector", connectors.join());
  if (minKw) query.set("min_kw", String(minKw));
  loaded = map.getBounds().pad(MARGIN);
  changedWhileLoading = [];
  try {
    const listed = stationsIn(await get(`stations/map/?${query}`));
    if (thisLoad !== loadCount) return;
    known = new Map([...listed, ...changedWhileLoading].map((station) => [station.id, station]));
    show();
  } catch (error) {
    loaded = null;
    ignoreApiError(error);
  }
}

function show() {
  update({ sites: [...known.values()] });
  showStations(state.sites);
}

/** @param {{stations: Station[], removed: number[]}} change */
function receiveChanges({ stations, removed }) {
  if (removed.filter((id) => known.delete(id)).length) show();
  const page = topPage();
  if (stations.some(({ id }) => id === page?.station?.id)) page?.reload();
  const near = stations.filter(({ id, lat, lon }) => known.has(id) || loaded?.contains([lat, lon]));
  if (!near.length) return;
  // The socket counts every space, so under a filter it says only that the list should be read again.
  if (filtering()) {
    timer ||= setTimeout(() => ((timer = 0), load()), REFRESH_MS);
    return;
  }
  changedWhileLoading = [...changedWhileLoading.slice(-1000), ...near];
  for (const station of near) known.set(station.id, station);
  show();
}

/** @param {boolean} lost */
const setConnectionLost = (lost) => update({ lost: { ...state.lost, stations: lost } });

async function readAll() {
  await getAll("regions/").then(
    (regions) => update({ regions, noStations: !regions.some(({ bounds }) => bounds) }),
    ignoreApiError,
  );
  load();
}

export function followStations() {
  const socket = new LiveSocket("/ws/v1/stations/", {
    up() {
      setConnectionLost(false);
      readAll();
    },
    down() {
      setConnectionLost(true);
      // Behind a proxy that lets no socket through, there is still a map.
      if (!loadCount) readAll();
    },
    message: (message) => message.type === "stations" && receiveChanges(message),
  });
  // A member sees more, and a socket learns who is listening only when it connects.
  let viewer = state.account?.email;
  when(
    () => state.account?.email,
    (email) => {
      if (email !== viewer) socket.connect();
      viewer = email;
    },
  );
  map.on("moveend", () => {
    drawPins();
    // The list of nearby stations follows the map.
    update();
    if (loadCount && !loaded?.contains(map.getBounds())) load();
  });
  when(
    () => state.filters,
    () => loadCount && load(),
  );
  when(() => topPage()?.station?.id, drawPins);
  // The waits on the pins and on a station's card grow shorter with no word from the server.
  setInterval(() => {
    if (document.hidden) return;
    drawPins();
    update();
  }, COUNT_DOWN_MS);
}

/** The message sign: free spaces at the stations named by ?stations=ID,ID. Without any, a way to choose. */

import { t } from "../shared/i18n.js";
import { LiveSocket } from "../shared/socket.js";
import { waitInWords } from "../shared/stations.js";
import { html, nothing, render } from "../vendor/lit-html/lit-html.js";
import { MOST, choose } from "./choose.js";

const RETRY_MS = 5000;
const COUNT_DOWN_MS = 20_000;
// Of a row's height.
const NAME_SHARE = 0.9;

const root = /** @type {HTMLElement} */ (document.getElementById("sign"));
const named = new URLSearchParams(location.search).get("stations")?.split(",") ?? [];
const ids = [...new Set(named.map(Number).filter((id) => Number.isSafeInteger(id) && id > 0))].slice(0, MOST);

/** @type {Map<number, Station>} */
const stations = new Map();
/** @type {Region[]} */
let regions = [];
let link = "connecting";
/** Stations that the socket has told of since the last reading began. */
const heard = new Set();

/** @param {string} path */
async function get(path) {
  const response = await fetch(`/api/v1/${path}`);
  if (response.status === 404) return null;
  if (!response.ok) throw new Error(response.statusText);
  return response.json();
}

async function readAll() {
  heard.clear();
  try {
    const [list, ...found] = await Promise.all(
      ["regions/?page_size=200", ...ids.map((id) => `stations/${id}/`)].map(get),
    );
    regions = list.results;
    for (const [k, id] of ids.entries()) {
      if (found[k]) stations.set(id, (heard.has(id) && stations.get(id)) || found[k]);
      else stations.delete(id);
    }
    if (link === "reading") link = "live";
  } catch {
    setTimeout(() => link === "reading" && readAll(), RETRY_MS);
  }
  draw();
}

/** An old count on a roadside sign is worse than none. @param {Station} station */
function count({ free, unmonitored, unknown, open_now }) {
  if (link !== "live") return ["silent", "–"];
  if (!open_now) return ["full", t("Closed")];
  if (free) return ["free", `${unmonitored ? "~" : ""}${free}`];
  return unknown ? ["silent", "?"] : ["full", t("Full")];
}

/** @param {Station} station */
function row(station) {
  const [look, text] = count(station);
  const wait = link === "live" && !station.free ? waitInWords(station, Date.now()).join(" · ") : "";
  return html`<li>
    <span>${station.name} ${wait ? html`<small>${wait}</small>` : nothing}</span> <b class=${look}>${text}</b>
  </li>`;
}

/** What tells two stations apart often comes last in their names, so a long one wraps and shrinks, and is never cut. */
function fitNames() {
  for (const item of root.querySelectorAll("li")) {
    const name = /** @type {HTMLElement} */ (item.firstElementChild);
    for (let percent = 100; percent > 0; percent -= 5) {
      name.style.fontSize = `${percent}%`;
      if (name.offsetHeight <= NAME_SHARE * item.clientHeight) break;
    }
  }
}

function draw() {
  const shown = ids.flatMap((id) => stations.get(id) ?? []);
  const generated = shown.some(({ region }) => regions.find(({ slug }) => slug === region)?.generated);
  const notes = [
    link !== "live"
      ? t("No live data")
      : shown.length
        ? t("Live")
        : t("That station or space is not known here."),
    shown.some(({ unmonitored }) => unmonitored) && t("~ includes spaces without a sensor"),
    generated ? t("Generated town") : "demo" in root.dataset && t("Simulated occupancy"),
  ];
  render(
    html`<header>
        <img src=${document.querySelector("link[rel=icon]")?.getAttribute("href")} alt="" />
        <h1>${t("Free charging spaces")}</h1>
      </header>
      <ul style="--rows: ${Math.max(3, shown.length)}">
        ${shown.map(row)}
      </ul>
      <footer aria-live="polite">
        ${notes.map((note) => (note ? html`<span>${note}</span>` : nothing))}
      </footer>`,
    root,
  );
  fitNames();
}

function display() {
  document.documentElement.dataset.theme = "dark";
  root.className = "board";
  const stayOn = () => document.hidden || navigator.wakeLock?.request("screen").catch(() => {});
  document.addEventListener("visibilitychange", stayOn);
  root.addEventListener("click", () => document.documentElement.requestFullscreen?.().catch(() => {}));
  stayOn();
  draw();
  setInterval(draw, COUNT_DOWN_MS);
  addEventListener("resize", fitNames);
  document.fonts.ready.then(fitNames);
  new LiveSocket("/ws/v1/stations/", {
    up() {
      link = "reading";
      readAll();
    },
    down() {
      link = "lost";
      draw();
    },
    message(message) {
      for (const id of message.removed ?? []) stations.delete(id);
      for (const station of message.stations ?? []) {
        if (!ids.includes(station.id)) continue;
        stations.set(station.id, station);
        heard.add(station.id);
      }
      draw();
    },
  });
}

if (ids.length) display();
else choose(root);

/** Picks the stations of a sign, and gives its address. */

import { t } from "../shared/i18n.js";
import { stationsIn } from "../shared/stations.js";
import { html, nothing, render } from "../vendor/lit-html/lit-html.js";

export const MOST = 12;
const LISTED = 30;

/** @returns {Promise<Station[]>} */
async function allStations() {
  const stations = stationsIn(await (await fetch("/api/v1/stations/map/")).json());
  return stations.sort((a, b) => a.name.localeCompare(b.name));
}

/** @param {HTMLElement} root */
export async function choose(root) {
  root.className = "chooser card stack";
  const stations = await allStations().catch(() => null);
  if (!stations) return render(html`<h1>${t("No connection. Please try again.")}</h1>`, root);
  /** @type {Station[]} */
  let chosen = [];
  let text = "";
  const flip = (/** @type {Station} */ station) => {
    chosen = chosen.includes(station) ? chosen.filter((other) => other !== station) : [...chosen, station];
    draw();
  };
  const typed = (/** @type {any} */ event) => {
    text = event.target.value.trim().toLowerCase();
    draw();
  };
  const option = (/** @type {Station} */ station) => {
    const on = chosen.includes(station);
    return html`<button
      class="button small ${on ? "primary" : ""}"
      aria-pressed=${on}
      ?disabled=${!on && chosen.length === MOST}
      @click=${() => flip(station)}
    >
      ${on ? html`<span class="badge">${chosen.indexOf(station) + 1}</span>` : nothing}${station.name}
    </button>`;
  };
  const draw = () => {
    const matching = stations.filter(({ name }) => name.toLowerCase().includes(text)).slice(0, LISTED);
    render(
      html`<h1>${t("Make a sign")}</h1>
        <p class="muted">
          ${t("Choose up to {count} stations, in the order that the sign should show them.", { count: MOST })}
        </p>
        <label class="field">${t("Search")}<input type="search" @input=${typed} /></label>
        <div class="options">${[...new Set([...matching, ...chosen])].map(option)}</div>
        ${chosen.length ? html`<a class="button primary" href="?stations=${chosen.map(({ id }) => id).join()}">${t("Show the sign")}</a>` : nothing}`,
      root,
    );
  };
  draw();
}

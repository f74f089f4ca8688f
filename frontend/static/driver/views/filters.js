import { t } from "../../shared/i18n.js";
import { roughWait } from "../../shared/stations.js";
import { html } from "../../vendor/lit-html/lit-html.js";
import { powerOrMore } from "../format.js";
import { back } from "../pages.js";
import { config, state, update } from "../store.js";
import { button, chips, pageHeader, translated } from "./parts.js";

const POWERS = [7, 22, 50, 150];

/** @returns {Page} */
export const filtersPage = () => ({ view: filtersView });

/** @param {any} event */
function apply(event) {
  const form = new FormData(event.currentTarget);
  update({ filters: { connectors: form.getAll("connector").map(String), minKw: Number(form.get("power")) } });
}

function filtersView() {
  const { connectors, minKw } = state.filters;
  /** @type {[string, string][]} */
  const powers = POWERS.map((kw) => [String(kw), powerOrMore(kw)]);
  const key = [
    ["free", "3", t("Free spaces")],
    ["unseen", "~3", t("Not reserved, but no sensor")],
    ["full", "0", t("None free")],
    ["full wait", roughWait(600), t("Until a space is free. With +, there is a line.")],
    ["unknown", "?", t("Sensors silent")],
  ];
  return html`${pageHeader(t("Show on the map"))}
    <form class="stack" @change=${apply}>
      ${chips(t("Plug"), "checkbox", "connector", translated(config.connectors), connectors)}
      ${chips(t("Power"), "radio", "power", [["0", t("Any")], ...powers], [String(minKw)])}
      <p class="muted small">${t("When you ask for a space, it has at least the power chosen here.")}</p>
    </form>
    <ul class="key columns" aria-label=${t("Key to the map")}>
      ${key.map(([look, mark, meaning]) => html`<li><span class="pin ${look}">${mark}</span>${meaning}</li>`)}
    </ul>
    <div class="pair pinned">
      ${button(t("Reset"), () => update({ filters: { connectors: [], minKw: 0 } }))}${button(t("Done"), back, "primary")}
    </div>`;
}

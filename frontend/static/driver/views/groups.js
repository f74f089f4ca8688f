/** The groups that keep spaces for this driver. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, getAll } from "../api.js";
import { weekly } from "../format.js";
import { updatePage, open } from "../pages.js";
import { state } from "../store.js";
import { loading, menuItem, notice, pageHeader } from "./parts.js";
import { openStation } from "./station.js";

/** @typedef {{name: string, hours: any[], stations: {id: number, name: string}[]}} Group */

export function openGroups() {
  const page = { view: groupsView };
  open(page);
  attempt(async () => updatePage(page, { groups: await getAll("groups/") }));
}

/** @param {Group} group */
function groupSection({ name, hours, stations }) {
  const periods = hours.map(weekly).map(({ days, times }) => `${days} ${times}`);
  return html`<h2>${name}</h2>
    ${periods.length ? html`<p class="muted">${t("Kept for you: {hours}", { hours: periods.join(", ") })}</p>` : nothing}
    <div class="list">
      ${stations.map((station) => menuItem("bolt", station.name, () => openStation(station)))}
    </div>`;
}

/** @param {Page} page */
function groupsView({ groups }) {
  const none = t(
    "You are in no group. An employer or a council that keeps spaces for its own people can invite you.",
  );
  const unconfirmed = t("Some groups admit everyone with a work address. Confirm yours under Account.");
  return html`${pageHeader(t("My groups"))} ${groups ? groups.map(groupSection) : loading()}
  ${groups?.length === 0 ? html`<p class="muted">${none}</p>` : nothing}
  ${state.account?.canConfirm ? notice("info", "info", unconfirmed) : nothing}`;
}

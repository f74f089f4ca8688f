/** Requests that have ended, and their statements. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, get, nextPath } from "../api.js";
import { date, elapsed, energy, money, number } from "../format.js";
import { icon } from "../icons.js";
import { updatePage, open } from "../pages.js";
import { dismissTrip } from "../trip.js";
import { button, figures, loading, pageHeader } from "./parts.js";
import { operatorNote } from "./terms.js";

/** @param {Trip} trip */
const outcome = ({ state }) =>
  ({ completed: t("Stay complete"), cancelled: t("Cancelled"), no_show: t("Reservation lapsed") })[state] ??
  t("Request expired");

/** @param {BillItem[]} lines @param {string} total @param {string} currency @param {string} sum What to call the total. */
export function bill(lines, total, currency, sum) {
  /** @type {Record<string, string>} */
  const names = {
    reservation: t("Reservation"),
    start: t("Start fee"),
    energy: t("Energy"),
    time: t("Time parked"),
    overstay: t("Overstay"),
    operator: t("Operator's charges"),
    tax: t("Tax"),
    correction: t("Correction"),
  };
  /** @type {Record<string, string>} */
  const bases = { estimated: t("estimated"), reported: t("as you reported") };
  const row = (/** @type {BillItem} */ { code, quantity, unit, amount, basis = "" }) => {
    const detail = [
      unit !== "stay" && `${number(Number(quantity), unit === "%" ? 3 : 1)}\u00a0${unit}`,
      bases[basis],
    ]
      .filter(Boolean)
      .join(", ");
    return html`<tr>
      <th scope="row">${names[code] ?? code} <small class="muted">${detail}</small></th>
      <td>${money(amount, currency)}</td>
    </tr>`;
  };
  return html`<table class="bill numeric">
    <tbody>
      ${lines.map(row)}
    </tbody>
    <tfoot>
      <tr>
        <th scope="row">${sum}</th>
        <td>${money(total, currency)}</td>
      </tr>
    </tfoot>
  </table>`;
}

/** @param {Statement} statement @returns {[string, string]} */
export const energyFigure = ({ energy_basis, energy_kwh }) => [
  energy_basis === "estimated" ? t("Energy, estimated") : t("Energy"),
  energy(energy_kwh),
];

/** @param {Trip} trip */
function statementOf({ id, statement, created_at, region }) {
  if (!statement) return html`<p class="muted">${t("There is nothing to pay.")}</p>`;
  return html`<div>
      <h2>${t("{station}, space {label}", { station: statement.station, label: statement.space })}</h2>
      <p class="muted small">${date(statement.started_at ?? created_at, region.timezone)}</p>
    </div>
    ${statement.started_at ? figures([[t("Time parked"), elapsed(statement.duration_s)], energyFigure(statement)]) : nothing}
    ${bill(statement.lines, statement.total, statement.currency, t("Total"))} ${includedTax(statement)}
    ${operatorNote(statement)} ${corrections(statement)}
    <a class="button" href="/api/v1/requests/${id}/receipt/" target="_blank" rel="noopener">
      ${icon("receipt")}<span>${t("Receipt (PDF)")}</span>
    </a>`;
}

/** Tax that is added has a line of its own. @param {Statement} statement */
function includedTax({ tax, tax_percent, currency, lines }) {
  if (!Number(tax) || lines.some(({ code }) => code === "tax")) return nothing;
  const terms = { amount: money(tax, currency), percent: number(Number(tax_percent), 3) };
  return html`<p class="muted small">${t("Includes {amount} tax at {percent}%.", terms)}</p>`;
}

/** A trip that an earlier release kept on this phone has none. @param {Statement} statement */
function corrections({ corrections = [], currency }) {
  /** @type {Record<string, string>} */
  const reasons = {
    meter: t("The meter's reading came late"),
    stayed_on: t("Your car stayed on"),
    operator: t("The operator's bill"),
  };
  return corrections
    .filter(({ amount }) => Number(amount))
    .map(({ kind, reason, amount }) => {
      const change = `${Number(amount) > 0 ? "+" : ""}${money(amount, currency)}`;
      const words = t("Corrected by {amount}: {reason}", { amount: change, reason: reasons[kind] ?? reason });
      return html`<p class="muted small">${words}</p>`;
    });
}

/** @param {Trip} trip */
export function endedView(trip) {
  const done = trip.state === "completed";
  return html`<div class="row">
      <span class="seal ${done ? "good" : ""}">${icon(done ? "check" : "clock")}</span>
      <h1 class="grow" tabindex="-1">${outcome(trip)}</h1>
    </div>
    ${trip.notice && ["cancelled", "ended_by_staff", "still_parked"].includes(trip.notice.code) ? html`<p>${t(trip.notice.message)}</p>` : nothing}
    ${statementOf(trip)} ${button(t("Done"), dismissTrip, "primary large")}`;
}

/** A request that ended with no space and no bill is not worth a row. */
export function openHistory() {
  const page = { view: historyView, trips: null, next: "requests/?live=false&has_statement=true" };
  open(page);
  loadMore(page);
}

/** @param {Page} page */
function loadMore(page) {
  attempt(async () => {
    const found = await get(page.next);
    updatePage(page, { trips: [...(page.trips ?? []), ...found.results], next: nextPath(found) });
  });
}

/** @param {Page} page */
const statementView = ({ trip }) => html`${pageHeader(outcome(trip))}${statementOf(trip)}`;

/** @param {Trip} trip */
export const openStatement = (trip) => open({ view: statementView, trip });

/** @param {Trip} trip */
function historyRow(trip) {
  const { statement } = trip;
  const parked = trip.state === "completed";
  return html`<button class="item" type="button" @click=${() => openStatement(trip)}>
    <span class="tile">${icon(parked ? "bolt" : "close")}</span>
    <span class="grow">
      <b>${statement?.station}</b>
      <small>${date(trip.created_at, trip.region.timezone)}${parked ? "" : ` · ${outcome(trip)}`}</small>
    </span>
    <b class="numeric">${statement && money(statement.total, statement.currency)}</b>
  </button>`;
}

/** @param {Page} page */
function historyView(page) {
  if (!page.trips) return html`${pageHeader(t("History"))}${loading()}`;
  return html`${pageHeader(t("History"))}
    <div class="list">${page.trips.map(historyRow)}</div>
    ${page.trips.length ? nothing : html`<p class="muted">${t("Your stays will be listed here.")}</p>`}
    ${page.next ? button(t("Show more"), () => loadMore(page)) : nothing}`;
}

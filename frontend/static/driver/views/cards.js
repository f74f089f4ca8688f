/** The cards and fobs that a charger takes for this driver's. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, callApi, getAll } from "../api.js";
import { icon } from "../icons.js";
import { updatePage, back, open } from "../pages.js";
import { update } from "../store.js";
import { button, field, loading, notice, pageHeader, submit, submitting } from "./parts.js";

/** @param {Page} page */
const reload = async (page) => updatePage(page, { cards: await getAll("cards/") });

export function openCards() {
  const page = { view: cardsView };
  open(page);
  attempt(() => reload(page));
}

/** @param {Page} page @param {{id: number, name: string, number: string, pending: boolean}} card */
function cardRow(page, { id, name, number, pending }) {
  const remove = () => attempt(() => callApi("DELETE", `cards/${id}/`).then(() => reload(page)));
  return html`<div class="item">
    <span class="tile">${icon("card")}</span>
    <span class="grow"
      ><b>${name || t("Card")}</b
      ><small>${number}</small>${pending ? html`<small>${t("Not confirmed yet")}</small>` : nothing}</span
    >
    ${button(t("Unlink"), remove, "small")}
  </div>`;
}

/** @param {Page} page */
function cardsView(page) {
  const rows = page.cards?.map((/** @type {any} */ card) => cardRow(page, card));
  return html`${pageHeader(t("Charging cards"))}
    <p class="muted">
      ${t("Hold a linked card to the charger at your space to check in and start charging.")}
    </p>
    ${rows ? nothing : loading()} ${rows?.length ? html`<div class="list">${rows}</div>` : nothing}
    ${page.cards?.some((/** @type {any} */ card) => card.pending) ? notice("info", "info", t("To confirm a new card, reserve a space and hold the card to its charger. Until then it works nowhere else.")) : nothing}
    ${button(t("Link a card"), () => open({ view: linkView, list: page }), "", "plus")}`;
}

/** @param {Page} page */
function linkView({ list }) {
  const save = submitting(async (form) => {
    if (!/^[\s:-]*([0-9a-z][\s:-]*){4,36}$/i.test(String(form.get("number"))))
      return update({
        problem: { message: t("A card's number has 4 to 36 letters and digits."), field: "number" },
      });
    await callApi("POST", "cards/", Object.fromEntries(form));
    await reload(list);
    back();
  });
  return html`${pageHeader(t("Link a card"))}
    <form class="stack" @submit=${save}>
      ${field(t("Card number (UID)"), "number", { max: 100 })}
      <p class="muted small">
        ${t("This is the number that the chip sends. It may differ from the printed one.")}
      </p>
      ${field(t("Name"), "name", { value: t("My card"), max: 40 })} ${submit(t("Save"))}
    </form>`;
}

/** The payment card, what is paid and owed, and what to do when a payment has failed. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt, callApi, get, nextPath } from "../api.js";
import { currentRegion, date, money } from "../format.js";
import { icon } from "../icons.js";
import { closeAll, open, updatePage } from "../pages.js";
import { askStripe, loadPayment } from "../payments.js";
import { isLive, state, update } from "../store.js";
import { openStatement } from "./history.js";
import { button, confirm, figures, loading, notice, pageHeader } from "./parts.js";
import { accountNeededPage } from "./sign-in.js";

/** @type {Record<string, string>} */
const BRANDS = {
  amex: "American Express",
  jcb: "JCB",
  unionpay: "UnionPay",
  mastercard: "Mastercard",
  visa: "Visa",
};

/** @param {PaymentCard} card */
export const cardName = ({ brand, last4 }) => `${BRANDS[brand] ?? t("Card")} •••• ${last4}`;

/** @param {string} moment */
const localDate = (moment) => date(moment, currentRegion().timezone);

/** @param {Page} page */
async function reload(page) {
  const [found] = await Promise.all([get("payments/bills/"), loadPayment()]);
  updatePage(page, { bills: found.results, next: nextPath(found) });
}

/** Works within `attempt` too. @param {boolean} [toAsk] Whether the driver came here on their way to a space. */
export function showPayments(toAsk = false) {
  const page = { view: paymentsView, toAsk };
  open(page);
  return reload(page);
}

export const openPayments = () => attempt(showPayments);

/** Back from Stripe's page or a bank's, or from a link in a mail. */
export function returnToPayments() {
  if (!state.account)
    return open(
      accountNeededPage(() => {
        closeAll();
        return showPayments();
      }),
    );
  const page = { view: paymentsView, returned: true };
  open(page);
  return attempt(() => askStripe("refresh").finally(() => reload(page)));
}

const saveCard = () => attempt(async () => location.assign(String((await askStripe("card")).url)));

/** @param {Page} page */
const payNow = (page) =>
  attempt(async () => {
    const { url, problem } = await askStripe("pay");
    if (url) return location.assign(url);
    await reload(page);
    if (problem) update({ problem: { message: t("The payment did not go through.") } });
    else update({ news: t("Thank you. That is paid.") });
  });

/** @param {Page} page */
const removeCard = (page) =>
  confirm({
    title: t("Remove this card?"),
    text: t("You will need a card again before your next stay."),
    yes: t("Remove"),
    no: t("Keep it"),
    work: () => callApi("DELETE", "payments/card/").then(() => reload(page)),
  });

/** @param {Payment} payment */
const cause = ({ problem }) =>
  ({
    declined: t("Your card was declined."),
    authentication: t("Your bank wants you to confirm a payment."),
    no_card: t("Save a card to pay what you owe."),
  })[problem ?? "no_card"];

/** @param {Payment} payment */
const effect = ({ blocked, blocked_at }) =>
  blocked
    ? t("You cannot ask for a space until this is paid.")
    : t("Please pay by {time}, to keep asking for spaces.", { time: localDate(String(blocked_at)) });

/** For the top of the sheet, between trips. */
export function paymentNotice() {
  const { payment, lastBill, trip } = state;
  if (!payment || state.pages.length || isLive(trip)) return nothing;
  if (payment.problem)
    return html`<div class="notice warn">
      <span class="grow">${cause(payment)}</span>${button(t("See to it"), openPayments, "small")}
    </div>`;
  if (!payment.card || !lastBill || lastBill.request !== trip?.id) return nothing;
  const card = cardName(payment.card);
  if (lastBill.state === "paid") return notice("good", "check", t("Paid by card."));
  if (lastBill.state !== "owed") return nothing;
  return isGathered(lastBill.currency)
    ? notice("info", "card", t("This is too little to charge, so it is added to your next stay."))
    : notice("info", "card", t("This will be charged to {card}.", { card }));
}

/** @param {string} currency */
function isGathered(currency) {
  const balance = state.payment?.balances.find((one) => one.currency === currency);
  return Boolean(balance && Number(balance.owed) > 0 && Number(balance.owed) < Number(balance.minimum));
}

/** @param {Page} page @param {PaymentCard} card */
const cardRow = (page, card) =>
  html`<div class="list">
    <div class="item">
      <span class="tile">${icon("card")}</span>
      <span class="grow">
        <b>${cardName(card)}</b>
        <small>${t("Expires {month}/{year}", { month: card.exp_month, year: card.exp_year })}</small>
      </span>
      ${state.payment?.problem ? nothing : button(t("Remove"), () => removeCard(page), "small")}
    </div>
  </div>`;

/** @param {Balance} balance */
const balanceView = ({ currency, paid, owed, minimum }) =>
  html`${figures([
    [t("Owed"), money(owed, currency)],
    [t("Paid"), money(paid, currency)],
  ])}
  ${isGathered(currency) ? html`<p class="muted small">${t("Less than {amount} is not charged, but added to your next stay.", { amount: money(minimum, currency) })}</p>` : nothing}`;

/** @param {Bill} bill */
function billState(bill) {
  const amount = (/** @type {string | number} */ value) => ({ amount: money(value, bill.currency) });
  const [first] = bill.payments;
  if (bill.state === "owed") return t("{amount} owed", amount(bill.owed));
  if (bill.state === "refund_due") return t("{amount} to be refunded", amount(-Number(bill.owed)));
  if (bill.state === "disputed") return t("Disputed at your bank");
  if (bill.state === "waived") return t("Waived");
  if (Number(bill.refunded)) return t("{amount} refunded", amount(bill.refunded));
  if (Number(first.amount) > Number(bill.paid))
    return t("Paid, in a charge of {amount}", amount(first.amount));
  return t("Paid");
}

/** @param {Bill} bill */
const billRow = (bill) =>
  html`<button
    class="item"
    type="button"
    @click=${() => attempt(async () => openStatement(await get(`requests/${bill.request}/`)))}
  >
    <span class="tile">${icon(bill.state === "owed" ? "clock" : "receipt")}</span>
    <span class="grow">
      <b>${bill.station}</b>
      <small>${localDate(bill.ended_at)} · ${billState(bill)}</small>
    </span>
    <b class="numeric">${money(bill.total, bill.currency)}</b>
  </button>`;

/** @param {Page} page */
const loadMore = (page) =>
  attempt(async () => {
    const found = await get(page.next);
    updatePage(page, { bills: [...page.bills, ...found.results], next: nextPath(found) });
  });

/** @param {Page} page */
function paymentsView(page) {
  const { payment } = state;
  if (!payment || !page.bills) return html`${pageHeader(t("Payment"))}${loading()}`;
  const { card, problem } = payment;
  return html`${pageHeader(t("Payment"))}
  ${problem ? notice(payment.blocked ? "bad" : "warn", "warning", `${cause(payment)} ${effect(payment)}`) : nothing}
  ${page.toAsk && !card && !problem ? notice("info", "info", t("Save a payment card first.")) : nothing}
  ${card ? cardRow(page, card) : html`<p class="muted">${t("You enter your card on Stripe's own page. It is charged when a stay ends.")}</p>`}
  ${card && problem ? button(t("Pay now"), () => payNow(page), "primary large") : nothing}
  ${card && !problem && page.returned ? button(t("Done"), closeAll, "primary large") : nothing}
  ${card ? button(t("Use another card"), saveCard) : button(t("Save a card"), saveCard, "primary large", "lock")}
  ${payment.balances.map(balanceView)}
  ${page.bills.length ? html`<div class="list">${page.bills.map(billRow)}</div>` : nothing}
  ${page.next ? button(t("Show more"), () => loadMore(page)) : nothing}`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { stationAndSpace, distance, duration, currentRegion, money } from "../format.js";
import { icon } from "../icons.js";
import { secondsUntil } from "../store.js";
import { act } from "../trip.js";
import { openAlternatives } from "./alternatives.js";
import { bill } from "./history.js";
import { button, countdown, figures, notice } from "./parts.js";
import {
  chargeFigures,
  operatorNote,
  overstayFee,
  priceInWords,
  protectionNotice,
  shortfallNotice,
  stayLimitNotice,
  whereInWords,
} from "./terms.js";

/** What a move gains, and what it gives up for that. @param {NonNullable<Hold["gain"]>} gain */
function gains(gain) {
  const saved = Number(gain.price);
  const walk = gain.walk_m ?? 0;
  const price = money(Math.abs(saved));
  const time = duration(Math.abs(gain.eta_s));
  const way = distance(Math.abs(walk));
  const nearer = gain.drive_m >= 10 && gain.eta_s < 30 && walk < 10;
  const better = [
    saved > 0 && t("{price} cheaper", { price }),
    walk >= 10 && t("{distance} less to walk", { distance: way }),
    gain.eta_s >= 30 && t("{time} sooner", { time }),
    nearer && t("{distance} nearer", { distance: distance(gain.drive_m) }),
  ];
  const worse = [
    saved < 0 && t("{price} dearer", { price }),
    walk <= -10 && t("{distance} more to walk", { distance: way }),
    gain.eta_s <= -30 && t("{time} later", { time }),
  ];
  return html`<div class="row wrap gains">
    ${better.filter(Boolean).map((text) => html`<span class="badge good">${icon("check")}${text}</span>`)}
    ${worse.filter(Boolean).map((text) => html`<span class="badge">${text}</span>`)}
  </div>`;
}

/** What a driver can take in at a glance: how far, how much money, how much charge and by when. @param {Trip} trip @param {Hold} offer */
function offerTerms(trip, offer) {
  const priceLabel = offer.price_known === false ? t("Estimated price") : t("Expected price");
  return html`<div class="terms">
      ${figures([
        [priceLabel, priceInWords(offer)],
        [t("Drive"), duration(offer.eta_s)],
        offer.walk_m === null
          ? [t("Distance"), distance(offer.drive_m)]
          : [t("Walk"), distance(offer.walk_m)],
      ])}
      ${chargeFigures(offer)}
    </div>
    ${operatorNote(offer)} ${overstayFee(offer)}
    ${
      offer.quote.length && !trip.reservation
        ? html`<details>
            <summary>${t("How the price is made up")}</summary>
            ${bill(offer.quote, offer.price, currentRegion().currency, priceLabel)}
          </details>`
        : nothing
    }
    ${shortfallNotice(trip, offer)} ${stayLimitNotice(trip, offer)}`;
}

/** @param {Trip} trip @param {Hold} offer @param {number} secondsLeft */
function answers(trip, offer, secondsLeft) {
  const answer = (/** @type {string} */ action) => () => act(action, { offer: offer.id });
  return html`<div class="pinned answers">
    ${
      secondsLeft
        ? html`<div class="pair answer">
            ${button(t("Decline"), answer("decline"), "large")}${button(t("Accept"), answer("accept"), "large primary", "check")}
          </div>`
        : notice("warn", "clock", t("The offer ran out."))
    }
    ${
      trip.reservation
        ? nothing
        : html`<div class="links">
            ${button(t("Compare stations"), openAlternatives, "quiet small", "compare")}
            ${button(t("Stop looking"), () => act("cancel"), "quiet small", "close")}
          </div>`
    }
  </div>`;
}

/** @param {Trip} trip @param {Hold} offer */
export function offerView(trip, offer) {
  const { reservation, displaced, notice: told } = trip;
  const left = Math.max(0, secondsUntil(offer.expires_at));
  const whole = (Date.parse(offer.expires_at) - Date.parse(offer.offered_at)) / 1000;
  // The news of the offer may have replaced that of the lost space before it could be read.
  const unexplained = displaced && told?.code !== "displaced";
  return html`${unexplained ? notice("warn", "warning", t("Your space could not be kept. This one is offered in its place.")) : nothing}
    <div class="row">
      <div class="grow">
        <p class="eyebrow">${reservation ? t("A better space") : t("A space for you")}</p>
        <h1 tabindex="-1">${offer.station.name}</h1>
        <p class="muted lead">${whereInWords(offer)}</p>
      </div>
      ${countdown(left / whole, Math.ceil(left), t("{seconds} s to answer", { seconds: Math.ceil(left) }))}
    </div>
    ${offer.gain ? gains(offer.gain) : nothing} ${offerTerms(trip, offer)} ${protectionNotice(offer)}
    ${reservation ? notice("", "shield", t("Your space is safe either way: {place}.", { place: stationAndSpace(reservation) })) : nothing}
    ${answers(trip, offer, left)}`;
}

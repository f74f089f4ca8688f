import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { stationAndSpace, distance, duration, equipment, currentRegion, money } from "../format.js";
import { icon } from "../icons.js";
import { secondsUntil } from "../store.js";
import { act } from "../trip.js";
import { bill } from "./history.js";
import { button, countdown, figures, notice } from "./parts.js";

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

/** @param {Trip} trip @param {Hold} offer */
export function offerView({ reservation, displaced, notice: told }, offer) {
  const left = Math.max(0, secondsUntil(offer.expires_at));
  const whole = (Date.parse(offer.expires_at) - Date.parse(offer.offered_at)) / 1000;
  const answer = (/** @type {string} */ action) => () => act(action, { offer: offer.id });
  // The news of the offer may have replaced that of the lost space before it could be read.
  const unexplained = displaced && told?.code !== "displaced";
  return html`${unexplained ? notice("warn", "warning", t("Your space could not be kept. This one is offered in its place.")) : nothing}
    <div class="row">
      <div class="grow">
        <p class="eyebrow">${reservation ? t("A better space") : t("A space for you")}</p>
        <h1 tabindex="-1">${offer.station.name}</h1>
        <p class="muted lead">
          <b>${t("Space {label}", { label: offer.space.label })}</b> · ${equipment(offer.space)}
        </p>
      </div>
      ${countdown(left / whole, Math.ceil(left), t("{seconds} s to answer", { seconds: Math.ceil(left) }))}
    </div>
    ${offer.gain ? gains(offer.gain) : nothing}
    ${figures([
      [t("Expected price"), money(offer.price)],
      [t("Drive"), duration(offer.eta_s)],
      offer.walk_m === null ? [t("Distance"), distance(offer.drive_m)] : [t("Walk"), distance(offer.walk_m)],
    ])}
    ${
      offer.quote.length && !reservation
        ? html`<details>
            <summary>${t("How the price is made up")}</summary>
            ${bill(offer.quote, offer.price, currentRegion().currency, t("Expected price"))}
          </details>`
        : nothing
    }
    ${offer.monitored ? nothing : notice("", "question", t("This space has no sensor, so we cannot see whether it is empty."))}
    ${reservation ? notice("", "shield", t("Your space is safe either way: {place}.", { place: stationAndSpace(reservation) })) : nothing}
    ${
      left
        ? html`<div class="pair answer pinned">
            ${button(t("Decline"), answer("decline"), "large")}${button(t("Accept"), answer("accept"), "large primary", "check")}
          </div>`
        : notice("warn", "clock", t("The offer ran out."))
    }`;
}

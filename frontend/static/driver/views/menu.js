/** The menu, and this device's settings. */

import { language, t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";

import { announce } from "../announcements.js";
import { attempt } from "../api.js";
import { open } from "../pages.js";
import { canPush, startPush, stopPush } from "../push.js";
import { config, state, update } from "../store.js";
import { accountPage } from "./account.js";
import { openBookings } from "./bookings.js";
import { openCards } from "./cards.js";
import { openHistory } from "./history.js";
import { button, chips, menuItem, pageHeader, toggle } from "./parts.js";
import { cardName, openPayments } from "./payments.js";
import { preferencesPage } from "./preferences.js";
import { signInPage, signUpPage } from "./sign-in.js";
import { vehiclesPage } from "./vehicles.js";

/** @returns {Page} */
export const menuPage = () => ({ view: menuView });

function menuView() {
  const { account, installer, vehicles } = state;
  const own = (/** @type {unknown} */ item) => (account ? item : nothing);
  return html`${pageHeader("EVPark")}
    ${account ? nothing : html`<div class="pair">${button(t("Create account"), () => open(signUpPage()))}${button(t("Sign in"), () => open(signInPage()), "primary")}</div>`}
    <nav class="list" aria-label=${t("Menu")}>
      ${own(menuItem("calendar", t("Bookings"), openBookings, t("See, change or repeat them")))}
      ${own(menuItem("receipt", t("History"), openHistory, t("Your stays and statements")))}
      ${config.payments ? own(menuItem("lock", t("Payment"), openPayments, state.payment?.card ? cardName(state.payment.card) : t("Your card, and what you owe"))) : nothing}
      ${own(menuItem("car", t("Vehicles"), () => open(vehiclesPage()), vehicles.map(({ plate }) => plate).join(", ")))}
      ${own(menuItem("card", t("Charging cards"), openCards, t("Start a charge without the app")))}
      ${menuItem("sliders", t("Preferences"), () => open(preferencesPage()), t("Limits on price and distance"))}
      ${menuItem("bell", t("Settings"), () => open({ view: settingsView }), t("Alerts, appearance and language"))}
      ${own(menuItem("person", t("Account"), () => open(accountPage()), account?.email))}
      ${installer ? menuItem("phone", t("Install the app"), install) : nothing}
    </nav>`;
}

function install() {
  state.installer.prompt();
  update({ installer: null });
}

/** @param {Partial<typeof state.device>} changes */
function setDevice(changes) {
  update({ device: { ...state.device, ...changes } });
  if (changes.sound || changes.speech) announce(t("A space is on offer."));
}

/** @param {string} code */
function setLanguage(code) {
  document.cookie = `django_language=${code}; path=/; max-age=${365 * 86_400}; samesite=lax`;
  location.reload();
}

/** The switch shows what came of the tap, which may be a refusal. @param {boolean} on */
async function setPush(on) {
  await attempt(on ? startPush : stopPush);
  const control = /** @type {HTMLInputElement | null} */ (document.querySelector("[name=push]"));
  if (control) control.checked = state.pushing;
}

function settingsView() {
  const { sound, speech, theme } = state.device;
  /** @type {[string, string][]} */
  const themes = [
    ["auto", t("Automatic")],
    ["light", t("Light")],
    ["dark", t("Dark")],
  ];
  return html`${pageHeader(t("Settings"))}
    <div class="list">
      ${toggle(t("Sound and vibration"), t("When there is news of your space."), { checked: sound, change: (on) => setDevice({ sound: on }) })}
      ${toggle(t("Speak"), t("Offers and changes are read aloud."), { checked: speech, change: (on) => setDevice({ speech: on }) })}
      ${state.account && canPush() ? toggle(t("Notifications"), t("While you are in another app."), { name: "push", checked: state.pushing, change: setPush }) : nothing}
    </div>
    <div @change=${(/** @type {any} */ event) => setDevice({ theme: event.target.value })}>
      ${chips(t("Appearance"), "radio", "theme", themes, [theme])}
    </div>
    <div @change=${(/** @type {any} */ event) => setLanguage(event.target.value)}>
      ${chips(t("Language"), "radio", "language", config.languages, [language])}
    </div>
    <p class="muted small">${t("Every language but English is model-translated.")}</p>`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { loadAccount, signIn, signUp } from "../account.js";
import { attempt, callApi } from "../api.js";
import { updatePage, back, replace } from "../pages.js";
import { config, readFromDevice, saveOnDevice, update } from "../store.js";
import { button, field, notice, pageHeader, submit, submitting } from "./parts.js";

/** @typedef {() => unknown} Next What the driver was about to do. */

/** @param {Next} [next] @returns {Page} */
export const signInPage = (next = back) => ({ view: signInView, next });

/** @param {Next} [next] @returns {Page} */
export const signUpPage = (next = back) => ({ view: signUpView, next });

/** Signing in, on a device that has been signed in before, and otherwise signing up. @param {Next} next */
export const accountNeededPage = (next) => (readFromDevice("returning") ? signInPage : signUpPage)(next);

/** @returns {Page} */
export const forgotPage = () => ({ view: forgotView });

/** @param {string} token @returns {Page} */
export const resetPage = (token) => ({ view: resetView, token, stays: true });

/** @param {string} token */
export function confirmAddress(token) {
  attempt(async () => {
    await callApi("POST", "auth/confirm/", { token });
    await loadAccount();
    update({ news: t("Your e-mail address is confirmed.") });
  });
}

const providerButton = () =>
  config.provider
    ? html`<a class="button" href="/sso/" @click=${() => saveOnDevice("returning", true)}
        >${t("Sign in with {provider}", { provider: config.provider })}</a
      >`
    : nothing;

const emailField = () => field(t("E-mail address"), "email", { type: "email", autocomplete: "username" });

export const passwordField = () =>
  field(t("Password"), "password", { type: "password", autocomplete: "current-password" });

export const newPasswordField = (name = "password", label = t("New password, at least 8 characters")) =>
  field(label, name, {
    type: "password",
    autocomplete: "new-password",
    min: 8,
  });

/** @param {typeof signIn} authenticate @param {Page} page */
const submitCredentials = (authenticate, page) =>
  submitting(async (form) => {
    await authenticate({ email: String(form.get("email")), password: String(form.get("password")) });
    saveOnDevice("returning", true);
    await page.next();
  });

/** @param {Page} page */
function signInView(page) {
  return html`${pageHeader(t("Welcome back"))} ${providerButton()}
    <form class="stack" @submit=${submitCredentials(signIn, page)}>
      ${emailField()} ${passwordField()} ${submit(t("Sign in"))}
    </form>
    <div class="links">
      ${button(t("Forgot your password?"), () => replace(forgotPage()), "quiet small")}
      ${button(t("I am new here"), () => replace(signUpPage(page.next)), "quiet small")}
    </div>`;
}

/** @param {Page} page */
function signUpView(page) {
  return html`${pageHeader(t("Create your account"))}
    <p class="muted">${t("So that we know whom to hold a space for.")}</p>
    ${providerButton()}
    <form class="stack" @submit=${submitCredentials(signUp, page)}>
      ${emailField()} ${newPasswordField("password", t("Password, at least 8 characters"))}
      ${submit(t("Create account"))}
    </form>
    <div class="links">
      ${button(t("I have an account"), () => replace(signInPage(page.next)), "quiet small")}
    </div>`;
}

/** @param {Page} page */
function forgotView(page) {
  const send = submitting(async (form) => {
    await callApi("POST", "auth/reset/", { email: form.get("email") });
    updatePage(page, { sent: true });
  });
  return html`${pageHeader(t("Reset your password"))}
  ${
    page.sent
      ? html`<div role="status">
          ${notice("good", "check", t("If that address has an account, a link is on its way to it."))}
        </div>`
      : html`<form class="stack" @submit=${send}>${emailField()} ${submit(t("Send me a link"))}</form>`
  }`;
}

/** @param {Page} page */
function resetView({ token }) {
  const save = submitting(async (form) => {
    await callApi("POST", "auth/reset/confirm/", { token, password: form.get("password") });
    replace(signInPage());
    update({ news: t("Your password is changed.") });
  });
  return html`${pageHeader(t("Choose a new password"))}
    <form class="stack" @submit=${save}>${newPasswordField()} ${submit(t("Save"))}</form>`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { deleteAccount, exportData, signOut } from "../account.js";
import { attempt, callApi } from "../api.js";
import { back, open } from "../pages.js";
import { state, update } from "../store.js";
import { openGroups } from "./groups.js";
import { menuItem, notice, pageHeader, submit, submitting } from "./parts.js";
import { newPasswordField, passwordField } from "./sign-in.js";

/** @returns {Page} */
export const accountPage = () => ({ view: accountView });

async function resend() {
  await callApi("POST", "auth/confirm/resend/");
  update({ news: t("A link is on its way to you.") });
}

function accountView() {
  return html`${pageHeader(t("Account"))}
    <p class="muted">${state.account?.email}</p>
    <div class="list">
      ${state.account?.unconfirmed || state.account?.canConfirm ? menuItem("check", t("Confirm my address"), () => attempt(resend), t("Send me a link")) : nothing}
      ${menuItem("person", t("My groups"), openGroups)}
      ${state.account?.hasPassword ? menuItem("lock", t("Change my password"), () => open({ view: passwordView })) : nothing}
      ${menuItem("download", t("Download my data"), () => attempt(exportData))}
      ${menuItem("leave", t("Sign out"), () => attempt(signOut))}
      ${menuItem("trash", t("Delete my account"), () => open({ view: deleteView }))}
    </div>`;
}

function passwordView() {
  const save = submitting(async (form) => {
    await callApi("POST", "auth/password/", Object.fromEntries(form));
    back();
    update({ news: t("Your password is changed.") });
  });
  return html`${pageHeader(t("Change my password"))}
    <form class="stack" @submit=${save}>
      ${passwordField()} ${newPasswordField("new_password")} ${submit(t("Save"))}
    </form>`;
}

function deleteView() {
  const erase = submitting(async (form) => {
    await deleteAccount(form.get("password")?.toString());
    update({ news: t("Your account has been deleted.") });
  });
  return html`${pageHeader(t("Delete my account"))}
    ${notice("bad", "warning", t("Your vehicles and history are erased, and any reservation is given up. This cannot be undone."))}
    ${state.payment?.card ? html`<p class="muted">${t("Anything that you still owe is charged, and then your payment card is deleted.")}</p>` : nothing}
    <form class="stack" @submit=${erase}>
      ${state.account?.hasPassword ? passwordField() : nothing} ${submit(t("Delete for good"), "danger")}
    </form>`;
}

/** Asking the browser, and telling the server, to bring notices while the app is in the background. */

import { t } from "../shared/i18n.js";
import { callApi, ignoreApiError } from "./api.js";
import { config, state, update, when } from "./store.js";

export const canPush = () =>
  "PushManager" in window && "Notification" in window && "serviceWorker" in navigator;

async function subscription() {
  const registration = canPush() ? await navigator.serviceWorker.getRegistration() : null;
  return registration?.pushManager.getSubscription().catch(() => null);
}

/** @param {PushSubscription} subscribed */
async function register(subscribed) {
  const { endpoint, keys } = subscribed.toJSON();
  await callApi("POST", "push/subscribe/", { endpoint, keys });
  update({ pushing: true });
}

export async function startPush() {
  let subscribed;
  try {
    if ((await Notification.requestPermission()) !== "granted") throw new Error("refused");
    const registration = await navigator.serviceWorker.getRegistration();
    await (await subscription())?.unsubscribe();
    subscribed = await registration?.pushManager.subscribe({
      userVisibleOnly: true,
      applicationServerKey: config.pushKey,
    });
  } catch {}
  if (subscribed) await register(subscribed);
  else
    update({
      problem: {
        message: t("This browser does not allow notifications. Look in its settings for this site."),
      },
    });
}

export async function stopPush() {
  const subscribed = await subscription();
  update({ pushing: false });
  if (!subscribed) return;
  await subscribed.unsubscribe().catch(() => {});
  if (state.account) await callApi("POST", "push/unsubscribe/", { endpoint: subscribed.endpoint });
}

/** A subscription is tied to the server's key, which changes with its secret key. @param {PushSubscription} subscribed */
function hasOurKey({ options }) {
  const theirs = btoa(String.fromCharCode(...new Uint8Array(options.applicationServerKey ?? [])));
  return theirs.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "") === config.pushKey;
}

/** Told again on each connection, since the endpoint, the account, its password or the language may have changed. */
export function renewPush() {
  when(
    () => !state.lost.driver && state.account?.email,
    async (email) => {
      const subscribed = email && (await subscription());
      if (subscribed) (hasOurKey(subscribed) ? register(subscribed) : startPush()).catch(ignoreApiError);
    },
  );
}

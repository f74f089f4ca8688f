/** Calls to the server, and what the driver is told when one fails. */

import { t } from "../shared/i18n.js";
import { SIGNED_OUT, state, update } from "./store.js";

const TIMEOUT_MS = 15_000;
const RETRY_FOR_MS = 45_000;
const RETRY_EVERY_MS = 2000;

export class ApiError extends Error {
  /** @param {number} status 0 when there was no answer. @param {any} body */
  constructor(status, body) {
    const [field, complaints] = Object.entries(body?.fields ?? {})[0] ?? [];
    const message = complaints?.join(" ") ?? body?.detail;
    super(explain(status, body?.code) ?? message ?? t("Something went wrong. Please try again."));
    this.status = status;
    this.code = body?.code;
    this.field = field;
  }

  get isTemporary() {
    return [0, 502, 503, 504].includes(this.status);
  }
}

/** @param {number} status @param {string} code */
function explain(status, code) {
  if (status === 0) return t("No connection. Please try again.");
  if (status === 503) return t("The service is busy. Please try again in a moment.");
  if (status === 429) return t("Too many tries. Please wait a little.");
  return {
    email_taken: t("That address already has an account. Try signing in."),
    wrong_password: t("The e-mail address or the password is wrong."),
    bad_link: t("That link has been used, or is too old. Ask for a new one."),
    email_unconfirmed: t(
      "First confirm your address, with the link that we sent. Under Account you can ask for another.",
    ),
    no_mail: t("This service cannot send mail. Ask its operator for a new password."),
    vehicle_in_use: t("That vehicle is looking for a space, or has one."),
    too_many_vehicles: t("This account has as many vehicles as it may."),
    staff_account: t("A staff account can be deleted only by an administrator."),
    outside_regions: t("There are no stations of ours near there. Choose a place on the map."),
    no_such_station: t("That station is no longer available."),
    other_region: t("That place has another currency or other rules. Stop looking, and ask again."),
    already_live: t("This vehicle is already looking for a space, or has one."),
    too_many: t("This account has too many open requests."),
    paused: t("After repeated no-shows, this account cannot ask for a while."),
    card_needed: t("First save a card, under Payment in the menu."),
    card_in_use: t("The card is needed until your requests and bookings have ended."),
    unpaid: t("First pay what you owe, under Payment in the menu."),
    fully_booked: t("There is no room at that time."),
    already_booked: t("This vehicle already has a booking at that time."),
    too_many_bookings: t("This account has as many bookings ahead as it may."),
    booking_paused: t("After repeated late cancellations, this account cannot book for a while."),
    too_soon: t("That is too soon to book. Ask for a space now instead."),
    too_far_ahead: t("You can book up to 14 days ahead."),
    clocks_change: t("The clocks change at that time on that day. Please choose the time yourself."),
    space_booked: t("You cannot stay that long, because the space is booked by then."),
    wrong_state: t("That is no longer possible. This is how things stand now."),
    offer_expired: t("The offer ran out."),
    offer_closed: t("That offer is no longer open."),
    no_longer_better: t("That space is no longer better for you, so you keep the one that you have."),
    longest_hold: t("The space cannot be held any longer than this."),
    space_held: t("That space is held for someone else. Please move your car."),
    out_of_service: t("That space is out of service."),
    accessible_only: t("That space is kept for drivers who asked for an accessible space."),
    not_there: t("That space is at another station, and your position is not near it."),
    too_far_away: t(
      "Your phone was last far from this space. If you are there, allow location, or try again in a few minutes.",
    ),
    seen_empty: t(
      "The sensor sees your space empty, and it is still yours. Tell us again if it is taken when you get there.",
    ),
    held_too_long: t(
      "You have held spaces for a long time without parking. Please ask again in a few minutes.",
    ),
    stay_too_long: t("This space has no sensor, so we cannot keep it for you that long."),
    space_closes: t("You cannot stay that long, because the space closes before then."),
    no_charger: t("The charger is not available just now."),
    plug_in_first: t("This space has several plugs. Plug in first."),
    charging: t("You are already charging."),
    not_charging: t("You are not charging."),
    too_many_alerts: t("You are already waiting to hear of as many stations as you may."),
    card_taken: t("That card is already linked to an account."),
    too_many_cards: t("This account has as many cards as it may."),
    checked_in: t("You have already checked in. Finish this stay first."),
  }[code];
}

/**
 * @param {string} method
 * @param {string} path Under /api/v1/.
 * @param {object} [body]
 * @param {Record<string, string>} [headers]
 */
export async function callApi(method, path, body, headers) {
  const csrf = document.cookie.match(/(?:^|; )csrftoken=([^;]+)/)?.[1] ?? "";
  let response, text;
  try {
    response = await fetch(`/api/v1/${path}`, {
      method,
      headers: {
        Accept: "application/json",
        "Content-Type": "application/json",
        "X-CSRFToken": csrf,
        ...headers,
      },
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    text = await response.text();
  } catch {
    throw new ApiError(0, null);
  }
  const content = text && response.headers.get("Content-Type")?.includes("json") ? JSON.parse(text) : null;
  if (response.ok) return content;
  if (response.status === 401) noteSignedOut();
  throw new ApiError(response.status, content);
}

export function noteSignedOut() {
  const pages = state.pages.filter((page) => page.stays);
  if (state.account) update({ ...SIGNED_OUT, pages, news: t("You have been signed out.") });
}

/** @param {string} path */
export const get = (path) => callApi("GET", path);

/** The path of a paged list's next page, if it has one. @param {{next: string | null}} page */
export const nextPath = ({ next }) => next && next.slice(next.indexOf("/api/v1/") + "/api/v1/".length);

/** Every row of a paged list. @param {string} first */
export async function getAll(first) {
  const rows = [];
  for (let /** @type {string | null} */ path = first; path;) {
    const page = await get(path);
    rows.push(...page.results);
    path = nextPath(page);
  }
  return rows;
}

/**
 * A POST that outlasts a tunnel. Every try carries the same key, so the server acts once.
 * @param {string} path
 * @param {object} body
 */
export async function postWithRetries(path, body = {}) {
  const headers = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") };
  const deadline = Date.now() + RETRY_FOR_MS;
  for (;;) {
    try {
      return await callApi("POST", path, body, headers);
    } catch (error) {
      if (!(error instanceof ApiError && error.isTemporary) || Date.now() > deadline) throw error;
      update({ retrying: true });
      await new Promise((resolve) => setTimeout(resolve, RETRY_EVERY_MS));
    }
  }
}

/** Does what the driver asked, one thing at a time, and shows why if it fails. @param {() => Promise<unknown>} work */
export async function attempt(work) {
  if (state.busy) return;
  update({ busy: true, problem: null, news: "" });
  try {
    await work();
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    update({ problem: { message: error.message, field: error.field } });
  } finally {
    update({ busy: false, retrying: false });
  }
}

/** For work that nobody asked for, and that the next reconnection does again. @param {unknown} error */
export function ignoreApiError(error) {
  if (!(error instanceof ApiError)) throw error;
}

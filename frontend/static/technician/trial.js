/** The guided test: wait for the device, then for each space show every colour and have the sensor covered. */

import { t } from "../shared/i18n.js";

/** @typedef {{channel: number, bay: string, reading: boolean | null}} Channel */
/** @typedef {{kind: string, silent: boolean, complaint: string, channels: Channel[]}} Device */

// The names of failed steps are stored, so they stay in English.
const COLOURS = { green: "green", red: "red", yellow_blink: "blinking yellow", red_blink: "blinking red" };
/** @type {Record<string, string>} */
const COLOUR_WORDS = {
  green: t("green"),
  red: t("red"),
  yellow_blink: t("blinking yellow"),
  red_blink: t("blinking red"),
};
const POLL_MS = 700;
const find = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));
const { api, csrf } = find("trial").dataset;
const progress = /** @type {HTMLProgressElement} */ (find("progress"));
let running = false;

/**
 * @param {string} path
 * @param {object} [body]
 * @returns {Promise<Device>}
 */
async function request(path, body) {
  const headers = { "Content-Type": "application/json", "X-CSRFToken": String(csrf) };
  const post = { method: "POST", headers, body: JSON.stringify(body), keepalive: true };
  const reply = await fetch(api + path, body ? post : {}).catch(() => null);
  const answer = await reply?.json().catch(() => null);
  if (!reply?.ok) throw new Error(answer?.detail ?? t("The server cannot be reached."));
  return answer;
}

/**
 * A phone in a car park loses its signal now and then, and that should not cost the steps done so far.
 * @param {string} path
 * @param {object} [body]
 */
async function requestWithRetry(path, body) {
  for (;;) {
    try {
      const device = await request(path, body);
      find("problem").hidden = true;
      return device;
    } catch (error) {
      Object.assign(find("problem"), { hidden: false, textContent: /** @type {Error} */ (error).message });
      await choose(t("Try again"));
    }
  }
}

/** @param {string} question */
function say(question, detail = "", light = "") {
  find("question").textContent = question;
  find("detail").textContent = detail;
  Object.assign(find("lamp"), { hidden: !light, className: `lamp large ${light}` });
}

/**
 * @param {string[]} labels
 * @returns {Promise<string>}
 */
function choose(...labels) {
  return new Promise((resolve) => {
    const buttons = labels.map((label) => {
      const button = document.createElement("button");
      button.className = `button large ${label === t("Yes") ? "primary" : ""}`;
      button.textContent = label;
      button.addEventListener("click", () => {
        find("answers").replaceChildren();
        resolve(label);
      });
      return button;
    });
    find("answers").replaceChildren(...buttons);
  });
}

/**
 * Whether the device came to meet the condition before the technician gave up.
 * @param {(device: Device) => boolean} condition
 */
async function waitUntil(condition, mayGiveUp = true) {
  let givenUp = false;
  if (mayGiveUp) choose(t("Nothing happens")).then(() => (givenUp = true));
  while (!givenUp) {
    const device = await request("").catch(() => null);
    if (device && condition(device)) break;
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
  find("answers").replaceChildren();
  return !givenUp;
}

/**
 * @param {Channel} channel
 * @returns {AsyncGenerator<[string, boolean]>} Each step's name, and whether it passed.
 */
async function* testLight({ channel, bay }) {
  for (const [light, words] of Object.entries(COLOURS)) {
    await requestWithRetry("test/", { channel, light });
    say(t("Is the light at space {label} {colour}?", { label: bay, colour: COLOUR_WORDS[light] }), "", light);
    yield [`space ${bay}: ${words}`, (await choose(t("Yes"), t("No"))) === t("Yes")];
  }
}

/**
 * It must change both ways, starting from whatever it sees now: a car may be parked there.
 * @param {Channel} channel
 * @returns {AsyncGenerator<[string, boolean]>}
 */
async function* testSensor({ channel, bay }) {
  const covered = (await requestWithRetry("test/", { channel })).channels[channel].reading;
  for (const reading of covered ? [false, true] : [true, false]) {
    say(
      reading
        ? t("Cover the sensor at space {label}", { label: bay })
        : t("Uncover the sensor at space {label}", { label: bay }),
      t("The test goes on when the server hears of it."),
    );
    const passed = await waitUntil((device) => device.channels[channel]?.reading === reading);
    yield [`space ${bay}: sensor ${reading ? "covered" : "clear"}`, passed];
  }
}

async function run() {
  const { kind, channels } = await requestWithRetry("");
  say(t("Waiting for the device"), t("Switch it on. The test starts when the server hears it."));
  await waitUntil((device) => {
    if (device.complaint)
      find("detail").textContent = t("Its last bad message: {message}", { message: device.complaint });
    return !device.silent;
  }, false);
  say(t("The device is there"));
  running = true;
  progress.max = channels.length * (kind === "node" ? 6 : 2);
  const failures = [];
  for (const channel of channels) {
    for (const part of kind === "node" ? [testLight, testSensor] : [testSensor]) {
      for await (const [step, passed] of part(channel)) {
        progress.value += 1;
        if (!passed) failures.push(step);
      }
    }
  }
  await requestWithRetry("test/", {});
  await requestWithRetry("test/finish/", { failures });
  running = false;
  if (failures.length) say(t("The test failed"), t("Check {steps}.", { steps: failures.join("; ") }), "red");
  else say(t("The test passed"), t("Its spaces are live."), "green");
  Object.assign(find("leave"), { className: "button primary large", textContent: t("Done") });
}

addEventListener("pagehide", () => running && request("test/finish/", {}));
run();

/** Reaching a driver whose eyes are on the road: sound, vibration, speech, and a screen that stays on. */

import { locale, t } from "../shared/i18n.js";
import { stationAndSpace, duration, expectedWindow, money, placeInLine, power } from "./format.js";
import { closeAll } from "./pages.js";
import { isLive, now, state, update, when } from "./store.js";
import { openStation } from "./views/station.js";

const RECENT_MS = 60_000;
const GOOD = ["offer", "better_offer", "reserved", "moved", "parked", "completed", "in_line", "set_off"];

/** @type {AudioContext | null} */
let audio = null;

/** @param {number[]} pitches */
function chime(pitches) {
  if (!audio) return;
  for (const [k, frequency] of pitches.entries()) {
    const start = audio.currentTime + k * 0.16;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.3, start).exponentialRampToValueAtTime(0.001, start + 0.5);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.5);
  }
}

/** @param {string} sentence @param {boolean} good */
export function announce(sentence, good = true) {
  /** @type {HTMLElement} */ (document.getElementById("announcer")).textContent = sentence;
  // Browsers allow none of the rest until the page has been touched.
  if (!audio) return;
  if (state.device.sound) {
    chime(good ? [660, 880, 1320] : [520, 390]);
    navigator.vibrate?.(good ? [120, 60, 120] : [400]);
  }
  if (state.device.speech && window.speechSynthesis) {
    speechSynthesis.cancel();
    speechSynthesis.speak(Object.assign(new SpeechSynthesisUtterance(sentence), { lang: locale }));
  }
}

/** @param {Hold} hold */
export const whereToPark = ({ has_light, space }) =>
  has_light
    ? t("Look for the blinking yellow light at space {label}.", { label: space.label })
    : t("Park in space {label}, then check in.", { label: space.label });

function announceNotice() {
  const { notice, offer, reservation, waiting } = state.trip ?? {};
  if (!notice || now() - Date.parse(notice.at) > RECENT_MS) return;
  const hold = offer ?? reservation;
  const terms =
    offer?.power_kw &&
    t("{time} away, {power}, about {price}.", {
      time: duration(offer.eta_s),
      power: power(offer.power_kw),
      price: money(offer.price),
    });
  const line = waiting?.line && `${placeInLine(waiting.line)}. ${expectedWindow(waiting.line)}.`;
  announce(
    [t(notice.message), line, hold && `${stationAndSpace(hold)}.`, terms].filter(Boolean).join(" "),
    GOOD.includes(notice.code),
  );
}

/** Its card opens, with "Reserve here", unless the driver is busy with something else. @param {{id: number, name: string}} station */
function announceRoom(station) {
  const news = t("{station} has room now.", { station: station.name });
  if (!state.trip && !state.pages.length) openStation(station);
  update({ news });
  announce(news);
}

function keepScreenOn() {
  /** @type {Promise<WakeLockSentinel | void> | undefined} */
  let lock;
  when(
    () => !document.hidden && isLive(state.trip) && state.trip?.state !== "parked",
    (wanted) => {
      lock?.then((held) => held?.release());
      lock = wanted ? navigator.wakeLock?.request("screen").catch(() => {}) : undefined;
    },
  );
}

export function startAnnouncements() {
  addEventListener("click", () => (audio ??= new AudioContext()).resume().catch(() => {}), { capture: true });
  when(() => state.trip?.notice?.at, announceNotice);
  when(
    () => state.trip?.state === "reserved" && state.trip.reservation?.near && state.trip.reservation.id,
    (near) => near && state.trip?.reservation && announce(whereToPark(state.trip.reservation)),
  );
  when(
    () => state.stationWithRoom,
    (station) => station && announceRoom(station),
  );
  // Whatever the driver was reading gives way to news of their space.
  when(
    () => [state.trip?.offer?.id, state.trip?.reservation?.id, state.trip?.notice?.at].join(),
    () => state.trip && !state.pages.at(-1)?.stays && closeAll(),
  );
  keepScreenOn();
}

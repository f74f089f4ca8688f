/** The pieces that every view is built from. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { attempt } from "../api.js";
import { icon } from "../icons.js";
import { back, open } from "../pages.js";
import { state } from "../store.js";

/** @typedef {import("../icons.js").Icon} Icon */

/** @param {string} title */
export const pageHeader = (title) =>
  html` <div class="row page-header">
    <button class="round" type="button" aria-label=${t("Back")} @click=${back}>${icon("back")}</button>
    <h1 class="grow" tabindex="-1">${title}</h1>
  </div>`;

/** @param {string} label @param {() => unknown} action @param {string} look @param {Icon} [picture] */
export const button = (label, action, look = "", picture = undefined) =>
  html`<button
    class="button ${look}"
    type="button"
    aria-disabled=${state.busy}
    @click=${() => state.busy || action()}
  >
    ${picture && icon(picture)}<span>${label}</span>
  </button>`;

/** @param {Icon} picture @param {string} label @param {() => unknown} action @param {string} [detail] */
export const menuItem = (picture, label, action, detail) =>
  html` <button class="item" type="button" @click=${action}>
    <span class="tile">${icon(picture)}</span>
    <span class="grow"><b>${label}</b>${detail ? html`<small>${detail}</small>` : nothing}</span>
    ${icon("next")}
  </button>`;

/** @param {string} tone @param {Icon} picture @param {unknown} content */
export const notice = (tone, picture, content) =>
  html`<div class="notice ${tone}">${icon(picture)}<span class="grow">${content}</span></div>`;

/** @param {([string, string] | null | false)[]} figures Each a label and its value. */
export const figures = (figures) =>
  html`<dl class="figures">
    ${figures.map((figure) =>
      figure
        ? html`<div>
            <dt>${figure[0]}</dt>
            <dd>${figure[1]}</dd>
          </div>`
        : nothing,
    )}
  </dl>`;

/** @param {Hold} hold */
export const spacePlate = ({ space }) =>
  html`<div class="space-plate ${space.label.length > 3 ? "long" : ""}">
    <small>${t("Space")}</small> <b>${space.label}</b>
  </div>`;

/** @param {number} share Of the time that is left. @param {number} seconds @param {string} label */
export const countdown = (share, seconds, label) =>
  html` <div class="countdown" role="timer" aria-label=${label}>
    <svg viewBox="0 0 36 36" aria-hidden="true">
      <circle cx="18" cy="18" r="16" />
      <circle
        cx="18"
        cy="18"
        r="16"
        pathLength="1"
        stroke-dashoffset=${1 - Math.max(0, Math.min(1, share))}
      />
    </svg>
    <b aria-hidden="true">${seconds}</b>
  </div>`;

/** @param {(values: FormData) => Promise<unknown>} work */
export const submitting = (work) => (/** @type {SubmitEvent} */ event) => {
  event.preventDefault();
  const values = new FormData(/** @type {HTMLFormElement} */ (event.target));
  attempt(() => work(values));
};

/** @param {string} label */
export const submit = (label, look = "primary") =>
  html`<button class="button ${look}" aria-disabled=${state.busy}>${label}</button>`;

/** @param {string} label @param {string} name @param {{type?: string, autocomplete?: string, value?: string, min?: number, max?: number}} options */
export const field = (
  label,
  name,
  { type = "text", autocomplete = "off", value = "", min = 1, max = 254 } = {},
) =>
  html` <label class="field"
    >${label}
    <input
      name=${name}
      type=${type}
      autocomplete=${autocomplete}
      value=${value}
      minlength=${min}
      maxlength=${max}
      required
      aria-invalid=${state.problem?.field === name}
    />
  </label>`;

/** @typedef {{name: string, label: string, unit: string, scale: number, least: number, empty: string}} Amount */

/** @param {Amount} amount @param {number | string | null | undefined} value */
export function amountField({ name, label, unit, scale, least, empty }, value, look = "") {
  const shown =
    value === null || value === undefined ? "" : Number((Number(value) / scale).toFixed(scale === 1 ? 3 : 2));
  return html`<label class="field ${look}"
    >${label}
    <span class="amount">
      <input
        type="number"
        inputmode="decimal"
        step="any"
        name=${name}
        min=${least}
        .value=${String(shown)}
        placeholder=${empty}
        aria-invalid=${state.problem?.field === name}
      />
      <span class="muted">${unit}</span>
    </span>
  </label>`;
}

/** @param {string} label @param {string} detail @param {{name?: string, checked: boolean, change?: (on: boolean) => unknown}} control */
export const toggle = (label, detail, { name = "", checked, change }) =>
  html` <label class="item">
    <span class="grow"><b>${label}</b><small>${detail}</small></span>
    <input
      class="switch"
      type="checkbox"
      role="switch"
      name=${name}
      .checked=${checked}
      @change=${(/** @type {any} */ event) => change?.(event.target.checked)}
    />
  </label>`;

/** @param {string} legend @param {"radio" | "checkbox"} type @param {string} name @param {[string, string][]} options @param {string[]} chosen */
export const chips = (legend, type, name, options, chosen) =>
  html` <fieldset>
    <legend>${legend}</legend>
    <div class="chips">
      ${options.map(([value, label]) => html`<label class="chip"><input type=${type} name=${name} value=${value} .checked=${chosen.includes(value)} />${icon("check")}${label}</label>`)}
    </div>
  </fieldset>`;

/** @param {Record<string, string>} names @returns {[string, string][]} */
export const translated = (names) => Object.entries(names).map(([code, name]) => [code, t(name)]);

export const loading = () =>
  html`<div class="skeleton" role="status" aria-label=${t("Loading")} ?hidden=${Boolean(state.problem)}>
    <i></i><i></i><i></i>
  </div>`;

/** Asks before something that cannot be undone. @param {{title: string, text: string, yes: string, no: string, work: () => Promise<unknown>}} question */
export function confirm(question) {
  open({ view: confirmView, ...question });
}

/** @param {Page} page */
function confirmView(page) {
  const agree = () =>
    attempt(async () => {
      await page.work();
      if (state.pages.at(-1) === page) back();
    });
  return html`<h1 tabindex="-1">${page.title}</h1>
    <p class="muted">${page.text}</p>
    <div class="pair">${button(page.no, back, "large")}${button(page.yes, agree, "large danger")}</div>`;
}

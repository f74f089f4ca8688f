/** Adding or editing a vehicle: by make and model, or by pictures of its plugs. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { removeVehicle, saveVehicle } from "../account.js";
import { attempt } from "../api.js";
import { AC_HALF, loadCars, localPlugs } from "../cars.js";
import { currentRegion, energy, power } from "../format.js";
import { back, updatePage } from "../pages.js";
import { plugPicture } from "../plugs.js";
import { config, state, update } from "../store.js";
import { amountField, button, chips, field, pageHeader, submit, submitting, translated } from "./parts.js";

/** @param {Vehicle} [vehicle] @param {() => unknown} [next] @returns {Page} */
export function vehiclePage(vehicle, next = back) {
  const page = {
    view: vehicleView,
    vehicle,
    next,
    cars: [],
    make: "",
    connectors: vehicle?.connectors ?? [],
    ratings: {
      max_ac_kw: vehicle?.max_ac_kw,
      max_dc_kw: vehicle?.max_dc_kw,
      battery_kwh: vehicle?.battery_kwh,
    },
  };
  loadCars().then(
    (cars) => updatePage(page, { cars }),
    () => updatePage(page, { noCatalogue: true }),
  );
  return page;
}

/** @param {Car} car @param {Car[]} ofItsMake */
function modelName(car, ofItsMake) {
  const versions = ofItsMake.filter(({ model }) => model === car.model);
  if (versions.length === 1) return car.model;
  // A version named after its whole battery would only be confused by the usable part beside it.
  if (car.version.includes("kWh")) return `${car.model} ${car.version}`;
  const twins = versions.filter((other) => other.battery_kwh === car.battery_kwh).length > 1;
  const powers = twins ? [car.max_ac_kw, car.max_dc_kw].flatMap((kw) => (kw ? [power(kw)] : [])) : [];
  return [`${car.model} ${car.version}`.trim(), energy(car.battery_kwh), ...powers].join(", ");
}

/** @param {Page} page */
function modelChooser(page) {
  if (page.noCatalogue)
    return html`<p class="muted small">
      ${t("The list of cars could not be loaded. Choose the plugs below.")}
    </p>`;
  /** @type {Car[]} */
  const cars = page.cars;
  const makes = [...new Set(cars.map(({ make }) => make))];
  const models = cars.filter(({ make }) => make === page.make);
  const chooseMake = (/** @type {any} */ { target }) => {
    target.form.elements.model.value = "";
    updatePage(page, { make: target.value });
    // What the last model filled in is not true of another make.
    if (page.car) updatePage(page, { car: null, connectors: [], ratings: {} });
  };
  const chooseModel = (/** @type {any} */ { target }) => {
    const car = models[target.value];
    if (!car) return;
    const { max_ac_kw, max_dc_kw, battery_kwh } = car;
    const connectors = localPlugs(car, currentRegion());
    updatePage(page, { car, connectors, ratings: { max_ac_kw, max_dc_kw, battery_kwh } });
  };
  return html`<div class="columns make-and-model">
    <label class="field"
      >${t("Make")}
      <select name="make" @change=${chooseMake}>
        <option value="">${t("Choose")}</option>
        ${makes.map((make) => html`<option value=${make}>${make}</option>`)}
      </select>
    </label>
    <label class="field"
      >${t("Model")}
      <select name="model" ?disabled=${!models.length} @change=${chooseModel}>
        <option value="">${t("Choose")}</option>
        ${models.map((car, k) => html`<option value=${k}>${modelName(car, models)}</option>`)}
      </select>
    </label>
  </div>`;
}

/** The region's plugs and the car's own, or all of them on request. @param {Page} page */
function plugChooser(page) {
  const all = Object.keys(config.connectors);
  const local = currentRegion().connectors ?? [];
  // A plug that is unticked stays on show, so that a slip can be undone.
  page.plugsShown = [...new Set([...(page.plugsShown ?? []), ...page.connectors])];
  const shown = page.allPlugs || !local.length ? all : [...new Set([...local, ...page.plugsShown])];
  const flip = (/** @type {any} */ { target }) => {
    const others = page.connectors.filter((/** @type {string} */ plug) => plug !== target.value);
    const added = target.checked ? [target.value, AC_HALF[target.value]].filter(Boolean) : [];
    updatePage(page, { connectors: [...new Set([...others, ...added])] });
  };
  const picture = (/** @type {string} */ plug) =>
    html`<label class="chip plug">
      <input type="checkbox" value=${plug} .checked=${page.connectors.includes(plug)} @change=${flip} />
      ${plugPicture(plug)}${t(config.connectors[plug])}
    </label>`;
  return html`<fieldset>
    <legend>${t("Plugs that it takes, also with your adapters")}</legend>
    <div class="plugs">
      ${all.filter((plug) => shown.includes(plug)).map(picture)}
      ${shown.length < all.length ? button(t("Other plugs"), () => updatePage(page, { allPlugs: true }), "quiet small") : nothing}
    </div>
  </fieldset>`;
}

/** @param {Page} page */
function ratingFields(page) {
  const rating = (/** @type {string} */ name, /** @type {string} */ label, /** @type {string} */ unit) =>
    amountField({ name, label, unit, scale: 1, least: 1, empty: t("Unknown") }, page.ratings[name]);
  const typed = (/** @type {any} */ { target }) =>
    updatePage(page, { ratings: { ...page.ratings, [target.name]: Number(target.value) || null } });
  return html`<details>
    <summary>${t("Charging power, battery and size")}</summary>
    <div class="stack">
      <div class="columns" @change=${typed}>
        ${rating("max_ac_kw", t("Most power on AC"), "kW")}
        ${rating("max_dc_kw", t("Most power on DC"), "kW")} ${rating("battery_kwh", t("Battery"), "kWh")}
      </div>
      ${chips(t("Size"), "radio", "size", translated(config.sizes), [page.vehicle?.size ?? "car"])}
      <p class="muted small">${t("Facts about cars: OpenEV Data (CDLA-Permissive-2.0).")}</p>
    </div>
  </details>`;
}

/** As the server compares plates. @param {string} plate */
const plateKey = (plate) =>
  plate
    .normalize("NFKC")
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "") || plate;

/** @param {Page} page */
function vehicleView(page) {
  const { vehicle } = page;
  const save = submitting(async (form) => {
    if (!page.connectors.length)
      return update({ problem: { message: t("Choose a make and model, or at least one plug.") } });
    const plate = plateKey(String(form.get("plate")));
    const isNew = !vehicle || plateKey(vehicle.plate) !== plate;
    if (isNew && state.vehicles.some((other) => plateKey(other.plate) === plate))
      return update({
        problem: { message: t("You already have a vehicle with that plate."), field: "plate" },
      });
    const rating = (/** @type {string} */ name) => Number(form.get(name)) || null;
    const fields = {
      plate: String(form.get("plate")),
      connectors: page.connectors,
      size: String(form.get("size")),
      max_ac_kw: rating("max_ac_kw"),
      max_dc_kw: rating("max_dc_kw"),
      battery_kwh: rating("battery_kwh"),
    };
    await saveVehicle(fields, vehicle?.id);
    await page.next();
  });
  const remove = () => attempt(() => removeVehicle(vehicle.id).then(back));
  return html`${pageHeader(vehicle ? t("Edit the vehicle") : t("Add your vehicle"))}
    <form class="stack" @submit=${save}>
      ${field(t("Number plate"), "plate", { value: vehicle?.plate, max: 20 })} ${modelChooser(page)}
      ${page.car ? nothing : html`<p class="muted small">${t("Not in the list? Just choose its plugs.")}</p>`}
      ${plugChooser(page)} ${ratingFields(page)}
      ${vehicle ? button(t("Remove this vehicle"), remove, "quiet small", "trash") : nothing}
      <div class="pinned">${submit(t("Save"))}</div>
    </form>`;
}

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle, removeVehicle, savePreferences, saveVehicle } from "../account.js";
import { attempt } from "../api.js";
import { plugs } from "../format.js";
import { back, open } from "../pages.js";
import { config, state, update } from "../store.js";
import { button, chips, field, pageHeader, submit, submitting, translated } from "./parts.js";

/** @returns {Page} */
export const vehiclesPage = () => ({ view: vehiclesView });

/** @param {Vehicle} [vehicle] @param {() => unknown} [next] @returns {Page} */
export const vehiclePage = (vehicle, next = back) => ({ view: vehicleView, vehicle, next });

/** @param {Vehicle} vehicle */
const vehicleRow = (vehicle) =>
  html`<div class="item">
    <label class="row grow">
      <input
        type="radio"
        name="vehicle"
        .checked=${vehicle === chosenVehicle()}
        @change=${() => attempt(() => savePreferences({ vehicle: vehicle.id }))}
      />
      <span class="grow"><b>${vehicle.plate}</b><small>${plugs(vehicle.connectors)}</small></span>
    </label>
    ${button(t("Edit"), () => open(vehiclePage(vehicle)), "small")}
  </div>`;

function vehiclesView() {
  return html`${pageHeader(t("Vehicles"))}
    <div class="list">${state.vehicles.map(vehicleRow)}</div>
    ${button(t("Add a vehicle"), () => open(vehiclePage()), "", "plus")}`;
}

/** @param {Page} page */
function vehicleView({ vehicle, next }) {
  const save = submitting(async (form) => {
    const connectors = form.getAll("connectors").map(String);
    if (!connectors.length) return update({ problem: { message: t("Choose at least one connector.") } });
    await saveVehicle(
      { plate: String(form.get("plate")), connectors, size: String(form.get("size")) },
      vehicle?.id,
    );
    await next();
  });
  const remove = () => attempt(() => removeVehicle(vehicle.id).then(back));
  return html`${pageHeader(vehicle ? t("Edit the vehicle") : t("Add your vehicle"))}
    <form class="stack" @submit=${save}>
      ${field(t("Number plate"), "plate", { value: vehicle?.plate, max: 20 })}
      ${chips(t("Connectors that it takes"), "checkbox", "connectors", translated(config.connectors), vehicle?.connectors ?? [])}
      ${chips(t("Size"), "radio", "size", translated(config.sizes), [vehicle?.size ?? "car"])}
      ${vehicle ? button(t("Remove this vehicle"), remove, "quiet small", "trash") : nothing}
      <div class="pinned">${submit(t("Save"))}</div>
    </form>`;
}

import { t } from "../../shared/i18n.js";
import { html } from "../../vendor/lit-html/lit-html.js";
import { chosenVehicle, savePreferences } from "../account.js";
import { attempt } from "../api.js";
import { energy, plugs } from "../format.js";
import { open } from "../pages.js";
import { state } from "../store.js";
import { button, pageHeader } from "./parts.js";
import { vehiclePage } from "./vehicle-form.js";

/** @returns {Page} */
export const vehiclesPage = () => ({ view: vehiclesView });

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
      <span class="grow"
        ><b>${vehicle.plate}</b
        ><small
          >${plugs(vehicle.connectors)}${vehicle.battery_kwh ? ` · ${energy(vehicle.battery_kwh)}` : ""}</small
        ></span
      >
    </label>
    ${button(t("Edit"), () => open(vehiclePage(vehicle)), "small")}
  </div>`;

function vehiclesView() {
  return html`${pageHeader(t("Vehicles"))}
    <div class="list">${state.vehicles.map(vehicleRow)}</div>
    ${button(t("Add a vehicle"), () => open(vehiclePage()), "", "plus")}`;
}

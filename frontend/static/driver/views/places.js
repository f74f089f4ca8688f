/** Choosing a place, by its name or on the map. */

import { t } from "../../shared/i18n.js";
import { html, nothing } from "../../vendor/lit-html/lit-html.js";
import { ApiError, get } from "../api.js";
import { icon } from "../icons.js";
import { mapCentre } from "../map.js";
import { updatePage, closeAll, open, replace } from "../pages.js";
import { choosePosition } from "../position.js";
import { state, update } from "../store.js";
import { button, menuItem, pageHeader } from "./parts.js";

const PAUSE_MS = 200;

/** @param {Place} destination */
function chooseDestination(destination) {
  update({ destination });
  closeAll();
}

/** @param {(point: Point) => unknown} [ask] Goes on with a request that is waiting for the answer. @returns {Page} */
export const startPicker = (ask) => ({
  view: pickerView,
  title: t("Where are you?"),
  hint:
    ask || state.unlocated
      ? t("We cannot see your location. Tap the map where you are.")
      : t("Tap the map where you want to start."),
  pick(/** @type {Point} */ point) {
    choosePosition(point);
    closeAll();
    ask?.(point);
  },
});

/** @returns {Page} */
const destinationPicker = () => ({
  view: pickerView,
  title: t("Where are you going?"),
  hint: t("Tap the map where you are going."),
  pick: (/** @type {Point} */ point) => chooseDestination({ ...point, name: t("A place on the map") }),
});

/** @param {Page} page */
function pickerView(page) {
  return html`${pageHeader(page.title)}
    <p class="muted">${page.hint}</p>
    <div class="pair">
      ${button(t("Search"), () => open(searchPage(page.title, page.pick)), "", "search")}
      ${button(t("Use the centre"), () => page.pick(mapCentre()), "", "locate")}
    </div>`;
}

/** @param {string} [title] @param {(place: Place) => void} [choose] @returns {Page} */
export const searchPage = (title, choose) => ({
  view: searchView,
  tall: true,
  title: title ?? t("Where are you going?"),
  choose: choose ?? chooseDestination,
  offersMap: !choose,
  results: null,
});

/** The outside geocoder is asked only on Enter, as Nominatim's terms demand. @param {Page} page @param {boolean} geocode */
async function search(page, geocode) {
  const { text } = page;
  if (!text || text.length < 2 || !state.region) return updatePage(page, { results: null });
  try {
    const { results, streets_only } = await get(
      `regions/${state.region.slug}/places/?${new URLSearchParams({ q: text, geocode: String(geocode) })}`,
    );
    if (text === page.text) updatePage(page, { results, streetsOnly: streets_only });
    update({ problem: null });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    update({ problem: { message: error.message } });
  }
}

/** @param {Page} page */
function searchView(page) {
  const typed = (/** @type {any} */ event) => {
    page.text = event.target.value.trim();
    clearTimeout(page.timer);
    page.timer = setTimeout(search, PAUSE_MS, page, false);
  };
  const entered = (/** @type {Event} */ event) => {
    event.preventDefault();
    clearTimeout(page.timer);
    search(page, true);
  };
  return html`${pageHeader(page.title)}
    <form class="where" role="search" @submit=${entered}>
      ${icon("search")}
      <input
        class="grow"
        type="search"
        maxlength="100"
        autocomplete="off"
        data-focus
        aria-label=${t("Place, street or station")}
        placeholder=${t("Place, street or station")}
        @input=${typed}
      />
    </form>
    <div class="list">
      ${page.results?.map((/** @type {any} */ place) => menuItem(place.kind === "station" ? "bolt" : "pin", place.name, () => page.choose(place), place.detail))}
      ${page.offersMap ? menuItem("locate", t("Choose on the map"), () => replace(destinationPicker())) : nothing}
    </div>
    <p class="muted" role="status">${page.results?.length === 0 ? nothingFound(page) : ""}</p>`;
}

/** @param {Page} page */
const nothingFound = (page) =>
  page.streetsOnly
    ? t("Nothing here has that name. In this area, only streets and charging stations can be searched.")
    : t("Nothing here has that name.");

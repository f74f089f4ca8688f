/** The pile of pages on the sheet. Escape and the phone's Back button each take one off. */

import { state, update } from "./store.js";

const FRESH = { problem: null, news: "", collapsed: false };

export const topPage = () => state.pages.at(-1);

/** @param {Page[]} pages */
function show(pages) {
  if (pages.length && !history.state?.paged) history.pushState({ paged: true }, "");
  update({ ...FRESH, pages });
}

/** @param {Page} page */
export const open = (page) => show([...state.pages, page]);

/** @param {Page} page */
export const replace = (page) => show([...state.pages.slice(0, -1), page]);

export const back = () => show(state.pages.slice(0, -1));

export const closeAll = () => show([]);

/** @param {Page} page @param {object} details */
export function updatePage(page, details) {
  Object.assign(page, details);
  update();
}

addEventListener("popstate", back);
addEventListener("keydown", ({ key }) => key === "Escape" && state.pages.length && back());

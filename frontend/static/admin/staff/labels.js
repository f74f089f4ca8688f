/** Names the controls that Django's admin leaves without a name for screen readers. */

import { t } from "../../shared/i18n.js";

/** @param {Element | null | undefined} label */
const textOf = (label) => label?.textContent?.trim() ?? "";

/** A field in a table of rows is named by its column. */
function labelColumns() {
  for (const table of document.querySelectorAll(".tabular table")) {
    const headers = [...table.querySelectorAll("thead th")];
    for (const header of headers) if (!textOf(header)) header.role = "cell";
    for (const cell of table.querySelectorAll("td"))
      for (const field of cell.querySelectorAll(":is(input, select, textarea):not(label *)"))
        field.ariaLabel = textOf(headers[cell.cellIndex]);
  }
}

/** Select2 hides the field that has the label, and shows parts of its own. */
function labelChoosers() {
  for (const select of document.querySelectorAll("select"))
    for (const part of select.parentElement?.querySelectorAll(".select2 [role]") ?? [])
      if (part.matches("input, [role=combobox], [role=textbox]")) part.ariaLabel = textOf(select.labels[0]);
  for (const clear of document.querySelectorAll("ul > .select2-selection__clear")) clear.role = "listitem";
}

function labelAll() {
  document.getElementById("searchbar")?.setAttribute("aria-label", t("Search"));
  labelColumns();
  labelChoosers();
}

// Django's own scripts add rows and choosers after this one has run.
new MutationObserver(labelAll).observe(document.body, { childList: true, subtree: true });
labelAll();

"""What stands in the way of a screen reader, of weak eyes, or of someone who has only a keyboard."""

import os
from pathlib import Path

from tests.plugins.programs import unavailable

AXE = Path(__file__).parents[1] / "node_modules/axe-core/axe.min.js"
RUN_AXE = """async (only) => {
  // A new theme or view is whole only when a frame has been drawn in it.
  await new Promise((drawn) => requestAnimationFrame(() => requestAnimationFrame(drawn)));
  for (const one of document.getAnimations()) if (one instanceof CSSTransition) one.finish();
  const { violations } = await axe.run({ resultTypes: ["violations"], preload: false, ...(only && { runOnly: only }) });
  return violations.flatMap(({ id, nodes }) =>
    nodes.map(({ html, failureSummary }) => `${id}: ${html.slice(0, 160)} ${failureSummary}`));
}"""
# Notes each control until Tab reaches it, and gives their number.
LIST_CONTROLS = """() => {
  const CONTROL = "a[href], button, input, select, textarea, summary, [role=button], [tabindex='0']";
  const shown = [...document.body.querySelectorAll("*")]
    .filter((one) => one.checkVisibility({ visibilityProperty: true }));
  const controls = shown.filter((one) => one.matches(CONTROL) && !one.matches(":disabled"));
  // Arrow keys move among radio buttons.
  window.faults = new Map(controls.filter((one) => one.type !== "radio").map((one) => [one, "Tab does not reach"]));
  const clickable = (one) => getComputedStyle(one).cursor === "pointer";
  for (const one of shown)
    if (clickable(one) && !one.closest(`${CONTROL}, label`) && !one.querySelector(CONTROL))
      faults.set(one, "Only a pointer works");
  // A control that is drawn by its label or by a child shows its focus there.
  const look = (control) => [control, control.parentElement, ...control.children].map((one) => {
    const { outline, boxShadow, borderColor, backgroundColor, color, textDecorationLine } = getComputedStyle(one);
    return [outline, boxShadow, borderColor, backgroundColor, color, textDecorationLine];
  }).join();
  document.activeElement.blur();
  const unfocused = new Map(controls.map((one) => [one, look(one)]));
  document.removeEventListener("focusin", window.judge);
  window.judge = ({ target }) => {
    if (look(target) !== unfocused.get(target)) faults.delete(target);
    else if (faults.has(target)) faults.set(target, "Focus does not show");
  };
  document.addEventListener("focusin", judge);
  // Tab stops at each part of a date or a time.
  return controls.length + 7 * controls.filter((one) => /date|time|month/.test(one.type)).length;
}"""
LIST_FAULTS = """() => [...faults]
  .filter(([one]) => one.isConnected)
  .map(([one, why]) => `${why}: ${one.outerHTML.slice(0, 160)}`)"""


def require_axe():
    if not AXE.exists():
        unavailable("axe-core is not installed: run `npm install`")


def barriers(page, only=None):
    """What axe finds, by all its rules or only those named."""
    # Without axe a longer test goes on, and the tests of accessibility say that they were skipped.
    if not AXE.exists() and os.environ.get("CI") != "true":
        return []
    if not page.evaluate("() => 'axe' in window"):
        require_axe()
        page.evaluate(AXE.read_text())
    return page.evaluate(RUN_AXE, only)


def keyboard_barriers(page):
    """Presses Tab all round the page."""
    # Tab also stops outside the page, and at boxes that scroll.
    stops = page.evaluate(LIST_CONTROLS) + 3
    # A second round makes up for any further stops.
    for _ in range(2):
        for _ in range(stops):
            page.keyboard.press("Tab")
        if not (faults := page.evaluate(LIST_FAULTS)):
            break
    return faults

/** Pointing at a chart shows that step's row of its table. */

for (const chart of document.querySelectorAll(".chart")) {
  const svg = /** @type {SVGElement} */ (chart.querySelector("svg"));
  const [head, ...rows] = /** @type {HTMLTableElement} */ (chart.querySelector("table")).rows;
  const cursor = svg.querySelector(".cursor");
  const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  svg.after(tip);

  svg.addEventListener("pointermove", ({ clientX }) => {
    const { left, width } = svg.getBoundingClientRect();
    const step = Math.max(0, Math.min(rows.length - 1, Math.floor(((clientX - left) / width) * rows.length)));
    const [when, ...values] = [...rows[step].cells].map((cell) => cell.textContent);
    const x = ((step + 0.5) * 100) / rows.length;
    cursor?.setAttribute("d", `M${x} 0v100`);
    tip.textContent = [when, ...values.map((value, k) => `${head.cells[k + 1].textContent}: ${value}`)].join(
      "\n",
    );
    tip.classList.toggle("left", x > 50);
    tip.hidden = false;
  });
  svg.addEventListener("pointerleave", () => {
    tip.hidden = true;
    cursor?.removeAttribute("d");
  });
}

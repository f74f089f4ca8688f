/** Pointing at a chart shows that step's row of its table. */

for (const chart of document.querySelectorAll(".chart")) {
  const svg = /** @type {SVGElement} */ (chart.querySelector("svg"));
  const [head, ...rows] = /** @type {HTMLTableElement} */ (chart.querySelector("table")).rows;
  const cursor = svg.querySelector(".cursor");
  const tip = Object.assign(document.createElement("div"), { className: "tip", hidden: true });
  svg.after(tip);

  svg.addEventListener("pointermove", ({ clientX }) => {
    const { left, width } = svg.getBoundingClientRect();
    const last = rows.length - 1;
    const step = Math.max(0, Math.min(last, Math.round(((clientX - left) / width) * last)));
    const [when, ...values] = [...rows[step].cells].map((cell) => cell.textContent);
    const x = last ? (step * 100) / last : 50;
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

/** Street names along the straight parts of their streets, never on top of each other. */

const FONT = '500 11px Inter, system-ui, "Segoe UI", sans-serif';
const CELL = 14;
const REPEAT_PX = 320;
const LETTER_PX = 6;

/** @typedef {{text: string, x: number, y: number, angle: number}} Label */

/**
 * @param {{name: string, points: L.Point[]}[]} lines The most important first.
 * @param {number} scale From the lines' coordinates to pixels.
 */
export function placeLabels(lines, scale) {
  /** @type {Label[]} */
  const labels = [];
  const taken = new Set();
  /** @type {Map<string, Label[]>} */
  const byName = new Map();
  for (const { name, points } of lines) {
    const width = name.length * LETTER_PX;
    const namesakes = byName.get(name) ?? [];
    byName.set(name, namesakes);
    const straight = L.LineUtil.simplify(
      points.map((point) => point.multiplyBy(scale)),
      3,
    );
    for (const label of candidates(name, straight, width)) {
      if (namesakes.some(({ x, y }) => Math.hypot(x - label.x, y - label.y) < REPEAT_PX)) continue;
      const cells = cellsUnder(label, width);
      if (cells.some((cell) => taken.has(cell))) continue;
      cells.forEach((cell) => taken.add(cell));
      namesakes.push(label);
      labels.push(label);
    }
  }
  return labels;
}

/** @param {string} text @param {L.Point[]} points @param {number} width @returns {Generator<Label>} */
function* candidates(text, points, width) {
  for (let k = 1; k < points.length; k++) {
    const [a, b] = points[k - 1].x <= points[k].x ? [points[k - 1], points[k]] : [points[k], points[k - 1]];
    const length = a.distanceTo(b);
    if (length < width + 8) continue;
    const count = Math.ceil(length / REPEAT_PX);
    for (let n = 0.5; n < count; n++) {
      const share = n / count;
      yield {
        text,
        x: a.x + (b.x - a.x) * share,
        y: a.y + (b.y - a.y) * share,
        angle: Math.atan2(b.y - a.y, b.x - a.x),
      };
    }
  }
}

/** @param {Label} label @param {number} width */
function cellsUnder({ x, y, angle }, width) {
  const cells = [];
  for (let along = -width / 2 - 6; along <= width / 2 + 6; along += CELL / 2) {
    for (const across of [-6, 6]) {
      const column = Math.floor((x + along * Math.cos(angle) - across * Math.sin(angle)) / CELL);
      const row = Math.floor((y + along * Math.sin(angle) + across * Math.cos(angle)) / CELL);
      cells.push(column * 2 ** 26 + row);
    }
  }
  return cells;
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Label[]} labels
 * @param {L.Point} origin The tile's corner.
 * @param {{text: string, halo: string}} colours
 */
export function paintLabels(pen, labels, origin, colours) {
  Object.assign(pen, {
    font: FONT,
    textAlign: "center",
    textBaseline: "middle",
    lineWidth: 3,
    fillStyle: colours.text,
    strokeStyle: colours.halo,
  });
  for (const { text, x, y, angle } of labels) {
    const reach = 128 + text.length * LETTER_PX;
    if (Math.abs(x - origin.x - 128) > reach || Math.abs(y - origin.y - 128) > reach) continue;
    pen.save();
    pen.translate(x - origin.x, y - origin.y);
    pen.rotate(angle);
    pen.strokeText(text, 0, 0);
    pen.fillText(text, 0, 0);
    pen.restore();
  }
}

/** A region's streets, painted on canvas tiles so that panning costs no more than with pictures. */

import { placeLabels, paintLabels } from "./street-labels.js";

const TILE = 256;
const RETRY_MS = 15_000;
const LIGHT = {
  land: "#eceeea",
  water: "#b5d7ee",
  park: "#cde6c6",
  minor: "#ffffff",
  major: "#ffffff",
  trunk: "#ffe7ad",
  casing: "#d3d8d2",
  text: "#56625e",
  halo: "#ffffff",
};
const DARK = {
  land: "#141b1a",
  water: "#12303f",
  park: "#162d22",
  minor: "#293331",
  major: "#3a4643",
  trunk: "#55523c",
  casing: "#101615",
  text: "#a2b1ac",
  halo: "#141b1a",
};

/**
 * Width in pixels at zoom 16, and the first zooms at which it is drawn and named.
 * @type {Record<string, {width: number, from: number, named: number, colour: "minor" | "major" | "trunk"}>}
 */
const ROADS = {
  service: { width: 3, from: 15, named: 17, colour: "minor" },
  residential: { width: 6, from: 12, named: 16, colour: "minor" },
  tertiary: { width: 8, from: 10, named: 15, colour: "major" },
  secondary: { width: 10, from: 8, named: 14, colour: "major" },
  primary: { width: 11, from: 0, named: 14, colour: "trunk" },
  trunk: { width: 12, from: 0, named: 13, colour: "trunk" },
  motorway: { width: 13, from: 0, named: 13, colour: "trunk" },
};

/** @typedef {{kind: string, name: string, points: L.Point[], box: L.Bounds}} Shape In pixels at zoom 0. */

export class StreetLayer extends L.GridLayer {
  /** @type {Shape[]} */ lines = [];
  /** @type {Shape[]} */ areas = [];
  /** @type {Map<number, import("./street-labels.js").Label[]>} */ labels = new Map();
  complete = false;
  asked = 0;
  credit = "";

  /** @param {string} slug @param {string} label Shown in place of the streets' own attribution. */
  constructor(slug, label) {
    super({ zIndex: 1, maxZoom: 22, updateWhenIdle: false });
    this.url = `/api/v1/regions/${encodeURIComponent(slug)}/streets/`;
    this.label = label;
  }

  /** @param {L.Map} map */
  onAdd(map) {
    super.onAdd(map);
    map.on("themechange", this.redraw, this).on("moveend", this.load, this);
    this.load();
    return this;
  }

  /** @param {L.Map} map */
  onRemove(map) {
    map.off("themechange", this.redraw, this).off("moveend", this.load, this);
    map.attributionControl?.removeAttribution(this.credit);
    this.asked += 1;
    return super.onRemove(map);
  }

  /** The first answer is the whole network, or its main roads if it is too large to send at once. */
  async load() {
    const map = this._map;
    if (!map || this.complete || (this.asked && !this.lines.length)) return;
    const query = this.lines.length ? `?bbox=${viewBox(map)}&zoom=${Math.round(map.getZoom())}` : "";
    const turn = ++this.asked;
    const streets = await fetch(this.url + query)
      .then((response) => (response.ok ? response.json() : null))
      .catch(() => null);
    if (turn !== this.asked) return;
    if (!streets) {
      if (!query) this.asked = 0;
      setTimeout(() => this.load(), RETRY_MS);
      return;
    }
    if (query && !streets.lines.length) return;
    this.complete = !query && streets.complete;
    this.lines = streets.lines.map(project);
    this.areas = streets.areas.map(project);
    this.labels.clear();
    this.attribute(this.label || streets.attribution);
    await document.fonts.ready;
    this.redraw();
    map.getContainer().dataset.streets = String(this.lines.length);
    if (!query) this.load();
  }

  /** @param {string} text */
  attribute(text) {
    const control = this._map.attributionControl;
    control?.removeAttribution(this.credit);
    this.credit = Object.assign(document.createElement("span"), { textContent: text }).innerHTML;
    control?.addAttribution(this.credit);
  }

  /** @param {L.Coords} coords */
  createTile(coords) {
    const canvas = document.createElement("canvas");
    const density = Math.min(2, Math.ceil(devicePixelRatio));
    canvas.width = canvas.height = this.lines.length ? TILE * density : 1;
    const pen = canvas.getContext("2d");
    if (!pen || !this.lines.length) return canvas;
    const colours = this._map.getContainer().classList.contains("dark") ? DARK : LIGHT;
    const scale = 2 ** coords.z;
    const origin = L.point(coords.x * TILE, coords.y * TILE);
    const reach = L.bounds(
      origin.subtract([40, 40]).divideBy(scale),
      origin.add([TILE + 40, TILE + 40]).divideBy(scale),
    );
    /** @param {Shape[]} shapes */
    const trace = (shapes) => {
      const path = new Path2D();
      for (const { points } of shapes) {
        points.forEach(({ x, y }, k) =>
          path[k ? "lineTo" : "moveTo"](x * scale - origin.x, y * scale - origin.y),
        );
      }
      return path;
    };
    pen.scale(density, density);
    // Opaque, or the last zoom level would show through while this one fades in.
    pen.fillStyle = colours.land;
    pen.fillRect(0, 0, TILE, TILE);
    pen.lineCap = pen.lineJoin = "round";
    for (const area of this.areas.filter(({ box }) => box.intersects(reach))) {
      pen.fillStyle = area.kind === "water" ? colours.water : colours.park;
      pen.fill(trace([area]));
    }
    const lines = this.lines.filter(({ box }) => box.intersects(reach));
    const roads = Object.entries(ROADS)
      .filter(([, road]) => coords.z >= road.from)
      .map(([kind, road]) => ({ ...road, path: trace(lines.filter((line) => line.kind === kind)) }));
    for (const casing of coords.z >= 14 ? [1.5, 0] : [0]) {
      for (const road of roads) {
        pen.strokeStyle = casing ? colours.casing : colours[road.colour];
        pen.lineWidth = Math.max(0.8, road.width * 1.6 ** (coords.z - 16)) + casing;
        pen.stroke(road.path);
      }
    }
    paintLabels(pen, this.labelsAt(coords.z), origin, colours);
    return canvas;
  }

  /** Placed once for the whole zoom level, so that a name that crosses tiles is whole. @param {number} zoom */
  labelsAt(zoom) {
    let labels = this.labels.get(zoom);
    if (!labels) {
      const named = this.lines.filter((line) => line.name && zoom >= (ROADS[line.kind]?.named ?? 16));
      labels = placeLabels(named.reverse(), 2 ** zoom);
      this.labels.set(zoom, labels);
    }
    return labels;
  }
}

/** @param {{class: string, name: string, points: [number, number][]}} shape @returns {Shape} */
function project(shape) {
  const points = shape.points.map((point) => L.CRS.EPSG3857.latLngToPoint(L.latLng(point), 0));
  return { kind: shape.class, name: shape.name, points, box: L.bounds(points) };
}

/** The view and a margin round it, as the API's `bbox`. @param {L.Map} map */
export function viewBox(map, margin = 0.3) {
  const view = map.getBounds().pad(margin);
  /** @param {number} value @param {number} most */
  const within = (value, most) => Math.max(-most, Math.min(most, value)).toFixed(5);
  return [
    within(view.getWest(), 180),
    within(view.getSouth(), 90),
    within(view.getEast(), 180),
    within(view.getNorth(), 90),
  ].join();
}

import { html } from "../vendor/lit-html/lit-html.js";

const RING = "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18";

/** Strokes on a grid of 24. */
export const PATHS = {
  accessible: "M11 3.5v1M11 8v6h5l3 6M11 10.5h5M7.5 11a5.5 5.5 0 1 0 7 7",
  back: "M19 12H5M11 6l-6 6 6 6",
  battery: "M3 7h16v10H3zM21.5 10.5v3M6.5 10.5v3M10 10.5v3",
  bell: "M6 16v-5a6 6 0 0 1 12 0v5l2 2H4zM10 21h4",
  bolt: "M13.5 2.5 5 13.5h6l-.5 8 8.5-11h-6z",
  calendar: "M4 6h16v14H4zM4 10.5h16M8 3.5v4M16 3.5v4",
  car: "M4 17v-5l2-6h12l2 6v5zM4 12h16M6 17v2M18 17v2M7.5 14.5h.5M16 14.5h.5",
  card: "M3 6h18v12H3zM3 10h18M6.5 14.5h4",
  check: "m5 12.5 4.5 4.5L19 7.5",
  clock: `${RING}M12 7v5l3 2`,
  close: "M6 6l12 12M18 6 6 18",
  compare: "M4 8h15M15.5 4.5 19 8l-3.5 3.5M20 16H5M8.5 12.5 5 16l3.5 3.5",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  filter: "M4 7h16M7 12h10M10 17h4",
  flag: "M6 21V4h12l-2.5 4L18 12H6",
  info: `${RING}M12 11v5M12 7.7v.3`,
  leave: "M10 4H5v16h5M10 12h10M16 8l4 4-4 4",
  list: "M9 7h11M9 12h11M9 17h11M4.5 7H5M4.5 12H5M4.5 17H5",
  locate:
    "M12 5a7 7 0 1 0 0 14 7 7 0 0 0 0-14M12 2v3M12 19v3M2 12h3M19 12h3M12 11a1 1 0 1 0 0 2 1 1 0 0 0 0-2",
  lock: "M6 11h12v9H6zM8.5 11V8a3.5 3.5 0 0 1 7 0v3",
  menu: "M4 7h16M4 12h16M4 17h16",
  navigate: "M20 4 4 11l7 2 2 7z",
  next: "m9 6 6 6-6 6",
  offline:
    "M4 4l16 16M3 9.5a14 14 0 0 1 3-2M11 6a14 14 0 0 1 10 3.5M6.5 13a9 9 0 0 1 3.5-1.8M9.5 16.3a4 4 0 0 1 5 0M12 19.5v.1",
  person: "M12 4a4 4 0 1 0 0 8 4 4 0 0 0 0-8M5 20a7 5 0 0 1 14 0",
  phone: "M7 3h10v18H7zM11 18h2",
  pin: "M12 21c-4-4-7-7.5-7-11a7 7 0 0 1 14 0c0 3.5-3 7-7 11zM12 8a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  plus: "M12 5v14M5 12h14",
  question: `${RING}M9.5 9.5a2.5 2.5 0 1 1 3.5 2.3c-.7.4-1 .8-1 1.7M12 16.5v.3`,
  receipt: "M6 3h12v18l-3-2-3 2-3-2-3 2zM9.5 8h5M9.5 12h5",
  search: "M11 4a7 7 0 1 0 0 14 7 7 0 0 0 0-14M16 16l4.5 4.5",
  shield: "M12 3 5 6v6c0 4 3 7.5 7 9 4-1.5 7-5 7-9V6zM9 12l2 2 4-4",
  sliders: "M4 8h9M17 8h3M4 16h3M11 16h9M15 6a2 2 0 1 0 0 4 2 2 0 0 0 0-4M9 14a2 2 0 1 0 0 4 2 2 0 0 0 0-4",
  stop: `${RING}M6 6l12 12`,
  trash: "M4 7h16M9 7V4h6v3M6.5 7l1 13h9l1-13",
  warning: "M12 4 2.5 20h19zM12 10v4.5M12 17.2v.3",
};

/** @typedef {keyof typeof PATHS} Icon */

/** @param {Icon} name */
export const icon = (name) =>
  html`<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d=${PATHS[name]} /></svg>`;

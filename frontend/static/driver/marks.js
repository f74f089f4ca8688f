/** The driver's own things on the map: position, destination, spaces and the ways between them. */

import { PATHS } from "./icons.js";
import { map, pair } from "./map.js";
import { remaining, target } from "./route.js";
import { isLive, state, watch } from "./store.js";

/** Gives a function that shows, moves and hides the mark. @param {string} look @param {import("./icons.js").Icon} [picture] */
function mark(look, picture) {
  const drawing = picture
    ? `<svg class="icon" viewBox="0 0 24 24" aria-hidden="true"><path d="${PATHS[picture]}"/></svg>`
    : "";
  const icon = L.divIcon({ className: `mark ${look}`, html: `<span>${drawing}</span>`, iconSize: [0, 0] });
  const marker = L.marker([0, 0], {
    icon,
    interactive: false,
    keyboard: false,
    zIndexOffset: picture ? 2000 : 3000,
  });
  /** @param {Point | null | undefined} point */
  return (point) => {
    if (!point) marker.remove();
    else if (!map.hasLayer(marker) || !marker.getLatLng().equals(pair(point)))
      marker.setLatLng(pair(point)).addTo(map);
  };
}

/** Gives a function that sets the line's points. @param {string} className */
function line(className) {
  const drawn = L.polyline([], { className, interactive: false }).addTo(map);
  /** @param {[number, number][]} points */
  return (points) => (points.length || !drawn.isEmpty()) && drawn.setLatLngs(points);
}

export function drawMarks() {
  const me = mark("me");
  const flag = mark("flag", "flag");
  const held = mark("held", "bolt");
  const offered = mark("offered", "bolt");
  const inLine = mark("in-line", "clock");
  const [walk, detour, edge, route] = ["walk", "detour", "route-edge", "route"].map(line);
  watch(() => {
    const trip = isLive(state.trip) ? state.trip : null;
    const { offer, reservation, destination } = trip ?? {};
    const leg = target();
    const lined = trip?.waiting?.line?.station;
    const station = (offer ?? reservation)?.station ?? lined;
    me(trip?.state === "parked" ? null : state.position);
    flag(state.trip ? destination : state.destination);
    held(reservation?.station);
    offered(offer?.station);
    inLine(lined);
    const points = leg ? remaining(leg).points : [];
    edge(points);
    route(points);
    detour(state.detour && reservation && state.detour.leg === offer?.id ? state.detour.points : []);
    walk(station && destination ? [pair(station), pair(destination)] : []);
    const { classList } = map.getContainer();
    classList.toggle("searching", trip?.state === "waiting" && !lined);
    classList.toggle("focused", Boolean(station));
  });
}

// The token and the telegrams on the picture's bus, wherever time is slow enough to follow them.

import { columnOf, targets } from "./chart_lines.js";
import { byId, html, redraw } from "./dom.js";
import { countUntil, list, moment, onChange, store } from "./store.js";

const GLIDE_MS = 260;
const ROWS_BACK = 40;
const STALE_MS = 300; // so long after its last frame, a bus is shown empty
const FAST_BAUD = 1000000;

// The speeds at which the eye can follow the token, and the telegrams.
export function slowMotion() {
  return store.rig.baud >= FAST_BAUD ? [1 / 5000, 1 / 100] : [1 / 100, 1 / 10];
}

// The frames of one bus up to the moment looked at, the latest first.
function* framesBefore(until, bus) {
  const rows = list("recent")[0]?.[0] <= until ? list("recent") : list("kept");
  const end = countUntil(rows, until);
  for (const [t, kind, content] of rows.slice(Math.max(0, end - ROWS_BACK), end).reverse()) {
    if (kind === "gap") return;
    if (kind === "frame" && (content.bus ?? 0) === bus) yield { ...content, t };
    if (kind !== "ring") continue;
    for (const [at, on, number] of content.toReversed()) {
      if (on === null && at <= until) return;
      if (on === bus && at <= until) yield { ...list("ring")[number][1], t: at };
    }
  }
}

// Who has the token, and the last telegram: one sent with this token, or if `lingering` with any.
function traffic(bus, lingering) {
  const found = { holder: null, telegram: null, acknowledged: false };
  for (const frame of framesBefore(moment(), bus)) {
    if (moment() - frame.t > STALE_MS) break;
    if (frame.label === "token") found.holder ??= frame.to;
    else if (frame.label === "ack") found.acknowledged = true;
    else if (frame.group !== "ring" && Number.isInteger(frame.from)) found.telegram = frame;
    if (found.telegram) found.holder ??= found.telegram.group === "damaged" ? null : found.telegram.from;
    if (found.telegram || (found.holder !== null && !lingering)) break;
    if (frame.label !== "ack") found.acknowledged = false;
  }
  return found;
}

// Where a node's cable meets the bus, within the picture.
function junction(column, bus) {
  const picture = byId("picture");
  const drop = picture.querySelectorAll(".station")[column]?.querySelector(`.bus${bus} .drop`);
  if (!drop) return null;
  const [inner, outer] = [drop.getBoundingClientRect(), picture.getBoundingClientRect()];
  return { left: `${inner.left + inner.width / 2 - outer.left + picture.scrollLeft}px`, top: `${inner.bottom - outer.top + picture.scrollTop}px` };
}

function parcels({ telegram }, bus) {
  const source = columnOf(telegram?.from);
  if (source < 0) return null;
  return targets(telegram, source).map((column) => {
    const classes = `parcel ${telegram.bad ? "damaged" : telegram.group}`;
    const parcel = html("span", { class: classes, style: junction(column, bus) }, telegram.label.replace("Sync and Reference Time", "Sync"));
    if (!matchMedia("(prefers-reduced-motion)").matches) parcel.animate([junction(source, bus), {}], { duration: GLIDE_MS, easing: "ease-in-out" });
    return parcel;
  });
}

function startBus(bus) {
  const [token, carried] = [html("span", { class: "token", title: "The token: only its holder may send" }, "T"), html("span")];
  byId("picture").append(html("div", { class: "traffic" }, carried, token));
  return (showsToken, showsTelegrams) => {
    const found = showsTelegrams ? traffic(bus, !showsToken) : {};
    const place = showsToken && junction(columnOf(found.holder), bus);
    token.hidden = !place;
    if (place) Object.assign(token.style, place);
    redraw(carried, [found.telegram, found.telegram && junction(0, bus)], () => parcels(found, bus));
    carried.classList.toggle("acknowledged", Boolean(found.acknowledged));
    return Boolean(place);
  };
}

export function startTraffic() {
  const buses = Array.from({ length: store.rig.buses }, (_, bus) => startBus(bus));
  const [slowest, slow] = slowMotion();
  onChange(() => {
    const speed = store.cursor !== null || store.live?.paused ? 0 : (store.live?.speed ?? 1);
    const tokens = buses.map((show) => show(speed <= slowest, speed <= slow));
    const hint = store.live?.simulated && store.visit.role !== "watcher" && speed > slowest && `1/${1 / slowest} shows the token on the bus`;
    redraw(byId("traffic-legend"), tokens.includes(true) ? "T is the token: only its holder may send" : hint, (text) => text);
  });
}

// The three plots: clock error, adjustment factor, and message age in its window.

import { byId, choices } from "./dom.js";
import { drawPlot } from "./plot.js";
import { changed, countUntil, list, onChange, seek, store } from "./store.js";
import { shownStretch, startZoom, zoomBy } from "./zoom.js";

const PENS = 6;
const REDRAW_MS = 400;
const NOTCH = 50; // of a mouse wheel; a touchpad sends many small turns
const scales = new Map();
let drawnAt = { time: -Infinity, now: null, choice: null };
let channelPicked = false;

function perNode(prefix) {
  const series = store.rig.nodes.map(({ name }) => ({ name, items: list(`${prefix}:${name}`) }));
  return series.map((each, index) => ({ ...each, pen: index % PENS }));
}

// Until the user picks one: the channel that last rejected a message, or else the first with traffic.
function pickChannel() {
  const { channels } = store.rig;
  const lastRejection = ({ key }) => list(`rejected:${key}`).at(-1)?.[0] ?? (list(`age:${key}`).length ? -1 : -2);
  const select = byId("channel");
  choices(select, channels.map(({ key, label }) => [key, label]));
  if (!channelPicked && channels.length && document.activeElement !== select) {
    select.value = channels.reduce((best, each) => (lastRejection(each) > lastRejection(best) ? each : best)).key;
  }
  return select.value;
}

function any(prefix) {
  return perNode(prefix).some(({ items }) => items.length);
}

function drawAll(channel, [start, end]) {
  const within = (items) => items.filter(([t, value]) => value !== null && start <= t && t <= end);
  const lasting = (items) => items.slice(Math.max(0, countUntil(items, start) - 1), countUntil(items, end)); // with the value that held at the start
  const names = store.rig.train ? ["deadline"] : [...store.rig.nodes.map(({ name }) => name), "STTmax"];
  const common = { start, end, names, bands: [], points: [], marks: within(list("marks")) };
  const age = {
    series: [{ pen: 0, items: list(`age:${channel}`) }],
    bands: lasting(list(`window:${channel}`)).flatMap(([t, limits]) => (limits ? [[t, ...limits]] : [])),
    points: within(list(`rejected:${channel}`)),
    limitNames: store.rig.channels.find(({ key }) => key === channel)?.limits,
    timeAxis: true,
  };
  // Only a simulation knows the true error. Elsewhere, each Sync shows a node how far off it was.
  const judged = !any("deviation") || any("error");
  byId("error-unit").textContent = judged ? "ms" : "ms, as each node sees it";
  const plots = { error: { series: perNode(judged ? "error" : "deviation") }, adjustment: { series: perNode("adjustment") }, age };
  for (const [name, plot] of Object.entries(plots)) {
    const element = byId(`plot-${name}`);
    const series = plot.series.map((each) => ({ ...each, items: lasting(each.items) }));
    scales.set(element, drawPlot(element, { ...common, ...plot, series }));
  }
}

function render() {
  const channel = pickChannel();
  const { stretch, follows } = shownStretch();
  const choice = `${channel} ${follows ?? stretch}`;
  const due = store.now !== drawnAt.now && performance.now() - drawnAt.time > REDRAW_MS;
  if (due || choice !== drawnAt.choice) {
    drawAll(channel, stretch);
    drawnAt = { time: performance.now(), now: store.now, choice };
  }
  for (const [element, { x }] of scales) {
    const cursor = element.querySelector(".cursor");
    cursor.setAttribute("transform", `translate(${x(store.cursor ?? 0)})`);
    cursor.setAttribute("visibility", store.cursor === null ? "hidden" : "visible");
  }
}

function seekToPointer({ currentTarget: element, clientX }) {
  document.activeElement.blur();
  const { x, timeAt } = scales.get(element);
  const position = clientX - element.getBoundingClientRect().left;
  const near = list("marks").find(([t, mark]) => mark && t >= timeAt(0) && Math.abs(x(t) - position) < 6);
  seek(near?.[0] ?? Math.max(0, Math.min(store.now, timeAt(position))));
}

let wheeled = 0;
function zoomAtPointer(wheel) {
  wheel.preventDefault();
  wheeled += wheel.deltaY;
  if (Math.abs(wheeled) < NOTCH) return;
  const element = wheel.currentTarget;
  zoomBy(Math.sign(wheeled), scales.get(element).timeAt(wheel.clientX - element.getBoundingClientRect().left));
  wheeled = 0;
}

export function startPlots() {
  byId("plots-panel").classList.toggle("no-clocks", !store.rig.shares_time);
  byId("channel").onchange = () => {
    channelPicked = true;
    changed();
  };
  startZoom();
  for (const element of document.querySelectorAll(".plot")) {
    element.addEventListener("click", seekToPointer);
    element.addEventListener("wheel", zoomAtPointer, { passive: false });
  }
  new ResizeObserver(() => {
    drawnAt.choice = null;
    changed();
  }).observe(byId("plot-age"));
  onChange(render);
}

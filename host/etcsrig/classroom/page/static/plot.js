// Draws one plot against time as SVG.

import { em, fill, svg } from "./dom.js";
import { store } from "./store.js";
import { clock } from "./words.js";

const TIME_STEPS_S = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 86400];
const COMPACT = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });
const BREAK_MS = 3000; // a longer silence breaks a line, and a shorter one with trouble in it breaks that of the age

function valueStep(span, room) {
  const least = span / Math.min(8, Math.max(2, room));
  const decade = 10 ** Math.floor(Math.log10(least));
  return Math.max(1, [1, 2, 5, 10].map((factor) => factor * decade).find((step) => step >= least));
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.max(0, Math.floor(high / step) - first + 1) }, (_, index) => (first + index) * step);
}

function range({ series, bands, points }) {
  let [low, high] = [-2, 2];
  const spans = [...series.flatMap(({ items }) => items), ...bands, ...points.map(([t, value]) => [t, value, value])];
  for (const [, least, most] of spans) [low, high] = [Math.min(low, least), Math.max(high, most)];
  const margin = (high - low) * 0.1;
  return [low - margin, high + margin];
}

// Each item is [time, least, most, last] of a stretch, so no spike is lost however long the run.
// A value holds until the next, since a slope would show a jump before it happened.
function trace(items, x, y, isBroken) {
  return items
    .map(([t, least, most, last], index) => {
      const joined = index > 0 && !isBroken(items[index - 1][0], t);
      const spread = least === most ? "" : `V${y(least)}V${y(most)}V${y(last)}`;
      return `${joined ? `H${x(t)}V` : `M${x(t)} `}${y(last)}h.1${spread}`;
    })
    .join("");
}

// The end of a long name is kept, since that is where numbered nodes differ.
function shortened(name) {
  return name.length > 14 ? `${name.slice(0, 8)}…${name.slice(-4)}` : name;
}

const ruler = document.createElement("canvas").getContext("2d");

function widest(element, texts) {
  const { fontSize, fontFamily } = getComputedStyle(element);
  ruler.font = `700 ${fontSize} ${fontFamily}`;
  return Math.max(...texts.map((text) => ruler.measureText(text).width));
}

// Names at the right ends of the lines, moved apart where they would overlap. Of too many, the outermost.
function endLabels(series, y, { left, top, bottom, gap }) {
  const labels = series.filter(({ name, items }) => name && items.length).map((each) => ({ ...each, at: y(each.items.at(-1)[3]) }));
  labels.sort((a, b) => a.at - b.at);
  const room = Math.max(1, Math.floor((bottom - top) / gap) + 1);
  labels.splice(room >> 1, Math.max(0, labels.length - room));
  labels.reduce((floor, label) => (label.at = Math.max(label.at, floor)) + gap, top);
  labels.reduceRight((ceiling, label) => (label.at = Math.min(label.at, ceiling)) - gap, bottom);
  return labels.map(({ name, pen, at }) => svg("text", { class: `name pen${pen}`, x: left, y: at }, shortened(name)));
}

function mark([t, { tone, label }], x, top, bottom, size) {
  const shape = tone === "fault" ? `m${-size} ${-size}h${2 * size}l${-size} ${2 * size}z` : `m${-size} ${-size}l${2 * size} ${2 * size}m0 ${-2 * size}l${-2 * size} ${2 * size}`;
  return svg(
    "g",
    { class: `mark ${tone}` },
    svg("title", {}, `${clock(t)} ${label}`),
    svg("path", { class: "rule", d: `M${x(t)} ${top}V${bottom}` }),
    svg("path", { class: "sign", d: `M${x(t)} ${tone === "fault" ? top : bottom}${shape}` }),
  );
}

// `plot` has: start, end, names (of all plots, which share one margin), series [{name, pen, items}],
// bands [[time, low, high]], points [[time, value]], marks, limitNames, timeAxis.
// Gives the functions that turn a time into a position and back.
export function drawPlot(element, plot) {
  const { width, height } = element.getBoundingClientRect();
  const unit = em(element);
  const [left, right, top, bottom] = [3.1 * unit, width - widest(element, plot.names.map(shortened)) - unit, 0.7 * unit, height - (plot.timeAxis ? 1.8 : 0.7) * unit];
  const [low, high] = range(plot);
  const tenth = (value) => Math.round(value * 10) / 10;
  const span = plot.end - plot.start;
  const x = (t) => tenth(left + ((Math.max(t, plot.start) - plot.start) / span) * (right - left));
  const y = (value) => tenth(bottom - ((value - low) / (high - low)) * (bottom - top));
  const seconds = TIME_STEPS_S.find((step) => (step * 1000 * (right - left)) / span >= 4 * unit) ?? span / 1000;
  const newest = plot.bands.at(-1);
  const limits = newest ? plot.limitNames.map((name, index) => ({ name, pen: "limit", items: [[0, 0, 0, newest[index + 1]]] })) : [];
  const named = [...plot.series, ...limits];
  const silence = Math.max(BREAK_MS, store.now / 100);
  const isCut = (from, to) => plot.bands.length > 0 && to - from > silence / 6 && plot.marks.some(([t]) => from <= t && t < to);
  const isBroken = (from, to) => to - from > silence || isCut(from, to);
  fill(
    element,
    plot.bands.map(([t, least, most], index) => {
      const until = plot.bands[index + 1]?.[0] ?? plot.end;
      return svg("rect", { class: "band", x: x(t), width: Math.max(0, x(until) - x(t)), y: y(most), height: Math.max(0, y(least) - y(most)) });
    }),
    multiples(valueStep(high - low, (bottom - top) / (1.25 * unit)), low, high).map((value) => [
      svg("path", { class: value ? "grid" : "grid zero", d: `M${left} ${y(value)}H${right}` }),
      svg("text", { class: "value", x: left - 0.4 * unit, y: y(value) }, COMPACT.format(value).replace("-", "−")),
    ]),
    plot.timeAxis && multiples(seconds * 1000, plot.start, plot.end).map((t) => svg("text", { class: "when", x: x(t), y: height - 0.8 * unit }, clock(t, seconds < 1 ? 1 : 0))),
    plot.series.map(({ name, pen, items }) => svg("path", { class: `trace pen${pen}`, d: trace(items, x, y, isBroken) }, svg("title", {}, name))),
    plot.marks.map((each) => mark(each, x, top, bottom, 0.28 * unit)),
    plot.points.map(([t, value]) => svg("circle", { class: "rejected", cx: x(t), cy: y(value), r: 0.3 * unit }, svg("title", {}, `rejected: age ${value} ms`))),
    endLabels(named, y, { left: right + 0.4 * unit, top, bottom, gap: 1.05 * unit }),
    svg("path", { class: "cursor", d: `M0 ${top}V${bottom}` }),
  );
  return { x, timeAt: (position) => plot.start + ((position - left) / (right - left)) * span };
}

// One line of the sequence chart: an arrow, a note on a lifeline, or a gap where lines were thinned out.

import { html } from "./dom.js";
import { icon } from "./icons.js";
import { store } from "./store.js";
import { clock, count } from "./words.js";

const MULTICAST = 127;
const NOTE_ICONS = { good: "good", bad: "bad", fault: "fault" };

function percent(column) {
  return ((column + 0.5) / store.rig.nodes.length) * 100;
}

export function columnOf(address) {
  return store.rig.nodes.findIndex((node) => node.address === address);
}

export function targets(frame, source) {
  const { nodes, links } = store.rig;
  if (frame.to !== MULTICAST) return [columnOf(frame.to)].filter((column) => column >= 0 && column !== source);
  const hearers = links.find((link) => link.multicast && link.sap === frame.sap && link.from === nodes[source].name)?.to;
  return nodes.flatMap(({ name }, column) => (column !== source && (!hearers || hearers.includes(name)) ? [column] : []));
}

// Centred on `at` per cent. The style sheet pushes it inwards near an edge, so that it stays whole.
function label(at, kind, ...content) {
  return html("span", { class: kind, style: { "--at": at } }, content);
}

// A delivery that stands in for a frame does not know its safety level, but the rig does.
function channel(frame) {
  if (!Number.isInteger(frame.sap) || store.rig.train) return null;
  const level = frame.level ?? store.rig.links.find(({ sap }) => sap === frame.sap)?.level;
  return html("i", {}, ` SAP ${frame.sap}`, level !== undefined && ` · SL ${level}`);
}

function arrow(frame) {
  const source = columnOf(frame.from);
  const bus = store.rig.buses === 2 && !store.rig.train && frame.bus !== undefined && ` (${"ab"[frame.bus]})`;
  const text = [frame.bad && icon("bad"), frame.label, bus, channel(frame)];
  if (source < 0) return label(50, "note", text);
  const ends = targets(frame, source);
  const [left, right] = [percent(Math.min(source, ...ends)), percent(Math.max(source, ...ends))];
  const reach = 250 / store.rig.nodes.length; // a wide chart scrolls, so a label stays near its sender
  return [
    html("span", { class: "shaft", style: { left: `${left}%`, width: `${right - left}%` } }),
    html("span", { class: "end source", style: { left: `${percent(source)}%` } }),
    ends.map((column) => html("span", { class: `end ${column > source ? "right" : "left"}`, style: { left: `${percent(column)}%` } })),
    label(percent(source) + Math.max(-reach, Math.min(reach, (left + right) / 2 - percent(source))), "label", text),
  ];
}

function note({ node, label: text, tone }) {
  const column = store.rig.nodes.findIndex(({ name }) => name === node);
  return label(column < 0 ? 50 : percent(column), "note", NOTE_ICONS[tone] && icon(NOTE_ICONS[tone]), text);
}

function gap({ until, lines }) {
  return label(50, "note", `thinned out until ${clock(until, 1)}: ${count(lines)} lines`);
}

function more({ frames }) {
  return label(50, "note", `${count(frames)} more tokens and polls`);
}

export function chartLine([t, kind, content, hidden], onclick) {
  const classes = ["line", kind, content.group, content.bad && "damaged", content.to === MULTICAST && "to-all"];
  return html(
    "button",
    { class: classes.filter(Boolean).join(" "), "data-tone": content.tone, tabindex: -1, onclick },
    html("time", {}, clock(t)),
    html("span", { class: "lanes" }, { frame: arrow, event: note, gap, more }[kind](content)),
    html("small", { title: hidden > 0 && `${hidden} frames folded away before this line` }, hidden > 0 && `+${hidden}`),
  );
}

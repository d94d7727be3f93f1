// The message sequence chart. Only the lines in view exist as elements, so its length does not matter.

import { chartLine } from "./chart_lines.js";
import { byId, em, fill, html } from "./dom.js";
import { walkWithArrows } from "./keys.js";
import { changed, countUntil, list, lookAt, onChange, onSeek, store } from "./store.js";
import { showTelegram } from "./telegram.js";

const LINE_EM = 2;
const GROUPS = [
  ["data", "data", "Point-to-point application data"],
  ["multicast", "multicast", "Multicast data and Startup messages"],
  ["sync", "sync", "Sync and Reference Time messages"],
  ["idle", "idle", "Idle telegrams"],
  ["copy", "copies", "The second sending of a telegram, and its twin on the other bus"],
  ["ring", "tokens", "Tokens, acknowledgements and status polls"],
];
const TRAIN_GROUPS = [
  ["greeting", "greetings", "What neighbours tell each other of the train"],
  ["doors", "doors", "Door commands and door states"],
  ["beacon", "beacons", "What vouches for the side of a line"],
  ["stream", "streams", "The rig file's own streams"],
  GROUPS.at(-1),
];
const folded = new Set(["idle", "copy", "ring", "beacon", "stream"]);

let rows = { kept: null, recent: null };
let lines = []; // [time, kind, content, frames folded away just before]
let drawn = new Map();
let chosen = null;
let scrolledTo = 0;

export function foldedGroups() {
  return [...folded];
}

function unfold() {
  let hidden = 0;
  lines = [];
  drawn = new Map();
  const show = (t, kind, content) => {
    lines.push([t, kind, content, hidden]);
    hidden = 0;
  };
  const requests = []; // the last on each bus: a short acknowledgement names no addresses, and goes back its way
  const showRingFrame = ([t, bus, number]) => {
    if (bus === null) return show(t, "more", { frames: number });
    const [frame, request] = [list("ring")[number][1], requests[bus]];
    show(t, "frame", { ...frame, bus, ...(frame.from === null && request && { from: request.to, to: request.from }) });
  };
  for (const [t, kind, content] of [...rows.kept, ...rows.recent]) {
    if (kind === "frame") requests[content.bus] = content;
    if (folded.has(content.group)) hidden += 1;
    else if (kind !== "ring") show(t, kind, content);
    else if (folded.has("ring")) for (const [, bus, number] of content) hidden += bus === null ? number : 1;
    else content.forEach(showRingFrame);
  }
}

function choose(line) {
  const [t, kind, content] = line;
  chosen = line;
  lookAt(t);
  if (kind === "frame") showTelegram(t, content);
}

function lineHeight() {
  return Math.round(em(byId("chart")) * LINE_EM);
}

function draw() {
  const [view, sheet, height] = [byId("chart"), byId("lines"), lineHeight()];
  const first = Math.max(0, Math.floor(view.scrollTop / height) - 4);
  const last = Math.min(lines.length, first + Math.ceil(view.clientHeight / height) + 8);
  const wanted = new Map();
  for (let index = first; index < last; index++) {
    const line = lines[index];
    const element = drawn.get(index) ?? chartLine(line, () => choose(line));
    element.style.top = `${index * height}px`;
    element.classList.toggle("chosen", chosen?.[0] === line[0] && chosen[2].label === line[2].label);
    wanted.set(index, element);
  }
  const staying = new Set(wanted.values());
  for (const element of [...sheet.children]) if (!staying.has(element)) element.remove();
  for (const element of staying) if (!element.isConnected) sheet.append(element);
  drawn = wanted;
}

function scrollToLine(index) {
  const [view, height] = [byId("chart"), lineHeight()];
  byId("lines").style.height = `${lines.length * height}px`;
  view.style.setProperty("--line", `${height}px`);
  view.scrollTop = index * height;
  scrolledTo = view.scrollTop;
  draw();
}

// Without a moment: the present of a live rig, or the first trouble in a report.
function reveal(moment) {
  const t = moment ?? (store.live ? Infinity : (list("marks")[0]?.[0] ?? 0));
  scrollToLine(countUntil(lines, t) - byId("chart").clientHeight / lineHeight() / 2);
}

function takeRows() {
  const [kept, recent] = [list("kept"), list("recent")];
  if (kept === rows.kept && recent === rows.recent) return false;
  rows = { kept, recent };
  unfold();
  return true;
}

function refold(group, shown) {
  const view = byId("chart");
  const middle = lines[Math.floor((view.scrollTop + view.clientHeight / 2) / lineHeight())]?.[0];
  const atRest = store.cursor === null && store.live;
  if (shown) folded.delete(group);
  else folded.add(group);
  unfold();
  reveal(atRest ? null : (chosen?.[0] ?? middle ?? store.cursor));
}

function foldSwitch([group, label, title]) {
  const box = html("input", { type: "checkbox", checked: !folded.has(group), onchange: () => refold(group, box.checked) });
  return html("label", { class: "switch", title }, box, html("span", {}, label));
}

export function startChart() {
  const view = byId("chart");
  const { nodes } = store.rig;
  let pressed = false;
  view.style.setProperty("--columns", nodes.length);
  fill(byId("folds"), (store.rig.train ? TRAIN_GROUPS : GROUPS).map(foldSwitch));
  fill(byId("lifelines"), nodes.map(({ name }) => html("b", { title: name }, html("span", {}, name))));
  walkWithArrows(view, ".line");
  view.addEventListener("focusin", ({ target }) => target !== view && store.live && store.cursor === null && lookAt(store.now));
  // A live chart stands still from the moment the user takes hold of it.
  view.addEventListener("pointerdown", () => (pressed = true));
  for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => setTimeout(() => (pressed = false)));
  view.addEventListener("wheel", ({ deltaY }) => deltaY < 0 && store.live && store.cursor === null && lookAt(store.now), { passive: true });
  view.addEventListener("scroll", () => {
    const leftTheEnd = view.scrollTop < scrolledTo - 2 && view.scrollHeight - view.scrollTop > view.clientHeight + 2;
    if (store.live && store.cursor === null && leftTheEnd) lookAt(store.now);
    draw();
  });
  new ResizeObserver(() => {
    drawn = new Map();
    reveal(store.cursor);
  }).observe(view);
  onSeek((t) => {
    chosen = null;
    takeRows();
    reveal(t);
  });
  onChange(() => (store.cursor === null && !pressed && takeRows() ? reveal(null) : draw()));
  changed();
}

// The rig as a picture: a card for each node on its buses, and a line for each connection and multicast.

import { byId, fill, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { look } from "./looks.js";
import { command } from "./server.js";
import { itemAt, mayDrive, moment, onChange, seek, stateAt, store } from "./store.js";
import { signed } from "./words.js";

const MAX_IN_A_ROW = 8;
const SMALLEST = 0.6;
const OFF = { state: "off", ring: [], outputs: {}, faults: [] };

function nodeState(name) {
  const state = stateAt(`node:${name}`);
  if (state === undefined && store.rig.where === "on boards") return { ...OFF, state: "out of reach" };
  return state === null ? { ...OFF, state: "thinned out" } : (state ?? OFF);
}

export function faultsOf(name) {
  return nodeState(name).faults.filter(([, until]) => until === null || moment() < until).map(([kind]) => kind);
}

// Any other output alarms when it is on. This one holds the brake off, so it is the low pin that brakes.
function brakeRelease(high) {
  const title = "High only while a living app has released the brake. A dead board brakes.";
  const words = ["brake_", html("wbr"), `release ${high ? "high" : "LOW"}`];
  return html("span", { class: `tag ${high ? "released" : "alarm"}`, "data-output": "brake_release", title }, icon(high ? "good" : "warning"), words);
}

function output([name, on]) {
  if (name === "brake_release") return brakeRelease(on);
  return html("span", { class: `tag ${on ? "alarm" : ""}`, "data-output": name }, on && icon("warning"), `${name} ${on ? "ON" : "off"}`);
}

function tags({ outputs, motion, faults }) {
  return [
    motion && html("span", { class: `tag motion ${motion === "braking" ? "alarm" : ""}` }, `train ${motion}`),
    Object.entries(outputs).sort().map(output),
    faults.map((kind) => html("span", { class: "tag fault" }, icon("fault"), kind.replaceAll("_", " "))),
  ];
}

function powerButton(node) {
  const onclick = () => {
    seek(null);
    command({ do: "power", node: node.name, on: nodeState(node.name).state === "off" });
  };
  const title = `Power ${node.name} off or on`;
  return html("button", { class: "power", title, "aria-label": title, onclick }, icon("power"));
}

function station(node, labelsBuses) {
  const [status, error, absence, extras] = ["status", "error", "absence", "tags"].map((name) => html("div", { class: name }));
  const card = html(
    "div",
    { class: "card", "data-node": node.name },
    html("div", { class: "title" }, html("h3", { title: node.name }, node.name), mayDrive() && store.live.simulated && powerButton(node)),
    html("div", { class: "address" }, `address ${node.address}`, node.master ? html("div", {}, `master ${node.master}`) : error),
    status,
    absence,
    extras,
  );
  const wires = html("div", { class: "wires" });
  onChange(() => {
    const now = nodeState(node.name);
    const faults = faultsOf(node.name);
    const state = faults.includes("crash") ? "hangs" : now.state;
    const [tone, shape] = look(state);
    const offset = state === "synchronised" && itemAt(`error:${node.name}`);
    card.dataset.tone = tone;
    redraw(absence, store.live?.absent?.[node.name], (why) => why && html("span", { title: why }, why));
    redraw(status, state, () => [icon(shape), html("span", {}, state)]);
    redraw(error, offset ? `${signed(offset[3])} ms` : "", (text) => text);
    redraw(extras, { outputs: now.outputs, motion: now.motion, faults }, tags);
    redraw(wires, now.ring, (ring) => Array.from({ length: store.rig.buses }, (_, bus) => wire(bus, ring[bus], labelsBuses)));
  });
  return html("div", { class: "station" }, card, wires);
}

function wire(bus, inRing, labelled) {
  const name = store.rig.buses === 2 ? `bus ${"ab"[bus]}` : "bus";
  const title = `${inRing ? "In" : "Not in"} the token ring of the ${name}`;
  return html(
    "div",
    { class: `wire bus${bus} ${inRing ? "in" : "out"}` },
    labelled && html("span", { class: "name" }, name),
    html("span", { class: "drop", title }, !inRing && icon("bad")),
  );
}

function badge(link) {
  const element = html("span", { class: "badge", "data-link": link.key });
  const what = `SAP ${link.sap} · ${link.kind}`;
  onChange(() => {
    const found = stateAt(`link:${link.key}`);
    const now = found === null ? { state: "thinned out" } : (found ?? { state: "waiting" });
    (element.closest(".link") ?? element).dataset.tone = look(now.state)[0];
    redraw(element, now, () => [
      html("span", { class: "what" }, what),
      html("b", {}, icon(look(now.state)[1]), now.state, now.note && ` ${now.note}`),
    ]);
  });
  return element;
}

// Links that share no column share a lane.
function lanes(links, column) {
  const taken = [];
  return links.map((link) => {
    const columns = [link.from, ...link.to].map(column);
    const [first, last] = [Math.min(...columns), Math.max(...columns)];
    let lane = taken.findIndex((spans) => spans.every(([from, to]) => to < first || last < from));
    if (lane < 0) lane = taken.push([]) - 1;
    taken[lane].push([first, last]);
    const at = (index) => `${((index - first + 0.5) / (last - first + 1)) * 100}%`;
    const ends = columns.map((index, order) => {
      const shape = order === 0 && link.multicast ? "source" : index > columns[order ? 0 : 1] ? "right" : "left";
      return html("span", { class: `end ${shape}`, style: { left: at(index) } });
    });
    const sorted = columns.toSorted((a, b) => a - b);
    const middle = (first + (sorted[1] ?? first)) / 2;
    const title = link.multicast ? `${link.from} to ${link.to.join(", ")}` : `master ${link.from}, slave ${link.to[0]}`;
    const style = {
      "grid-area": `${lane + 2} / ${first + 1} / auto / ${last + 2}`,
      "--inset": at(first),
      "--middle": at(middle),
      "--pull": `${(-100 * (middle + 0.5)) / store.rig.nodes.length}%`, // on a phone, keeps a badge inside the picture
    };
    return html("div", { class: `link ${sorted[1] - first === 1 && store.rig.nodes.length > 3 ? "short" : ""}`, title, style }, ends, badge(link));
  });
}

// Tags come and go, and the panel cannot grow for ever. So the type shrinks until all is in view, and stays so.
export function keepInView(picture) {
  let scale = 1;
  const fit = () => {
    while (picture.scrollHeight > picture.clientHeight + 1 && scale > SMALLEST) picture.style.setProperty("--fit", (scale -= 0.04));
  };
  let width = 0;
  new ResizeObserver(([{ borderBoxSize }]) => {
    if (width !== borderBoxSize[0].inlineSize) picture.style.setProperty("--fit", (scale = 1));
    width = borderBoxSize[0].inlineSize;
    requestAnimationFrame(fit);
  }).observe(picture);
  onChange(fit);
}

export function startPicture() {
  const { nodes, links } = store.rig;
  const picture = byId("picture");
  const crowded = nodes.length > MAX_IN_A_ROW;
  picture.classList.toggle("crowded", crowded);
  picture.style.setProperty("--columns", Math.min(nodes.length, MAX_IN_A_ROW));
  const stations = nodes.map((node, index) => station(node, index % MAX_IN_A_ROW === 0));
  const listed = (link) => html("span", {}, `${link.from} → ${link.multicast ? "all" : link.to[0]} `, badge(link));
  const column = (name) => nodes.findIndex((node) => node.name === name);
  fill(picture, stations, crowded ? html("div", { class: "listed" }, links.map(listed)) : lanes(links, column));
  keepInView(picture);
}

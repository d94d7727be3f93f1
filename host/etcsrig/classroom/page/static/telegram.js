// One telegram taken apart: its bytes by layer and field, the implicit data, and the CRC worked through.

import { byId, fill, html } from "./dom.js";
import { icon } from "./icons.js";
import { explanation } from "./server.js";
import { store } from "./store.js";
import { clock, pairs } from "./words.js";

const LAYERS = { FDL: "PROFIBUS FDL", SLL: "Safe Link Layer", STL: "Safe Time Layer", SFDA: "SFDA", app: "Application", noise: "Noise" };
const VERDICTS = { ok: ["good", "good"], bad: ["bad", "bad"], unknown: ["wait", "unknown"] };

// A report holds each recurring row once; see report.py.
function unpack(id) {
  const { rows, bodies, frames } = store.telegrams;
  const [title, body] = frames[id];
  const [fields, implicit, crc] = bodies[body];
  const table = (numbers) => numbers.map((number) => rows[number]);
  return { title, fields: table(fields), implicit: table(implicit), crc: crc && { ...crc, steps: table(crc.steps) } };
}

function reported({ data, stamp, age_ms: age }) {
  const fields = [
    { layer: "app", name: "Application data", hex: pairs(String(data ?? "")).join(" "), value: "", clause: "" },
    { layer: "STL", name: "Time stamp", hex: "", value: `${stamp} ms; ${age} ms old on arrival`, clause: "SUBSET-056 6.2.1.1" },
  ];
  return { title: "As its receiver reported it. No board reported the frame itself.", fields, implicit: [], crc: null };
}

function cell(kind, text) {
  return html("td", { class: kind }, text);
}

function fieldRow({ name, hex, value, clause }) {
  return [cell("name", name), cell("hex", hex), cell("value", value), cell("clause", clause)];
}

// Pointing at a byte lights its field, and the other way round.
function anatomy(fields) {
  const bytes = fields.map(({ layer, hex, name }) => html("span", { "data-layer": layer, title: name, hidden: !hex }, hex));
  const rows = fields.map((field, index) => {
    const following = fields.slice(index).findIndex(({ layer }) => layer !== field.layer);
    const heading = fields[index - 1]?.layer !== field.layer && html("th", { rowspan: following < 0 ? fields.length - index : following }, LAYERS[field.layer]);
    return html("tr", { "data-layer": field.layer }, heading, fieldRow(field));
  });
  rows.forEach((row, index) => {
    const both = [row, bytes[index]];
    for (const each of both) each.onpointerenter = each.onpointerleave = ({ type }) => both.forEach((part) => part.classList.toggle("lit", type === "pointerenter"));
  });
  return [html("div", { class: "bytes" }, bytes.map((field) => [field, html("wbr")])), html("table", { class: "fields" }, rows)];
}

function workedCrc(implicit, crc) {
  const steps = crc.steps.map(({ name, hex, register }, index) =>
    html("tr", { class: index < implicit.length && "implicit" }, cell("name", name), cell("hex", hex), cell("hex register", register)),
  );
  const head = html("tr", { class: "head" }, ["Field", "Bytes", "Register after it"].map((text) => cell("name", text)));
  const sent = html("tr", { class: "head" }, cell("name", "Sent in the telegram"), cell("hex", ""), cell("hex register", crc.received));
  return [
    html("h3", {}, "Implicit data ", html("small", {}, "known to both ends, covered by the CRC, never sent")),
    html("table", { class: "implicit" }, implicit.map((field) => html("tr", {}, fieldRow(field)))),
    html("h3", {}, `${crc.name} worked through `, html("small", {}, `polynomial ${crc.polynomial}, ${crc.clause}`)),
    html("table", { class: "steps" }, head, steps, sent),
  ];
}

function nameOf(address) {
  return address === 127 ? "all" : (store.rig.nodes.find((node) => node.address === address)?.name ?? `address ${address}`);
}

// True if there was one to close.
export function closeTelegram() {
  const wasOpen = !byId("telegram-panel").hidden;
  byId("telegram-panel").hidden = true;
  return wasOpen;
}

export async function showTelegram(t, frame) {
  const found = frame.told ? reported(frame.told) : store.telegrams ? unpack(frame.id) : await explanation(frame.id);
  if (!found) return;
  const { title, fields, implicit, crc } = found;
  const route = Number.isInteger(frame.from) ? `${nameOf(frame.from)} → ${nameOf(frame.to)}, ` : "";
  const [tone, shape] = VERDICTS[crc?.verdict] ?? [];
  fill(
    byId("telegram-panel"),
    html(
      "header",
      {},
      html("h2", {}, frame.label, html("small", {}, `${route}at ${clock(t)}`)),
      html("button", { class: "close", title: "Escape", "aria-label": "Close the telegram", onclick: closeTelegram }, icon("bad")),
    ),
    html(
      "div",
      { class: "details", tabindex: 0 },
      html("p", {}, title),
      crc && html("div", { class: "verdict", "data-tone": tone }, icon(shape), crc.note),
      anatomy(fields),
      crc && workedCrc(implicit, crc),
    ),
  ).hidden = false;
}

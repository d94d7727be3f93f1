// The driver's display. It draws what the DMI node reports, and a touch goes to that node, which sends it on the bus.

import { dial } from "./dial.js";
import { byId, choices, fill, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { command } from "./server.js";
import { play } from "./sound.js";
import { changed, itemAt, mayDrive, moment, onChange, stateAt, store } from "./store.js";

const SOUND_SHOWN_MS = 1500;

function shownDisplay() {
  return store.rig.displays[Number(byId("which-display").value)];
}

function touch(action, fields) {
  return command({ do: "display", display: shownDisplay().key, touch: { action, ...fields } });
}

function key(label, onclick, properties = {}) {
  return html("button", { type: "button", class: "key", onclick, ...properties }, label);
}

function indicator({ label, tone, state }) {
  return html("span", { class: `lamp ${tone} ${state}` }, tone !== "normal" && icon("warning"), label);
}

function button({ id, label, state }) {
  const pressAndRelease = () => [true, false].forEach((pressed) => touch("button", { id, pressed }));
  return key(label, pressAndRelease, { disabled: state === "dimmed" });
}

function message({ id, text, acknowledge }) {
  return html("li", { class: acknowledge && "to-acknowledge" }, html("span", {}, text), acknowledge && key("Acknowledge", () => touch("acknowledge", { id })));
}

function dialog({ control, id, title, fields }) {
  const entry = control === "data_entry";
  const cells = fields.map(({ value }) => (entry ? html("input", { value, maxlength: 16, autocomplete: "off" }) : html("b", {}, value)));
  const values = () => cells.map((cell) => cell.value);
  const keys = {
    data_entry: [key("Cancel", () => touch("enter", { id, accepted: false, values: [] })), key("Enter", null, { type: "submit" })],
    data_confirmation: [key("No", () => touch("confirm", { id, confirmed: false })), key("Yes", () => touch("confirm", { id, confirmed: true }))],
    dataview: [key("Close", () => touch("close", { id }))],
  };
  const onsubmit = (event) => {
    event.preventDefault();
    touch("enter", { id, accepted: true, values: values() });
  };
  const rows = fields.map(({ label }, index) => html("label", {}, html("span", {}, label), cells[index]));
  return html("form", { onsubmit }, html("h3", {}, title), html("div", { class: "rows" }, rows), html("div", { class: "keys" }, keys[control]));
}

export function startDisplay() {
  const { displays } = store.rig;
  if (!displays.length) return;
  const [screen, which, audible] = [byId("screen"), byId("which-display"), byId("sound")];
  const parts = Object.fromEntries(["gauge", "lamps", "keys", "dialog", "heard"].map((name) => [name, html("div", { class: name })]));
  const messages = html("ul", { class: "messages", "aria-live": "polite" });
  let lastSound;
  byId("display-panel").hidden = false;
  document.querySelector("main").classList.add("with-display");
  choices(which, displays.map(({ node }, index) => [index, node]));
  which.hidden = displays.length < 2;
  which.onchange = changed;
  audible.parentElement.hidden = !store.live;
  fill(screen, Object.values(parts), messages);
  onChange(() => {
    const { key: name } = shownDisplay();
    const shown = stateAt(`display:${name}`);
    const sound = itemAt(`sound:${name}`);
    const sounding = shown && sound?.[1] && moment() - sound[0] < SOUND_SHOWN_MS;
    screen.classList.toggle("blank", !shown);
    screen.inert = !mayDrive() || store.cursor !== null;
    redraw(byId("display-state"), shown ? "" : shown === null ? "thinned out" : "blank", (text) => text);
    redraw(parts.gauge, shown && stateAt(`gauge:${name}`), (gauge) => shown && dial(gauge));
    redraw(parts.lamps, shown?.indicators, (all) => all?.map(indicator));
    redraw(parts.keys, shown?.buttons, (all) => all?.map(button));
    redraw(messages, shown?.texts, (all) => all?.toReversed().toSorted((a, b) => b.acknowledge - a.acknowledge).map(message));
    redraw(parts.dialog, shown?.dialog, (open) => open && dialog(open));
    redraw(parts.heard, sounding && sound[1], (kind) => kind && [icon("sound"), kind]);
    if (sounding && store.live && store.cursor === null && sound[0] !== lastSound && audible.checked) play(sound[1]);
    lastSound = sound?.[0];
  });
}

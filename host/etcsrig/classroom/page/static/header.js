// The top bar: the rig's name, the time, and the simulator's transport or the report's slider.

import { foldedGroups } from "./chart.js";
import { byId, fill, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { command, notice } from "./server.js";
import { moment, onChange, seek, store } from "./store.js";
import { clock, count } from "./words.js";

const SPEEDS = [
  [0.01, "1/100", "Slow motion, a hundredth of real time"],
  [0.1, "1/10", "Slow motion, a tenth of real time"],
  [1, "1×", "Real time"],
  [10, "10×", "Fast forward, ten times real time"],
  [1000, "max", "Fast forward, as fast as this computer can"],
];

function drive(order) {
  seek(null);
  return command(order);
}

function transport() {
  const togglePause = () => drive({ do: "pause", paused: !store.live.paused });
  const stepOnce = () => drive({ do: "step", folded: foldedGroups() });
  const pause = html("button", { id: "pause", title: "Space", onclick: togglePause });
  const speeds = SPEEDS.map(([speed, label, title]) =>
    html("button", { title, onclick: () => drive({ do: "speed", speed }) }, label),
  );
  onChange(() => {
    redraw(pause, store.live.paused, (paused) => (paused ? [icon("play"), "Play"] : [icon("pause"), "Pause"]));
    speeds.forEach((button, index) => button.setAttribute("aria-pressed", SPEEDS[index][0] === store.live.speed));
  });
  addEventListener("keydown", (key) => {
    if (key.target !== document.body || key.ctrlKey || key.metaKey || key.altKey) return;
    const action = { " ": togglePause, ".": stepOnce }[key.key];
    if (!action) return;
    key.preventDefault();
    action();
  });
  return [
    pause,
    html("button", { title: "On to the next line of the chart (full stop key)", onclick: stepOnce }, icon("step"), "Step"),
    html("div", { class: "joined", role: "group", "aria-label": "Speed" }, speeds),
  ];
}

async function save({ currentTarget: button }) {
  button.disabled = true;
  const saved = await command({ do: "save" });
  button.disabled = false;
  if (!saved) return;
  const link = html("a", { href: "saved-report", download: "report.html" }, "Download its report");
  notice(["Saved in ", html("code", {}, saved.folder), ". ", link], { lasting: true });
}

function liveControls() {
  const restart = { title: "Restart every node: the only way out of isolation", onclick: () => drive({ do: "restart" }) };
  return [
    store.live.simulated && transport(),
    html("button", restart, icon("restart"), "Restart all"),
    html("button", { onclick: save }, icon("save"), "Save run"),
  ];
}

function slider() {
  const range = { type: "range", min: 0, max: Math.ceil(store.now), "aria-label": "Moment shown" };
  const input = html("input", { ...range, oninput: () => seek(Math.min(input.valueAsNumber, store.now)) });
  onChange(() => (input.value = Math.ceil(moment())));
  return [input, html("span", { class: "length" }, `of ${clock(store.now, 1)}`)];
}

function describe({ rig, live }) {
  const buses = rig.buses === 2 ? "two buses" : "one bus";
  const parts = [
    live ? "Live" : "Report",
    rig.where,
    live?.reached && `reaching ${live.reached}×`,
    Number.isInteger(rig.unsafe_deliveries) && `${count(rig.unsafe_deliveries)} unsafe deliveries`,
    `${buses} at ${count(rig.baud)} bit/s`,
    Number.isInteger(rig.seed) && `seed ${rig.seed}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

export function startHeader() {
  byId("name").textContent = store.rig.name;
  fill(byId("controls"), store.live ? liveControls() : slider());
  byId("present").onclick = () => seek(null);
  byId("notice").onclick = ({ currentTarget }) => (currentTarget.hidden = true);
  onChange(() => {
    redraw(byId("about"), describe(store), (text) => text);
    redraw(byId("time"), clock(moment()), (text) => text);
    redraw(byId("thinned"), store.thinned, (lines) => lines.length > 0 && [html("b", {}, "Thinned out. "), lines.join(" ")]);
    byId("present").hidden = !store.live || store.cursor === null;
  });
}

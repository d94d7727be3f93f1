// The top bar: the rig's name, the time, and the simulator's transport or the report's slider.

import { foldedGroups } from "./chart.js";
import { byId, fill, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { shortcut } from "./keys.js";
import { command, notice } from "./server.js";
import { list, mayDrive, moment, onChange, seek, store } from "./store.js";
import { slowMotion } from "./traffic.js";
import { clock, count } from "./words.js";

const REPLAY_TICK_MS = 50;

function speeds() {
  const [slowest, slow] = slowMotion();
  return [
    [slowest, `1/${1 / slowest}`, "Slow motion: watch the token and the telegrams on the bus"],
    [slow, `1/${1 / slow}`, "Slow motion: watch the telegrams on the bus"],
    [1, "1×", "Real time"],
    [10, "10×", "Fast forward, ten times real time"],
    [1000, "max", "Fast forward, as fast as this computer can"],
  ];
}

function drive(order) {
  seek(null);
  return command(order);
}

function playButton(isPaused, toggle, play) {
  const button = html("button", { id: "pause", title: "Space", onclick: toggle });
  onChange(() => redraw(button, isPaused(), (paused) => (paused ? [icon("play"), play] : [icon("pause"), "Pause"])));
  shortcut(" ", toggle);
  return button;
}

function transport() {
  const stepOnce = () => drive({ do: "step", folded: foldedGroups() });
  const buttons = speeds().map(([speed, label, title]) => {
    const button = html("button", { title, onclick: () => drive({ do: "speed", speed }) }, label);
    onChange(() => button.setAttribute("aria-pressed", speed === store.live.speed));
    return button;
  });
  shortcut(".", stepOnce);
  return [
    playButton(() => store.live.paused, () => drive({ do: "pause", paused: !store.live.paused }), "Play"),
    html("button", { title: "On to the next line of the chart (full stop key)", onclick: stepOnce }, icon("step"), "Step"),
    html("div", { class: "joined", role: "group", "aria-label": "Speed" }, buttons),
  ];
}

async function save({ currentTarget: button }) {
  button.disabled = true;
  const saved = await command({ do: "save" });
  button.disabled = false;
  if (!saved) return;
  const link = html("a", { href: "saved-report", download: "report.html" }, "Download its report");
  const where = saved.file ? ["Saved on the teacher’s computer as ", html("code", {}, saved.file)] : ["Saved in ", html("code", {}, saved.folder)];
  notice([where, ". ", link], { lasting: true });
}

function liveControls() {
  const title = `Restart every node${store.live.simulated ? ", with its app as the file is now" : ""}. It is the only way out of isolation.`;
  return [
    store.live.simulated && transport(),
    html("button", { title, onclick: () => drive({ do: "restart" }) }, icon("restart"), "Restart all"),
    html("button", { onclick: save }, icon("save"), "Save run"),
  ];
}

// Plays a report in the slowest motion, from the moment looked at or else from the first trouble.
function replay() {
  let timer = null;
  const tick = () => {
    const t = Math.min(moment() + REPLAY_TICK_MS * slowMotion()[0], store.now);
    if (t === store.now) toggle();
    else seek(t);
  };
  function toggle() {
    timer = timer === null ? setInterval(tick, REPLAY_TICK_MS) : (clearInterval(timer), null);
    const beforeTrouble = Math.max(0, (list("marks")[0]?.[0] ?? 0) - 1000 * slowMotion()[0]);
    seek(timer !== null && moment() > store.now - 1 ? beforeTrouble : moment());
  }
  return playButton(() => timer === null, toggle, "Slow");
}

function slider() {
  const range = { type: "range", min: 0, max: Math.ceil(store.now), "aria-label": "Moment shown" };
  const input = html("input", { ...range, oninput: () => seek(Math.min(input.valueAsNumber, store.now)) });
  onChange(() => (input.value = Math.ceil(moment())));
  return [replay(), input, html("span", { class: "length" }, `of ${clock(store.now, 1)}`)];
}

function describe({ rig, live, visit }) {
  const buses = rig.train ? "couplers" : rig.buses === 2 ? "two buses" : "one bus";
  const parts = [
    visit?.seat ? `Seat ${visit.seat}` : visit?.role === "watcher" ? "Watching" : live ? "Live" : "Report",
    live?.paused && !mayDrive() && "paused",
    live?.reached && `reaching ${live.reached}×`,
    rig.where,
    `${buses} at ${count(rig.baud)} bit/s`,
    Number.isInteger(rig.seed) && `seed ${rig.seed}`,
  ];
  return parts.filter(Boolean).join(" · ");
}

export function startHeader() {
  const projected = store.visit?.seat && store.visit.role === "teacher";
  byId("name").textContent = store.rig.name;
  fill(byId("controls"), projected && html("a", { href: "../../" }, "All seats"), store.live ? mayDrive() && liveControls() : slider());
  byId("present").onclick = () => seek(null);
  onChange(() => {
    redraw(byId("about"), describe(store), (text) => text);
    redraw(byId("time"), clock(moment()), (text) => text);
    redraw(byId("thinned"), store.thinned, (lines) => lines.length > 0 && [html("b", {}, "Thinned out. "), lines.join(" ")]);
    byId("present").hidden = !store.live || store.cursor === null;
  });
}

// The live page's bottom bar: whom to strike, and a button for each kind of fault.

import { byId, choices, fill, html } from "./dom.js";
import { command, notice } from "./server.js";
import { mayDrive, seek, store } from "./store.js";

const HINT = "A fault strikes what its node sends, or its clock.";
const DURATIONS = [["", "once, or until healed"], [500, "0.5 s"], [2000, "2 s"], [5000, "5 s"], [20000, "20 s"]];

function menu(name, pairs) {
  const select = html("select", { name });
  choices(select, pairs);
  return select;
}

function number(name) {
  return html("input", { name, type: "number", placeholder: "default" });
}

// The car of a train's board, and its line if the car has two.
function placeOf(board) {
  const { name, boards } = store.rig.train.cars.find((car) => car.boards.includes(board));
  return boards.length > 1 ? { car: name, line: ["left", "right"][boards.indexOf(board)] } : { car: name };
}

export function startFaults() {
  const { faults, nodes, links, buses, train } = store.rig;
  if (!mayDrive()) return;
  const bar = byId("faults");
  bar.hidden = false;
  bar.onsubmit = (event) => event.preventDefault();
  if (!faults) {
    const how = "These boards take no faults. Put injectable = true at the top of the rig file, and flash them again.";
    return fill(bar, html("h2", {}, "Faults"), html("span", { class: "hint" }, how));
  }
  const node = menu("node", nodes.map(({ name }) => [name, name]));
  const inputs = {
    sap: menu("sap", []),
    bus: menu("bus", [["", "both"], ["a", train ? "1" : "a"], ["b", train ? "2" : "b"]]),
    for_ms: menu("for_ms", DURATIONS),
    amount_ms: number("amount_ms"),
    ppm: number("ppm"),
  };
  const hint = html("span", { class: "hint" }, HINT);
  const offerSaps = () => choices(inputs.sap, [["", "default"], ...faults.saps[node.selectedIndex].map((sap) => [sap, sap])]);
  node.value = links[0]?.from ?? nodes[0].name;
  node.onchange = offerSaps;
  offerSaps();

  async function order(details) {
    seek(null);
    if ((await command(details)) && store.live.paused) notice("The rig is paused: that takes effect with Play or Step.");
  }

  function button({ kind, description, tampers, keys = kind === "delay" ? ["amount_ms"] : [] }) {
    const given = () => [...keys, "for_ms"].filter((key) => inputs[key]?.value);
    const value = (key) => (key === "bus" ? inputs.bus.value : Number(inputs[key].value));
    const chosen = () => Object.fromEntries(given().map((key) => [key, value(key)]));
    const strike = () => order({ do: "fault", node: node.value, kind, keys: chosen() });
    const tamper = () => order({ do: "train", action: "tamper", keys: { ...placeOf(node.value), kind, ...chosen() } });
    const onclick = tampers ? tamper : strike;
    const describe = () => fill(hint, description);
    return html("button", { type: "button", title: description, onclick, onpointerenter: describe, onfocus: describe }, kind.replaceAll("_", " "));
  }

  const labels = [["on", node], !train && ["SAP", inputs.sap], buses === 2 && [train ? "end" : "bus", inputs.bus], ["for", inputs.for_ms], ["by", inputs.amount_ms, " ms"], ["at", inputs.ppm, " ppm"]];
  const heal = html("button", { type: "button", class: "heal", title: "End every fault of every node", onclick: () => order({ do: "heal" }) }, "Heal all");
  fill(
    bar,
    html("h2", {}, "Inject a fault"),
    html("div", { class: "aim" }, labels.map((parts) => parts && html("label", {}, `${parts[0]} `, parts.slice(1))), hint, heal),
    html("div", { class: "kinds", onpointerleave: () => fill(hint, HINT) }, faults.kinds.map(button)),
  );
}

// A train from above, in the place of the rig's picture. Its front is to the left, so the track's left is below.

import { byId, fill, html, redraw, svg } from "./dom.js";
import { icon } from "./icons.js";
import { look } from "./looks.js";
import { faultsOf, keepInView } from "./picture.js";
import { command, notice } from "./server.js";
import { mayDrive, onChange, seek, stateAt, store } from "./store.js";

const SIDES = ["left", "right"];
const [LEFT, RIGHT] = [0, 1];
const UNKNOWN = { cab: 0, doors: {}, wrong: {} };

async function order(details) {
  seek(null);
  if (!(await command(details))) return;
  if (store.live.paused) notice("The rig is paused: the boards notice with Play or Step.");
  else if (details.action === "flood" && !store.rig.train.sources.includes(details.keys.car)) {
    notice(`${details.keys.car} has no stream. It floods with its door states, which it sends only while another car leads.`);
  }
}

// `name` says all that it does, for a pointer that rests on it and for a screen reader.
function button(label, name, action, keys, pressed) {
  const onclick = () => order({ do: "train", action, keys });
  return mayDrive() && html("button", { class: "plain", title: name, "aria-label": name, "aria-pressed": pressed && "true", onclick }, label);
}

// Real boards are plugged by hand.
function wiringButton(...details) {
  return store.live?.simulated && button(...details);
}

function boardStates() {
  const absent = store.rig.where === "on boards" ? "out of reach" : "off";
  return Object.fromEntries(
    store.rig.nodes.map(({ name }) => {
      const found = stateAt(`board:${name}`);
      return [name, { ...(found ?? { ...UNKNOWN, state: found === null ? "thinned out" : absent }), faults: faultsOf(name) }];
    }),
  );
}

// Nobody knows how real cars stand, so the longest directory is drawn, and the other cars behind it.
function believedLayout(boards) {
  const [known = []] = Object.values(boards).flatMap(({ directory }) => (directory ? [directory] : [])).sort((a, b) => b.length - a.length);
  const others = store.rig.train.cars.map(({ name }) => name).filter((name) => !known.includes(name) && !known.includes(`-${name}`));
  const order = [...known, ...others];
  return { order, coupled: order.map((_, place) => place < known.length - 1), crossed: [], cut: order.map(() => []), swapped: [] };
}

function carAt(entry) {
  const turned = entry.startsWith("-");
  const { name, boards } = store.rig.train.cars.find((car) => car.name === entry.replace(/^-/, "")) ?? { name: entry, boards: [] };
  return { name, boards, turned, ownSide: (trackSide) => SIDES[trackSide ^ turned] };
}

function doors(car, trackSide, boards) {
  const side = car.ownSide(trackSide);
  const open = car.boards.some((name) => boards[name].doors[side]);
  const wrong = car.boards.map((name) => boards[name].wrong[side]).find(Boolean);
  const [tone, words] = wrong ? ["bad", "OPEN: WRONG"] : open ? ["good", "OPEN"] : ["off", "shut"];
  return html("div", { class: "doors", "data-tone": tone, "data-doors": `${car.name} ${side}`, title: wrong }, wrong && icon("warning"), `its ${side} doors ${words}`);
}

function board(car, name, now, swapped) {
  const state = now.faults.includes("crash") ? "hangs" : now.state;
  const [tone, shape] = look(state);
  const line = car.boards.length > 1 ? { line: SIDES[car.boards.indexOf(name)] } : {};
  const counter = Number.isInteger(now.counter) && `Its directory. Topology counter ${now.counter.toString(16).toUpperCase().padStart(8, "0")}h`;
  const power = { class: "plain", title: `Power ${name} off or on`, "aria-label": `Power ${name} off or on` };
  const alarms = [swapped && "ports swapped", now.lengthening && "lengthening", now.shortening && "shortening"].filter(Boolean);
  return html(
    "div",
    { class: "board", "data-node": name, "data-tone": tone },
    html("b", {}, name),
    html(
      "span",
      { class: "buttons" },
      wiringButton("swap", `Swap the ports of ${name}`, "swap", { car: car.name, ...line }, swapped),
      store.rig.faults && button("flood", `Flood the line of ${name}`, "flood", { car: car.name, ...line }),
      mayDrive() && store.live.simulated && html("button", { ...power, onclick: () => order({ do: "power", node: name, on: state === "off" }) }, icon("power")),
    ),
    html("span", { class: "state" }, icon(shape), state.replaceAll("_", " ")),
    html("code", { title: counter }, now.directory?.join(" ")),
    html(
      "span",
      { class: "remarks" },
      alarms.map((text) => html("span", { class: "tag alarm" }, text)),
      now.faults.map((kind) => html("span", { class: "tag fault" }, kind.replaceAll("_", " "))),
      now.doubt && html("small", {}, `Doors stay shut: ${now.doubt}.`),
    ),
  );
}

function driverOf(car, boards) {
  return car.boards.map((name) => boards[name]).find(({ cab }) => cab);
}

function cab(car, end, boards) {
  const taken = driverOf(car, boards)?.cab === end;
  const label = [taken && icon("driver"), `cab ${end}`];
  const control = taken
    ? button(label, `Leave cab ${end} of ${car.name}`, "leave_cab", { car: car.name }, true)
    : button(label, `Take cab ${end} of ${car.name}`, "take_cab", { car: car.name, end });
  return control || html("span", { class: "plain", "aria-pressed": taken && "true" }, label);
}

function carBody(car, { swapped }, boards) {
  const [front, back] = car.turned ? [2, 1] : [1, 2];
  const [upper, lower] = (car.turned ? car.boards : car.boards.toReversed()).map((name) => board(car, name, boards[name], swapped.includes(name)));
  const turn = wiringButton(icon("restart"), `Turn ${car.name} round`, "turn", { car: car.name });
  const middle = html("div", { class: "middle" }, cab(car, front, boards), html("h3", {}, car.name, car.turned && html("small", {}, " turned")), turn, cab(car, back, boards));
  return html("div", { class: "car", "data-car": car.name }, doors(car, RIGHT, boards), upper, middle, lower, doors(car, LEFT, boards));
}

function lines(car, { coupled, crossed, cut }) {
  const heights = car.boards.length > 1 ? [75, 25] : [50];
  const path = (y, side) => {
    const to = crossed ? 100 - y : y;
    const whole = coupled && !cut.includes(SIDES[side]);
    return svg("path", { class: coupled && (crossed || !whole) && "wrong", d: whole ? `M0 ${y}H10L90 ${to}H100` : `M0 ${y}H22M78 ${to}H100` });
  };
  return svg("svg", { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": "true" }, heights.map(path));
}

// The one behind the last car leads round to the first, and makes a loop.
function coupler(car, place, layout) {
  const now = { coupled: layout.coupled[place], crossed: layout.crossed[place], cut: layout.cut[place] };
  const isLast = place === layout.order.length - 1;
  const [keys, twoLines] = [{ car: car.name }, car.boards.length > 1];
  const cutter = (side) => {
    const line = twoLines ? { line: car.ownSide(side) } : {};
    const name = `Cut the ${twoLines ? `${SIDES[side]} ` : ""}line behind ${car.name}`;
    return now.coupled && wiringButton("cut", name, "cut", { ...keys, ...line }, now.cut.includes(SIDES[side]));
  };
  const join = now.coupled
    ? wiringButton("part", `Part the train behind ${car.name}`, "part", keys)
    : wiringButton(isLast ? "loop" : "couple", isLast ? "Couple the train into a loop" : `Couple the train behind ${car.name}`, "couple", keys);
  const cross = now.coupled && twoLines && wiringButton("cross", `Cross the coupler behind ${car.name}`, "cross", keys, now.crossed);
  const words = !now.coupled ? !isLast && "parted" : [isLast && "loop", now.crossed && "crossed", now.cut.length > 0 && "cut"].filter(Boolean).join(", ");
  return html(
    "div",
    { class: "coupler", "data-coupler": place },
    html("div", {}, join, twoLines && cutter(RIGHT)),
    html("div", { class: "lines" }, (now.coupled || !isLast) && lines(car, now), words && html("b", {}, words)),
    html("div", {}, cutter(LEFT), cross),
  );
}

function desk(car, { cab: end, wish }) {
  const open = (side) => button(`Open ${side}`, `Open the ${side} doors from ${car.name}`, "open", { car: car.name, side }, wish === side);
  const facing = (end === 1) !== car.turned ? "← so left is below" : "→ so left is above";
  const wants = wish === "closed" ? "the doors closed" : `the ${wish} doors open`;
  return html(
    "p",
    {},
    html("b", {}, icon("driver"), ` The driver in ${car.name} looks ${facing}`, !mayDrive() && `, and wants ${wants}`),
    SIDES.map(open),
    button("Close", `Close the doors from ${car.name}`, "close", { car: car.name }, wish === "closed"),
  );
}

function drawing({ layout, boards }) {
  const cars = layout.order.map(carAt);
  const desks = cars.flatMap((car) => (driverOf(car, boards) ? [desk(car, driverOf(car, boards))] : []));
  const isHarmed = layout.swapped.length > 0 || layout.crossed.includes(true) || layout.cut.flat().length > 0;
  return [
    html("div", { class: "track" }, cars.map((car, place) => [carBody(car, layout, boards), coupler(car, place, layout)])),
    html(
      "div",
      { class: "desks" },
      desks.length ? desks : html("p", {}, mayDrive() ? "Take a cab to work the doors." : "No cab is taken."),
      isHarmed && wiringButton("Mend the wiring", "Mend the wiring", "mend", {}),
    ),
  ];
}

export function startTrain() {
  const picture = byId("picture");
  picture.className = "train";
  document.querySelector("main").classList.add("with-train");
  fill(document.querySelector("#picture-panel h2"), "The train");
  onChange(() => {
    const [boards, truth] = [boardStates(), stateAt("layout")];
    const focused = picture.contains(document.activeElement) && document.activeElement;
    const place = [...picture.querySelectorAll("button")].indexOf(focused);
    redraw(picture, { layout: truth ?? believedLayout(boards), boards }, drawing);
    if (focused && !focused.isConnected) {
      const buttons = [...picture.querySelectorAll("button")];
      (buttons.find(({ title }) => title === focused.title) ?? buttons[place])?.focus({ preventScroll: true });
    }
    redraw(byId("traffic-legend"), truth ? "from above, with each board’s directory" : "as the boards believe it to stand", (text) => text);
  });
  keepInView(picture);
}

// The teacher's list of seats.

import { byId, fill, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { look } from "./looks.js";
import { command, poll } from "./server.js";
import { lessonMenu } from "./sheet.js";
import { clock } from "./words.js";

const POLL_MS = 1000;
const cards = new Map();

function chip(name, state) {
  const [tone, shape] = look(state);
  return html("span", { class: "chip", "data-tone": tone, title: state }, icon(shape), name);
}

function states({ nodes, links, trouble, errors, complaint }) {
  const alarm = complaint ?? Object.values(errors).sort((a, b) => a.tone.localeCompare(b.tone))[0]?.text;
  return [
    html("p", {}, Object.entries(nodes).map(([name, state]) => chip(name, state))),
    html("p", {}, links.map(([sap, link]) => chip(`SAP ${sap}`, link?.state ?? "waiting"))),
    html("p", { class: "trouble", "data-tone": alarm ? "bad" : trouble?.tone }, alarm ?? (trouble && `Last trouble: ${trouble.label}`)),
  ];
}

function pace({ now_ms: now, away, paused, speed, reached, saved }) {
  const how = away ? "away" : paused ? "paused" : `${reached ?? speed}×`;
  return [clock(now, 0), how, saved && "saved"].filter(Boolean).join(" · ");
}

function card(number) {
  const [title, time, body] = [html("b"), html("small"), html("div")];
  const free = () => confirm(`Free seat ${number}? Its run ends. A report that it has saved stays.`) && command({ do: "free", seat: number });
  const actions = [
    html("a", { class: "plain", href: `seat/${number}/`, "aria-label": `Project seat ${number}` }, "Project"),
    html("button", { class: "plain", "aria-label": `Free seat ${number}`, onclick: free }, "Free"),
  ];
  const element = html("li", { class: "panel" }, html("header", {}, html("h2", {}, `Seat ${number}`), time), title, body, html("footer", {}, actions));
  byId("seats").append(element);
  function show(seat) {
    element.classList.toggle("away", seat.away);
    redraw(title, seat.title, (text) => text);
    redraw(time, pace(seat), (text) => text);
    fill(body, states(seat));
  }
  return { element, show };
}

function controls(room) {
  const menu = lessonMenu(room);
  const begin = () => confirm("Every seat starts again, and loses its run unless that is saved.") && command({ do: "begin", lesson: menu.value || null });
  const pauseAll = (paused) => () => command({ do: "pause", paused });
  return [
    html("button", { onclick: pauseAll(true) }, icon("pause"), "Pause all"),
    html("button", { onclick: pauseAll(false) }, icon("play"), "Play all"),
    menu,
    html("button", { onclick: begin }, "Start for everybody"),
  ];
}

function show(room) {
  if (!document.body.classList.contains("ready")) fill(byId("controls"), controls(room));
  document.body.classList.add("ready");
  fill(byId("about"), `${room.seats.length} of ${room.most} seats taken`);
  for (const seat of room.seats) {
    if (!cards.has(seat.seat)) cards.set(seat.seat, card(seat.seat));
    cards.get(seat.seat).show(seat);
  }
  for (const [number, { element }] of cards) {
    if (room.seats.some(({ seat }) => seat === number)) continue;
    element.remove();
    cards.delete(number);
  }
}

async function follow() {
  const room = await poll("seats");
  if (room) show(room);
  setTimeout(follow, POLL_MS);
}

fill(byId("invitation"), "Students open ", html("a", { href: "/", target: "_blank" }, `${location.origin}/`));
follow();

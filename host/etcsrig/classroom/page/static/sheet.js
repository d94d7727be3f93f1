// The lesson's sheet beside the rig, and at a seat the menu of lessons.

import { byId, choices, fill, html } from "./dom.js";
import { icon } from "./icons.js";
import { command } from "./server.js";
import { store } from "./store.js";

// The server has made this HTML from one of its own sheets, with any markup in the sheet turned into text.
function rendered(markup) {
  const text = Object.assign(html("div"), { innerHTML: markup });
  const unbroken = (part) => (part.trim() ? html("span", {}, part) : part); // or a line could end inside "--out"
  for (const code of text.querySelectorAll("pre code")) fill(code, code.textContent.split(/(\s+)/).map(unbroken));
  return text;
}

export function lessonMenu({ lessons, home }) {
  const menu = html("select", { "aria-label": "Lesson" });
  choices(menu, [["", `No lesson: the rig “${home}”`], ...lessons.map(({ name, label }) => [name, label])]);
  return menu;
}

function chooser({ sheet }) {
  const menu = lessonMenu(store.visit);
  const button = html("button", { class: "plain", onclick: () => command({ do: "begin", lesson: menu.value || null }) });
  const current = sheet?.name ?? "";
  menu.value = current;
  menu.onchange = () => fill(button, menu.value === current ? "Start again" : "Start");
  menu.onchange();
  return [menu, button];
}

export function startSheet() {
  const { sheet, seat } = store.visit ?? {};
  if (!sheet && !seat) return;
  const panel = byId("sheet-panel");
  const toggle = html("button", { onclick: () => show(panel.hidden) }, icon("sheet"), seat ? "Lessons" : "Sheet");
  function show(open) {
    panel.hidden = !open;
    toggle.setAttribute("aria-pressed", open);
  }
  byId("controls").append(toggle);
  fill(panel.firstChild, seat && chooser(store.visit));
  const advice = html("p", {}, "Choose a lesson and press Start. Its rig takes the place of this one, so save this run first if you want to keep it.");
  const answers = sheet?.answers && html("details", {}, html("summary", {}, "Answers"), rendered(sheet.answers));
  fill(byId("sheet"), sheet ? [rendered(sheet.questions), answers] : advice);
  show(Boolean(sheet));
}

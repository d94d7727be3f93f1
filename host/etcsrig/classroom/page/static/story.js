// What happened: a line for each notable event, and a full account of each disconnect and isolation.

import { byId, fill, html } from "./dom.js";
import { icon } from "./icons.js";
import { walkWithArrows } from "./keys.js";
import { countUntil, list, onChange, onSeek, seek, store } from "./store.js";
import { clock, count } from "./words.js";

const ICONS = { good: "good", bad: "bad", fault: "fault" };
const SAME_TROUBLE_MS = 300;
const AFTERMATH_MS = 3000;
const HELD_MS = 30000;
const PARTS = [["cause", "Cause"], ["check", "Check"], ["clause", "Clause"], ["consequence", "Consequence"]];

function entry([t, told]) {
  if (told === null) return html("li", { class: "cut" }, "Entries thinned out here.");
  const { tone, text, account, times } = told;
  const heading = html(
    "button",
    { title: "Show this moment", tabindex: -1, onclick: () => seek(t) },
    html("time", {}, clock(t, 1)),
    ICONS[tone] && icon(ICONS[tone]),
    html("span", {}, text, times > 1 && html("small", {}, ` ${count(times)} times`)),
  );
  const parts = account && html("dl", {}, PARTS.map(([key, name]) => [html("dt", {}, name), html("dd", {}, account[key])]));
  return html("li", { class: account ? "account" : "told", "data-tone": tone }, heading, parts);
}

export function startStory() {
  const [view, only] = [byId("story"), byId("only-accounts")];
  let shown = null;
  let elements = new Map();
  let following = true;
  // The newest account stays in view while the recovery after it is told.
  const toNews = () => {
    const accounts = [...view.querySelectorAll(".account")];
    const latest = Number(accounts.at(-1)?.dataset.at);
    const first = accounts.find(({ dataset }) => latest - dataset.at < SAME_TROUBLE_MS);
    const lastAt = (tone) => [...view.querySelectorAll(`[data-tone="${tone}"]`)].at(-1)?.dataset.at;
    const struckSince = lastAt("fault") > latest || lastAt("bad") > latest + AFTERMATH_MS;
    view.scrollTop = store.now - latest < HELD_MS && !struckSince ? first.offsetTop - 4 : view.scrollHeight;
  };
  const toStart = () => (view.scrollTop = (view.querySelector(".account")?.offsetTop ?? 0) - view.clientHeight / 5);
  const position = () => (store.live ? following && store.cursor === null && toNews() : store.cursor === null && toStart());
  onSeek((t) => {
    if (t === null) position();
    else if (!view.contains(document.activeElement)) {
      view.scrollTop = (view.children[countUntil(shown, t) - 1]?.offsetTop ?? 0) - view.clientHeight / 3;
    }
  });
  walkWithArrows(view, "button");
  new ResizeObserver(position).observe(view);
  only.onchange = () => view.classList.toggle("only-accounts", only.checked);
  for (const touch of ["wheel", "pointerdown", "keydown"]) view.addEventListener(touch, () => (following = false), { passive: true });
  view.addEventListener("pointerleave", () => (following = true));
  onChange(() => {
    if (shown === list("story")) return;
    shown = list("story");
    const before = elements;
    elements = new Map();
    shown.forEach((item, index) => {
      const key = `${index} ${JSON.stringify(item)}`;
      elements.set(key, before.get(key) ?? entry(item));
      elements.get(key).dataset.at = item[0];
    });
    const [top, focused] = [view.scrollTop, document.activeElement];
    fill(view, [...elements.values()]);
    if (view.contains(focused)) focused.focus({ preventScroll: true });
    view.scrollTop = top;
    position();
  });
}

// Which stretch of time the plots show: the latest, or the one around the moment looked at.

import { byId, choices, fill, html } from "./dom.js";
import { icon } from "./icons.js";
import { changed, onSeek, store } from "./store.js";

const WIDTHS = [[1, "1 s"], [3, "3 s"], [10, "10 s"], [30, "30 s"], [60, "1 min"], [300, "5 min"], [1800, "30 min"], [Infinity, "all"]];
const USUAL = 3;
const SHORTEST_LIVE_MS = 10000;
const menu = html("select", { "aria-label": "Stretch shown" });
let pinnedAt = null; // the start of the stretch; null keeps it at the end of the run

function width() {
  return Math.min(WIDTHS[menu.selectedIndex][0] * 1000, Math.max(store.now, store.live ? SHORTEST_LIVE_MS : 1));
}

// `follows` names the choice if the stretch moves on with the run, and is null if it stands still.
export function shownStretch() {
  const t = store.cursor;
  const startOf = (wish) => Math.max(0, Math.min(wish ?? Infinity, store.now - width()));
  if (t !== null && (t < startOf(pinnedAt) || t > startOf(pinnedAt) + width())) pinnedAt = t - width() / 2;
  if (t !== null) pinnedAt = startOf(pinnedAt);
  const start = startOf(pinnedAt);
  const grows = pinnedAt === null || width() >= store.now;
  return { stretch: [start, start + width()], follows: grows ? menu.value : null };
}

// One width further in (-1) or out (1). The moment `around` keeps its place.
export function zoomBy(steps, around = store.cursor) {
  const [start, end] = shownStretch().stretch;
  const before = width();
  do menu.selectedIndex = Math.max(0, Math.min(WIDTHS.length - 1, menu.selectedIndex + steps));
  while (steps < 0 && menu.selectedIndex > 0 && width() === before);
  const isFollowing = store.live && store.cursor === null;
  if (around !== null && !isFollowing) pinnedAt = around - ((around - start) / (end - start)) * width();
  changed();
}

export function startZoom() {
  choices(menu, WIDTHS.map(([, label]) => [label, label]));
  menu.selectedIndex = store.live || store.now > 90000 ? USUAL : WIDTHS.length - 1;
  menu.onchange = changed;
  const trouble = store.live ? null : store.lists.get("marks")?.[0]?.[0];
  if (trouble) pinnedAt = trouble - width() / 3;
  onSeek((t) => t === null && (pinnedAt = null));
  const button = (title, shape, steps) => html("button", { title, "aria-label": title, onclick: () => zoomBy(steps) }, icon(shape));
  fill(byId("zoom"), button("Zoom out", "minus", 1), menu, button("Zoom in", "plus", -1));
}

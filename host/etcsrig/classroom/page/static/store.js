// What the page knows of the run. Each list holds items that begin with their time in ms; see series.py.

export const store = {
  rig: null,
  live: null, // null in a report
  visit: null, // who is looking, from which seat, at which lesson; null in a report
  verdict: null, // the judge's counts; null on boards
  now: 0,
  cursor: null, // the moment being looked at; null follows `now`
  lists: new Map(),
  telegrams: null, // a report's explanations; the live page asks for each
  thinned: [],
};

const firstNumbers = new Map();
const views = [];
const seekers = [];
const NONE = [];
let frameRequested = false;

export function onChange(view) {
  views.push(view);
}

export function changed() {
  if (frameRequested) return;
  frameRequested = true;
  requestAnimationFrame(() => {
    frameRequested = false;
    for (const view of views) view();
  });
}

// A list that changes is replaced, so a view can tell by identity whether it has anything to do.
export function list(key) {
  return store.lists.get(key) ?? NONE;
}

export function merge(update) {
  for (const [key, { first, from, items }] of Object.entries(update.lists)) {
    const firstHeld = firstNumbers.get(key) ?? 0;
    store.lists.set(key, list(key).slice(first - firstHeld, from - firstHeld).concat(items));
    firstNumbers.set(key, first);
  }
  store.telegrams = update.telegrams ?? null;
  store.rig = update.rig ?? store.rig;
  store.live = update.live ?? null;
  store.visit = update.visit ?? store.visit;
  store.verdict = update.verdict;
  store.now = update.now_ms;
  store.thinned = update.thinned;
  changed();
}

export function mayDrive() {
  return store.live !== null && store.visit.role !== "watcher";
}

export function moment() {
  return store.cursor ?? store.now;
}

// How many of the items are no later than `t`.
export function countUntil(items, t) {
  let [low, high] = [0, items.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (items[middle][0] <= t) low = middle + 1;
    else high = middle;
  }
  return low;
}

export function itemAt(key) {
  const items = list(key);
  return items[countUntil(items, moment()) - 1];
}

// The state at the moment looked at: undefined before the first, null where it was thinned out.
export function stateAt(key) {
  return itemAt(key)?.[1];
}

export function onSeek(view) {
  seekers.push(view);
}

export function lookAt(t) {
  store.cursor = t;
  changed();
}

// Looks at `t` (null: the present) and brings it into view.
export function seek(t) {
  lookAt(t);
  for (const view of seekers) view(t);
}

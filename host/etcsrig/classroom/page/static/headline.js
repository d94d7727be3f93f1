// What nobody must miss: an app that has failed, and what the judge has found.

import { byId, html, redraw } from "./dom.js";
import { icon } from "./icons.js";
import { list, onChange, store } from "./store.js";
import { count } from "./words.js";

const MOST_ERRORS = 3;

// A live page shows the errors that stand now. A report shows them all, even if a restart has cured them.
function errors() {
  const states = list("errors").map(([, byText]) => byText);
  const all = Object.values((store.live ? states.at(-1) : Object.assign({}, ...states)) ?? {});
  all.sort((a, b) => a.tone.localeCompare(b.tone));
  const more = all.length > MOST_ERRORS ? [{ tone: "wait", text: `And ${all.length - MOST_ERRORS} more, under “What happened”.` }] : [];
  return [...all.slice(0, MOST_ERRORS), ...more];
}

function deliveries(number) {
  return `${count(number)} unsafe ${number === 1 ? "delivery" : "deliveries"}`;
}

function wrongDoors(number) {
  if (!number) return store.live ? [] : [{ tone: "good", text: "The judge found that no wrong door was opened." }];
  return [{ tone: "bad", text: `The judge found that a board opened a wrong door ${number === 1 ? "once" : `${count(number)} times`}.` }];
}

// A run from before the judge knew the bound has no `within_bound`.
function findings() {
  if (!store.verdict) return [];
  if (store.rig.train) return wrongDoors(store.verdict.wrong_doors);
  const { unsafe, within_bound: within, at_sl0: atSl0 } = store.verdict;
  const lines = [];
  if (unsafe) {
    const split = `: ${count(within ?? 0)} too old but hidden by a wrong clock, which is the standard’s own limit, and ${count(unsafe - within)} that the layers should have caught`;
    lines.push({ tone: "bad", text: `The judge found ${deliveries(unsafe)} on protected channels${within === undefined ? "" : split}.` });
  }
  if (atSl0) {
    const others = unsafe ? "" : " On protected channels it found none.";
    lines.push({ tone: "wait", text: `The judge found ${deliveries(atSl0)} at SL 0, which has no protection.${others}` });
  }
  return lines.length || store.live ? lines : [{ tone: "good", text: `The judge found ${deliveries(0)}.` }];
}

function line({ tone, text }) {
  return html("p", { "data-tone": tone }, icon(tone === "good" ? "good" : "warning"), text);
}

export function startHeadline() {
  onChange(() => {
    const complaint = store.live?.complaint ? [{ tone: "bad", text: store.live.complaint }] : [];
    redraw(byId("headline"), [...complaint, ...errors(), ...findings()], (lines) => lines.map(line));
  });
}

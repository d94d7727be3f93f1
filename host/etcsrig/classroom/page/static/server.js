// The live page's requests: what is new, what is in this telegram, and do this.

import { byId, fill } from "./dom.js";
import { merge, store } from "./store.js";

const POLL_MS = 120;
const SEAT_POLL_MS = 250; // a whole class shares the server
const RETRY_MS = 1000;
const STOPPED = "The server has stopped. This is the last state it sent.";
let cursor = "";
let session = null;
let noticeTimer = 0;
let lastCommand = Promise.resolve();

export function notice(content, { lasting = false } = {}) {
  const box = fill(byId("notice"), content);
  box.hidden = false;
  box.onclick = () => (box.hidden = true);
  clearTimeout(noticeTimer);
  if (!lasting) noticeTimer = setTimeout(() => (box.hidden = true), 8000);
}

// Gives the answer. Without one it gives null, and the top bar says why until the next answer.
export async function poll(path) {
  let [answer, why] = [null, STOPPED];
  try {
    const reply = await fetch(path);
    if (reply.ok) answer = await reply.json();
    else why = await reply.text();
  } catch {
    // `why` says it
  }
  document.body.classList.toggle("lost", !answer);
  if (!answer) fill(byId("lost"), why);
  return answer;
}

async function update() {
  const news = await poll(`update?since=${cursor}`);
  if (!news) return false;
  session ??= news.session;
  if (session !== news.session) {
    location.reload(); // the server, or this seat's rig, was started anew
    return new Promise(() => {});
  }
  cursor = news.cursor;
  merge(news);
  return true;
}

export async function firstUpdate() {
  while (!(await update())) await new Promise((go) => setTimeout(go, RETRY_MS));
}

export async function follow() {
  const answered = await update();
  const calm = store.visit.seat && store.live.speed >= 1;
  setTimeout(follow, !answered || document.hidden ? RETRY_MS : calm ? SEAT_POLL_MS : POLL_MS);
}

async function ask(path, options) {
  try {
    const reply = await fetch(path, options);
    if (reply.ok) return await reply.json();
    notice((await reply.text()).replace(/^[a-z](?=[a-z]* )/, (letter) => letter.toUpperCase()));
  } catch {
    notice("The server does not answer.");
  }
  return null;
}

export function explanation(id) {
  return ask(`telegram?id=${id}`);
}

// One at a time, so that a button's release cannot overtake its press. Gives null if refused.
export function command(order) {
  lastCommand = lastCommand.then(() => ask("command", { method: "POST", body: JSON.stringify(order) }));
  return lastCommand;
}

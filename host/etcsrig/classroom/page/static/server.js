// The live page's requests: what is new, what is in this telegram, and do this.

import { byId, fill } from "./dom.js";
import { merge } from "./store.js";

const POLL_MS = 120;
const RETRY_MS = 1000;
let cursor = "";
let session = null;
let noticeTimer = 0;
let lastCommand = Promise.resolve();

export function notice(content, { lasting = false } = {}) {
  const box = fill(byId("notice"), content);
  box.hidden = false;
  clearTimeout(noticeTimer);
  if (!lasting) noticeTimer = setTimeout(() => (box.hidden = true), 8000);
}

export async function update() {
  const reply = await fetch(`update?since=${cursor}`);
  if (!reply.ok) throw new Error(await reply.text());
  const news = await reply.json();
  session ??= news.session;
  if (session !== news.session) return location.reload(); // the server was started anew
  cursor = news.cursor;
  merge(news);
}

export async function follow() {
  let lost = false;
  try {
    await update();
  } catch {
    lost = true;
  }
  document.body.classList.toggle("lost", lost);
  setTimeout(follow, lost || document.hidden ? RETRY_MS : POLL_MS);
}

async function ask(path, options) {
  try {
    const reply = await fetch(path, options);
    if (reply.ok) return await reply.json();
    notice((await reply.text()).replace(/^[a-z]/, (letter) => letter.toUpperCase()));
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

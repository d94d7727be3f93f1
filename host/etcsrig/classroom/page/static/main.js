// Starts the page, from the run packed inside it (a report) or from the server (live).

import { startChart } from "./chart.js";
import { startDisplay } from "./display.js";
import { byId } from "./dom.js";
import { startFaults } from "./faults.js";
import { startHeader } from "./header.js";
import { startPanels } from "./panels.js";
import { startPicture } from "./picture.js";
import { startPlots } from "./plots.js";
import { follow, update } from "./server.js";
import { changed, merge, store } from "./store.js";
import { startStory } from "./story.js";

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function start() {
  const packed = byId("run").textContent.trim();
  if (packed) merge(await unpack(packed));
  else await update();
  document.body.style.setProperty("--letters", Math.max(...store.rig.nodes.map(({ name }) => name.length)));
  for (const part of [startHeader, startPicture, startDisplay, startFaults, startChart, startPlots, startStory, startPanels]) part();
  document.body.classList.add("ready");
  changed();
  if (store.live) follow();
}

start();

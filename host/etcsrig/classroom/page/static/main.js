// Starts the page, from the run packed inside it (a report) or from the server (live).

import { startChart } from "./chart.js";
import { startDisplay } from "./display.js";
import { byId } from "./dom.js";
import { startFaults } from "./faults.js";
import { startHeader } from "./header.js";
import { startHeadline } from "./headline.js";
import { startKeys } from "./keys.js";
import { startPanels } from "./panels.js";
import { startPicture } from "./picture.js";
import { startPlots } from "./plots.js";
import { firstUpdate, follow } from "./server.js";
import { startSheet } from "./sheet.js";
import { changed, merge, store } from "./store.js";
import { startStory } from "./story.js";
import { startTraffic } from "./traffic.js";
import { startTrain } from "./train.js";

async function unpack(base64) {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

async function start() {
  const packed = byId("run").textContent.trim();
  if (packed) merge(await unpack(packed));
  else await firstUpdate();
  document.body.style.setProperty("--letters", Math.max(...store.rig.nodes.map(({ name }) => name.length)));
  const panels = [...(store.rig.train ? [startTrain] : [startPicture, startTraffic]), startDisplay, startChart, startPlots, startStory];
  for (const part of [startHeader, startHeadline, startSheet, startFaults, ...panels, startPanels, startKeys]) part();
  document.body.classList.add("ready");
  changed();
  if (store.live) follow();
}

start();

// Any panel can fill the page, in larger type, for the back of the room.

import { html } from "./dom.js";
import { icon } from "./icons.js";
import { closeTelegram } from "./telegram.js";

function enlarge(chosen) {
  for (const panel of document.querySelectorAll(".panel")) {
    panel.classList.toggle("enlarged", panel === chosen);
    panel.querySelector(".enlarge")?.setAttribute("aria-pressed", panel === chosen);
  }
}

export function startPanels() {
  for (const panel of document.querySelectorAll(".panel:not(#telegram-panel)")) {
    const title = `Enlarge: ${panel.querySelector("h2").textContent}`;
    const onclick = () => enlarge(panel.classList.contains("enlarged") ? null : panel);
    panel.querySelector("header").append(html("button", { class: "enlarge", title, "aria-label": title, onclick }, icon("enlarge")));
  }
  addEventListener("keydown", ({ key }) => key === "Escape" && (closeTelegram() || enlarge(null)));
  enlarge(null);
}

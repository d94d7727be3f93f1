// Every state has a shape of its own beside its colour and its word.

import { svg } from "./dom.js";

const PATHS = {
  good: "M4 12.5l5.2 5.2L20 6.5",
  wait: "M6 3.5h12M6 20.5h12M7.5 3.5c0 7 9 10 9 17M16.5 3.5c0 7-9 10-9 17",
  bad: "M5.5 5.5l13 13M18.5 5.5l-13 13",
  final: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM5.8 5.8l12.4 12.4",
  reference: "M12 3a9 9 0 1 0 0 18 9 9 0 0 0 0-18zM12 7.5V12l3.2 2.2",
  power: "M12 3v9M6.6 6.3a8 8 0 1 0 10.8 0",
  fault: "M13.5 2.5L5 13.5h6l-1 8 9-11.5h-6.5z",
  warning: "M12 3.5L2.5 20h19zM12 10v4M12 17v.1",
  unknown: "M8 8.5a4 4 0 1 1 6 3.5c-1.3.8-2 1.5-2 3M12 19v.1",
  pause: "M8 5v14M16 5v14",
  play: "M7 4.5v15l12-7.5z",
  step: "M5 5v14l10-7zM19 5v14",
  save: "M12 3.5v11M7 10l5 5 5-5M4.5 20h15",
  restart: "M4.5 12a7.5 7.5 0 1 0 2.6-5.7M6.5 2.5V7H11",
  enlarge: "M14 4h6v6M10 20H4v-6M20 4l-6.5 6.5M4 20l6.5-6.5",
  sheet: "M6 3h9l4 4v14H6zM9.5 11h6M9.5 16h6",
  plus: "M12 5v14M5 12h14",
  minus: "M5 12h14",
  driver: "M12 4a3.5 3.5 0 1 0 0 7 3.5 3.5 0 0 0 0-7zM5 21c0-8 14-8 14 0",
  sound: "M4 9.5v5h3.5l5 4.5V5l-5 4.5zM16.5 8.5a5 5 0 0 1 0 7",
};

export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 24 24", "aria-hidden": "true" }, svg("path", { d: PATHS[name] }));
}

// The speed dial of the driver's display: a continuous dataview with its limit.

import { svg } from "./dom.js";

const SWEEP = 280; // degrees

function point(fraction, radius) {
  const angle = ((fraction - 0.5) * SWEEP * Math.PI) / 180;
  return [radius * Math.sin(angle), -radius * Math.cos(angle)].map((value) => value.toFixed(1));
}

function arc(from, to, kind) {
  return svg("path", { class: kind, d: `M${point(from, 94)}A94 94 0 ${Number((to - from) * SWEEP > 180)} 1 ${point(to, 94)}` });
}

function scale(maximum) {
  const step = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000].find((each) => maximum / each <= 20);
  return Array.from({ length: Math.floor(maximum / step) + 1 }, (_, index) => {
    const [fraction, major] = [(index * step) / maximum, index % 2 === 0];
    const [x, y] = point(fraction, 61);
    return [
      svg("path", { class: "tick", d: `M${point(fraction, 87)}L${point(fraction, major ? 75 : 81)}` }),
      major && svg("text", { x, y }, index * step),
    ];
  });
}

// Without a gauge, or a value, the dial has no needle: a speed that is not known is not shown.
export function dial(gauge) {
  const { value, limit, maximum, unit } = gauge ?? { value: null, limit: 0, maximum: 0, unit: "" };
  const share = (amount) => Math.min(1, amount / Math.max(1, maximum));
  const over = value > limit;
  return svg(
    "svg",
    { class: over ? "dial over" : "dial", viewBox: "-100 -100 200 186", role: "img", "aria-label": `${value ?? "unknown"} ${unit}` },
    arc(0, 1, "track"),
    limit > 0 && arc(0, share(limit), "permitted"),
    over && arc(share(limit), share(value), "excess"),
    maximum > 0 && scale(maximum),
    value !== null && svg("path", { class: "needle", d: "M-5 0L-3.5 -56L-1.5 -60V-82h3V-60L3.5 -56L5 0z", transform: `rotate(${(share(value) - 0.5) * SWEEP})` }),
    svg("circle", { class: "hub", r: 27 }),
    svg("text", { class: "reading" }, value ?? "–"),
    svg("text", { y: 72 }, unit),
  );
}

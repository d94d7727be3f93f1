// Builds elements. Strings always become text nodes, so a node's name or a disconnect text is never markup.

const SVG = "http://www.w3.org/2000/svg";

function dress(element, properties, children) {
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined || value === null || value === false) continue;
    if (name === "style") for (const [key, each] of Object.entries(value)) element.style.setProperty(key, each);
    else if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

export function html(tag, properties = {}, ...children) {
  return dress(document.createElement(tag), properties, children);
}

export function svg(tag, properties = {}, ...children) {
  return dress(document.createElementNS(SVG, tag), properties, children);
}

export function byId(id) {
  return document.getElementById(id);
}

export function em(element) {
  return parseFloat(getComputedStyle(element).fontSize);
}

// Refills an element only when `value` differs from last time, so that focus and a half-made click survive.
const drawnFrom = new WeakMap();
export function redraw(element, value, draw) {
  const signature = JSON.stringify(value ?? null);
  if (drawnFrom.get(element) === signature) return;
  drawnFrom.set(element, signature);
  fill(element, draw(value));
}

export function choices(select, pairs) {
  const chosen = select.value;
  redraw(select, pairs, () => pairs.map(([value, label]) => html("option", { value }, label)));
  if (pairs.some(([value]) => String(value) === chosen)) select.value = chosen;
}

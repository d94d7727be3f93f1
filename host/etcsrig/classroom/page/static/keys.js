// The keyboard: shortcuts that work wherever the mouse has been, and long lists that are one Tab stop.

const shortcuts = new Map();

export function shortcut(key, action) {
  shortcuts.set(key, action);
}

// The arrow keys move among the `items` of `view`, from top to bottom as they are shown.
export function walkWithArrows(view, items) {
  view.addEventListener("keydown", (press) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[press.key];
    if (!step) return;
    const top = (element) => element.getBoundingClientRect().top;
    const all = [...view.querySelectorAll(items)].filter((item) => item.offsetParent).sort((a, b) => top(a) - top(b));
    const at = all.indexOf(document.activeElement);
    const next = at < 0 ? all.find((item) => top(item) >= top(view)) : all[at + step];
    press.preventDefault();
    next?.focus();
  });
}

// A control that was reached with the keyboard keeps its own meaning of Space. One that was clicked does not.
export function startKeys() {
  let clicked = false;
  addEventListener("pointerdown", () => (clicked = true), { capture: true });
  addEventListener("keydown", (press) => {
    const { key, target } = press;
    if (key === "Tab" || key.startsWith("Arrow")) clicked = false;
    if (!shortcuts.has(key) || press.ctrlKey || press.metaKey || press.altKey) return;
    const typing = target.matches("input:not([type=checkbox], [type=range])");
    if (typing || (!clicked && key === " " && target.matches("button, input, select, summary"))) return;
    press.preventDefault();
    if (clicked) target.blur();
    if (!(press.repeat && key === " ")) shortcuts.get(key)();
  });
}

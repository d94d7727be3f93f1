// Numbers as the page writes them.

export function clock(ms, digits = 3) {
  const scale = 10 ** digits;
  const units = Math.floor((ms * scale) / 1000 + 1e-6);
  const seconds = ((units % (60 * scale)) / scale).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${Math.floor(units / (60 * scale))}:${seconds}`;
}

export function signed(value) {
  const rounded = Math.round(value * 10) / 10;
  return rounded < 0 ? `−${-rounded}` : rounded > 0 ? `+${rounded}` : "0";
}

export function count(number) {
  return number.toLocaleString("en");
}

export function pairs(hex) {
  return hex.toUpperCase().match(/../g) ?? [];
}

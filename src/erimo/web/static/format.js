// Times are milliseconds since 1970, and are always shown in UTC.
export const SECOND = 1000, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR, YEAR = 365 * DAY;

export const iso = (ms) => new Date(ms).toISOString();
export const dateOf = (ms) => iso(ms).slice(0, 10);
export const stamp = (ms) => iso(ms).slice(0, 19).replace("T", " ");
export const floorTo = (value, step) => Math.floor(value / step) * step;
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const fixed = (value, digits) => value.toFixed(digits).replace(/^-(?=[0.]*$)/, "").replace("-", "−");
export const signed = (value, digits) => (+value.toFixed(digits) > 0 ? "+" : "") + fixed(value, digits);
// The decimals that a value with this doubt deserves: the doubt keeps one figure, or two if it starts with 1 or 2.
export const decimalsFor = (sigma) => (sigma > 0 ? [3, 0.3].filter((limit) => sigma < limit).length : 1);
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function place({ latitude, longitude }) {
  const degrees = (value, [plus, minus]) => `${Math.abs(value).toFixed(3)}°\u00a0${value < 0 ? minus : plus}`;
  return `${degrees(latitude, "NS")}, ${degrees(longitude, "EW")}`;
}

export function duration(seconds) {
  if (seconds < 90) return `${seconds.toFixed(0)} s`;
  if (seconds < 5400) return `${(seconds / 60).toFixed(0)} min`;
  if (seconds < 172800) return `${(seconds / 3600).toFixed(0)} h`;
  return `${(seconds / 86400).toFixed(0)} days`;
}

// `decades` changes the unit after rounding, so that N m and dyne cm show the same digits.
export function scientific(value, decades = 0) {
  const [mantissa, exponent] = value.toExponential(1).split("e");
  return `${mantissa} × 10${[...String(+exponent + decades)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;
}

export function chainLabel(chain) {
  const [kind, ...edges] = chain.split("-");
  return edges.length ? `${capital(kind.replace("pass", "-pass"))} ${edges.join("–")} Hz` : capital(chain);
}

// Text only ever enters the page as text nodes, never as markup.
export function element(tag, properties, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

export const byId = (id) => document.getElementById(id);

// Drawing that the strips and the day plot share.
import { DAY, HOUR, MINUTE, SECOND, dateOf, iso } from "./format.js";

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

export function prepare(canvas, height) {
  const width = canvas.clientWidth, ratio = devicePixelRatio;
  canvas.style.height = `${height}px`;
  canvas.width = Math.round(width * ratio);
  canvas.height = Math.round(height * ratio);
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return pen;
}

function setFont(pen, bold) {
  pen.font = `${bold ? 600 : 400} 11px Inter, system-ui, sans-serif`;
}

export function measure(pen, words, bold = false) {
  setFont(pen, bold);
  return pen.measureText(words).width;
}

export function text(pen, words, x, y, { ink = "soft", align = "left", bold = false, halo = false } = {}) {
  setFont(pen, bold);
  pen.textAlign = align;
  if (halo) {
    Object.assign(pen, { strokeStyle: colour("card"), lineWidth: 4 });
    pen.strokeText(words, x, y);
  }
  pen.fillStyle = colour(ink);
  pen.fillText(words, x, y);
}

export function line(pen, x0, y0, x1, y1, ink, dashes = []) {
  const crisp = (value) => Math.floor(value) + 0.5;
  Object.assign(pen, { strokeStyle: colour(ink), lineWidth: 1 });
  pen.setLineDash(dashes);
  pen.beginPath();
  pen.moveTo(crisp(x0), crisp(y0));
  pen.lineTo(crisp(x1), crisp(y1));
  pen.stroke();
  pen.setLineDash([]);
}

export function clipped(pen, x, y, width, height, draw) {
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  draw();
  pen.restore();
}

// The index of the first point at or after `time`.
export function indexAt(times, time) {
  let low = 0, high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

// First and last index of each unbroken run, among points that should be `spacing` apart.
export function runs(times, first, stop, spacing) {
  const found = [];
  for (let index = first; index < stop; index++) {
    if (index === first || times[index] - times[index - 1] > 1.5 * spacing) found.push([index, index]);
    else found.at(-1)[1] = index;
  }
  return found;
}

export function envelope(pen, trace, unbroken, x, y, ink, lineWidth = 1) {
  Object.assign(pen, { strokeStyle: colour(ink), fillStyle: colour(ink), lineWidth });
  for (const [first, last] of unbroken) {
    const at = (index) => x(trace.times_ms[index]);
    pen.beginPath();
    if (first === last) {
      pen.rect(at(first), y(trace.high[first]), 0.5, y(trace.low[first]) - y(trace.high[first]) + 0.5);
    } else {
      for (let index = first; index <= last; index++) pen.lineTo(at(index), y(trace.high[index]));
      for (let index = last; index >= first; index--) pen.lineTo(at(index), y(trace.low[index]));
    }
    pen.closePath();
    pen.fill();
    pen.stroke();
  }
}

export function median(values) {
  return Float64Array.from(values).sort()[values.length >> 1];
}

export const middles = (trace, first, stop) =>
  trace.low.slice(first, stop).map((low, index) => (low + trace.high[first + index]) / 2);

// The least of 1, 2, 5, 10 and so on that is at least `least`.
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return [1, 2, 5, 10].map((factor) => factor * power).find((step) => step >= least);
}

const TIME_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
].sort((a, b) => a - b);

export function timeTicks(start, end, most) {
  const least = (end - start) / most, step = TIME_STEPS.find((each) => each >= least), ticks = [];
  if (step) {
    for (let time = Math.ceil(start / step) * step; time <= end; time += step) {
      const day = new Date(time).toUTCString().slice(5, 11).replace(/^0/, "");
      ticks.push([time, time % DAY ? iso(time).slice(11, step < MINUTE ? 19 : 16) : day]);
    }
    return ticks;
  }
  const months = [1, 2, 3, 6, 12, 24].find((count) => count * 31 * DAY >= least) ?? 60;
  for (let month = 0, time = -Infinity; time <= end; month += months) {
    time = Date.UTC(new Date(start).getUTCFullYear(), month);
    const label = month % 12 ? new Date(time).toUTCString().slice(8, 11) : dateOf(time).slice(0, 4);
    if (time >= start && time <= end) ticks.push([time, label]);
  }
  return ticks;
}

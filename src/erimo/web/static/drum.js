// The day plot: an hour to a line, each about its own level.
import { clipped, colour, envelope, indexAt, line, median, middles, prepare, roundStep, runs, text } from "./canvas.js";
import { headline } from "./events.js";
import { DAY, HOUR, MINUTE, clamp } from "./format.js";

const LEFT = 50, RIGHT = 8, TOP = 16, ROW = 15, AXIS = 24;
// A large earthquake is cut off this many lines from its own.
const REACH = 2.5;

export function drumTime(canvas, day, x, y) {
  const hour = clamp(Math.floor((y - TOP) / ROW), 0, 23);
  return day + (hour + clamp((x - LEFT) / (canvas.clientWidth - LEFT - RIGHT), 0, 1)) * HOUR;
}

// Returns the nanostrain from one line to the next, or null if the day has no data.
export function drawDrum(canvas, { day, channel, waveform, events }) {
  const bottom = TOP + 24 * ROW, pen = prepare(canvas, bottom + AXIS), width = canvas.clientWidth - LEFT - RIGHT;
  const x = (sinceHour) => LEFT + (sinceHour / HOUR) * width, rowY = (hour) => TOP + (hour + 0.5) * ROW;
  for (let minute = 0; minute <= 60; minute += 10) {
    line(pen, x(minute * MINUTE), TOP, x(minute * MINUTE), bottom, "line");
    text(pen, `${minute}`, x(minute * MINUTE), bottom + 14, { align: "center" });
  }
  for (let hour = 0; hour < 24; hour++) {
    line(pen, LEFT, rowY(hour), LEFT + width, rowY(hour), "gap");
    if (hour % 2 === 0) text(pen, `${String(hour).padStart(2, "0")}:00`, LEFT - 6, rowY(hour), { align: "right" });
  }
  const trace = waveform.traces[channel.name], times = trace?.times_ms ?? [];
  const from = indexAt(times, day), to = indexAt(times, day + DAY);
  if (from === to) {
    text(pen, "No data on this day", LEFT + width / 2, rowY(11.5), { align: "center", halo: true });
    return null;
  }

  const rows = Array.from({ length: 24 }, (_, hour) => {
    const first = indexAt(times, day + hour * HOUR), stop = indexAt(times, day + (hour + 1) * HOUR);
    const level = median(middles(trace, first, stop));
    const swing = median(trace.high.slice(first, stop).map((high, at) => Math.max(high - level, level - trace.low[first + at])));
    return { hour, first, stop, level, swing };
  }).filter((row) => row.stop > row.first);
  const scale = roundStep(10 * Math.max(median(rows.map((row) => row.swing)), channel.nanostrain_per_count / 2));
  clipped(pen, LEFT, 0, width, bottom + 6, () => {
    for (const { hour, first, stop, level } of rows) {
      const y = (value) => rowY(hour) - ROW * clamp((value - level) / scale, -REACH, REACH);
      const unbroken = runs(times, first, Math.min(stop + 1, to), Math.max(waveform.bin, channel.period_ms));
      envelope(pen, trace, unbroken, (time) => x(time - day - hour * HOUR), y, `trace-${hour % 2}`, 0.6);
    }
  });
  for (const event of events.filter((each) => each.ms >= day && each.ms < day + DAY)) {
    const left = x((event.ms - day) % HOUR) - 3, y = rowY(Math.floor((event.ms - day) / HOUR));
    pen.fillStyle = colour("pick");
    pen.beginPath();
    pen.arc(left, y, 2.5, 0, 2 * Math.PI);
    pen.fill();
    if (width > 500 && left > LEFT + 45) text(pen, headline(event), left - 5, y - 7, { ink: "pick", align: "right", halo: true });
  }
  return scale;
}

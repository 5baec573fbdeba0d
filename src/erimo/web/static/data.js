// Requests to the server.
import { DAY, HOUR, MINUTE, SECOND, floorTo } from "./format.js";

const BINS = [
  ...[5, 10, 20, 50, 100, 200, 500],
  ...[1, 2, 5, 10, 20, 30].map((count) => count * SECOND),
  ...[1, 2, 5, 10, 20, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 8].map((count) => count * DAY),
];

export const binFor = (span, pixels) => BINS.find((bin) => bin >= (0.6 * span) / pixels) ?? BINS.at(-1);

export async function get(route, query = {}, patience = MINUTE) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal: AbortSignal.timeout(patience) });
  if (!response.ok) throw new Error((await response.json().catch(() => ({}))).error ?? response.statusText);
  return response.json();
}

// The envelopes of a stretch of time. As the stretch moves on, only its new end is fetched.
export class Waveform {
  traces = {};
  bin = 1;
  start = 0;
  end = 0;
  fault = null;
  #key = null;
  #wanted = null;
  #busy = false;
  #onChange;

  constructor(onChange) {
    this.#onChange = onChange;
  }

  // A new `version` says that what was fetched may no longer hold.
  async want(wanted) {
    this.#wanted = wanted;
    if (this.#busy) return;
    this.#busy = true;
    while (this.#wanted) {
      const next = this.#wanted;
      this.#wanted = null;
      this.fault = await this.#fetch(next).then(() => null, (error) => error.message);
      this.#onChange();
    }
    this.#busy = false;
  }

  async #fetch({ start, end, bin, version, ...choice }) {
    start = floorTo(start, bin) - bin;
    end = Math.ceil(end);
    const key = JSON.stringify([bin, version, choice]);
    const continues = key === this.#key && start >= this.start && start < this.end;
    if (end <= start || (continues && end <= this.end)) return;
    const from = continues ? floorTo(this.end - 1, bin) : start;
    const traces = await get("page/waveform", { start_ms: from, end_ms: end, bin_ms: bin, ...choice });
    for (const [name, trace] of Object.entries(continues ? traces : {})) {
      const old = this.traces[name];
      const kept = (_, index) => old.times_ms[index] >= start && old.times_ms[index] < from;
      for (const column of ["times_ms", "low", "high"]) trace[column] = old[column].filter(kept).concat(trace[column]);
    }
    Object.assign(this, { traces, bin, start, end });
    this.#key = key;
  }
}

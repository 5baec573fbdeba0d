// The page's state and controls. "Now" is the newest sample's time, never the browser's clock.
import { Waveform, binFor, get } from "./data.js";
import { drawDrum, drumTime } from "./drum.js";
import { listEvents } from "./events.js";
import { DAY, HOUR, MINUTE, SECOND, YEAR, byId, chainLabel, clamp, dateOf, element, floorTo, iso, place, stamp } from "./format.js";
import { showHealth } from "./health.js";
import { LEFT, drawStrips } from "./strips.js";

const SPANS = {
  "1 min": MINUTE, "15 min": 15 * MINUTE, "1 h": HOUR, "6 h": 6 * HOUR,
  "Day": DAY, "Week": 7 * DAY, "Month": 30 * DAY, "Year": YEAR,
};
const SHORTEST = 10 * SECOND, LONGEST = 10 * YEAR, LISTED = 50, MOST_MARKED = 500;

const strips = byId("strips"), drum = byId("drum");
const waveform = new Waveform(draw), dayWaveform = new Waveform(draw);
const events = new Map();
// A null `end` or `day` follows the newest sample.
const view = { span: 15 * MINUTE, end: null, day: null, chosen: null, pointer: null, listed: LISTED };
let state = null, connected = false, connections = 0, described = null, drawing = false, marking = null;

const now = () => state?.end_ms ?? Date.now();
const viewEnd = () => view.end ?? now();
const shownDay = () => view.day ?? floorTo(now() - 1, DAY);
const drumChannel = () => state.channels[byId("drum-channel").selectedIndex];
const plotWidth = () => Math.max(100, strips.clientWidth - LEFT);

function describeStation({ station, channels, notice }) {
  const description = JSON.stringify([station, channels, notice]);
  if (description === described) return;
  described = description;
  document.title = `${station.name || station.id} · Erimo`;
  byId("name").textContent = station.name || station.id;
  byId("site").textContent = `${station.id} · ${place(station)}`;
  Object.assign(byId("notice"), { textContent: notice, hidden: !notice });
  const chains = new Set(["unfiltered", ...channels.flatMap((channel) => channel.chains)]);
  byId("chain").replaceChildren(...[...chains].map((chain) => element("option", { value: chain }, chainLabel(chain))));
  byId("drum-channel").replaceChildren(...channels.map(({ name }) => element("option", {}, name)));
  const fastest = Math.min(...channels.map((channel) => channel.period_ms));
  view.span = Object.values(SPANS).find((span) => span >= Math.max(view.span, 100 * fastest));
}

function showStatus() {
  const [words, className] = !connected ? ["Reconnecting", "bad"]
    : state.health === null ? ["Stored record", ""]
    : state.health.receiving ? ["Recording", "good"] : ["No samples", "bad"];
  if (byId("status").textContent !== words) Object.assign(byId("status"), { textContent: words, className });
  document.body.classList.toggle("offline", !connected);
  const fault = connected ? (waveform.fault ?? dayWaveform.fault) : "The station does not answer. The page keeps trying.";
  Object.assign(byId("fault"), { textContent: fault ?? "", hidden: !fault });
}

function draw() {
  if (drawing || !state) return;
  drawing = true;
  requestAnimationFrame(() => {
    drawing = false;
    const end = viewEnd(), start = end - view.span, { channels } = state;
    const known = [...events.values()].sort((a, b) => b.ms - a.ms);
    drawStrips(strips, { ...view, start, end, channels, waveform, events: known });
    const scale = drawDrum(drum, { day: shownDay(), channel: drumChannel(), waveform: dayWaveform, events: known });
    const chain = dayWaveform.traces[drumChannel().name]?.chain;
    byId("drum-scale").textContent = scale ? `${chainLabel(chain)}, ${+scale.toPrecision(1)} nanostrain between lines` : "";
    const newest = known.slice(0, view.listed);
    listEvents(newest, view.chosen ?? known[0]?.id, choose);
    byId("more").hidden = newest.length < view.listed;
    byId("range").textContent = `${stamp(start)} to ${stamp(end).slice(dateOf(start) === dateOf(end) ? 11 : 0)} UTC`;
    byId("live").ariaPressed = view.end === null;
    for (const button of byId("spans").children) button.ariaPressed = SPANS[button.textContent] === view.span;
    if (document.activeElement !== byId("drum-day")) byId("drum-day").value = dateOf(shownDay());
    showStatus();
  });
}

function refresh() {
  draw();
  if (!connected || state.end_ms === null) return;
  const end = viewEnd(), bin = binFor(view.span, plotWidth()), day = shownDay(), channel = drumChannel();
  const version = [connections, state.generation], filled = bin >= MINUTE ? state.days_filled : 0;
  waveform.want({ start: end - view.span, end, bin, chain: byId("chain").value, version: [version, filled] });
  dayWaveform.want({
    start: day, end: Math.min(day + DAY, now()), bin: 5 * SECOND, version,
    channel: channel.name, chain: channel.chains.find((chain) => chain.startsWith("bandpass")) ?? "unfiltered",
  });
}

async function fetchEvents(query) {
  for (const event of await get("api/events", query)) {
    if (!(events.get(event.id)?.revision > event.revision)) events.set(event.id, { ...event, ms: Date.parse(event.time) });
  }
  draw();
}

function show(span, end) {
  view.span = clamp(span, SHORTEST, LONGEST);
  view.end = end === null || end >= now() ? null : Math.max(end, now() - 10 * LONGEST);
  clearTimeout(marking);
  marking = setTimeout(() => markEvents().catch(showStatus), 200);
  refresh();
}

const markEvents = () => fetchEvents({ start: iso(viewEnd() - view.span - HOUR), end: iso(viewEnd()), limit: MOST_MARKED });

// `share` is the place on the time axis, from 0 to 1, that stays put.
function zoom(factor, share = view.end === null ? 1 : 0.5) {
  const span = clamp(view.span * factor, SHORTEST, LONGEST);
  show(span, viewEnd() + (1 - share) * (span - view.span));
}

function reveal(span, end) {
  show(span, end);
  byId("strain").scrollIntoView({ behavior: "smooth", block: "nearest" });
}

function choose(event) {
  const lead = event.s_time ? Date.parse(event.s_time) - event.ms : 0;
  const span = { distant: HOUR, slow: Math.max(6 * HOUR, 2 * SECOND * event.duration_s) }[event.kind] ?? Math.max(3 * MINUTE, 8 * lead);
  view.chosen = event.id;
  view.day = event.ms >= floorTo(now(), DAY) ? null : floorTo(event.ms, DAY);
  reveal(span, Math.min(event.ms + 0.8 * span, now() - 1));
}

function listenToStrips() {
  const share = (event) => clamp((event.offsetX - LEFT) / plotWidth(), 0, 1);
  let grip = null;
  strips.onpointerdown = (event) => {
    grip = { x: event.clientX, end: viewEnd() };
    strips.setPointerCapture(event.pointerId);
  };
  strips.onpointermove = (event) => {
    view.pointer = grip ? null : event.offsetX;
    if (grip && (grip.moved ||= Math.abs(event.clientX - grip.x) > 4)) {
      show(view.span, grip.end - ((event.clientX - grip.x) / plotWidth()) * view.span);
    } else draw();
  };
  strips.onpointerup = strips.onpointercancel = () => (grip = null);
  strips.onpointerleave = () => {
    view.pointer = null;
    draw();
  };
  strips.ondblclick = (event) => zoom(1 / 4, share(event));
  strips.addEventListener("wheel", (event) => {
    if (!event.ctrlKey) return;
    event.preventDefault();
    zoom(Math.exp(clamp(event.deltaY, -30, 30) / 100), share(event));
  }, { passive: false });
}

function listen() {
  byId("spans").append(...Object.entries(SPANS).map(([label, span]) =>
    element("button", { onclick: () => show(span, view.end && view.end + (span - view.span) / 2) }, label)));
  byId("earlier").onclick = () => show(view.span, viewEnd() - view.span / 2);
  byId("later").onclick = () => show(view.span, viewEnd() + view.span / 2);
  byId("in").onclick = () => zoom(1 / 2);
  byId("out").onclick = () => zoom(2);
  byId("live").onclick = () => {
    view.chosen = view.day = null;
    show(view.span, null);
  };
  byId("more").onclick = () => fetchEvents({ limit: (view.listed += LISTED) }).catch(showStatus);
  byId("chain").onchange = byId("drum-channel").onchange = refresh;
  byId("drum-day").onchange = ({ target }) => {
    if (!target.value || !target.validity.valid) return;
    view.day = target.valueAsNumber >= floorTo(now() - 1, DAY) ? null : target.valueAsNumber;
    fetchEvents({ start: iso(shownDay()), end: iso(shownDay() + DAY), limit: MOST_MARKED }).catch(showStatus);
    refresh();
  };
  drum.onclick = (event) => reveal(15 * MINUTE, drumTime(drum, shownDay(), event.offsetX, event.offsetY) + 7.5 * MINUTE);
  listenToStrips();
  addEventListener("resize", refresh);
  matchMedia("(prefers-color-scheme: dark)").onchange = draw;
}

async function poll() {
  const before = state;
  state = await get("page/state", {}, 10 * SECOND);
  const fresh = !connected || before.generation !== state.generation;
  if (!connected) connections++;
  connected = true;
  describeStation(state);
  showHealth(state.health, state.channels);
  byId("clock").textContent = state.end_ms === null ? "" : `${stamp(now())} UTC`;
  byId("live").textContent = state.health ? "Live" : "Latest";
  Object.assign(byId("drum-day"), { min: dateOf(Math.min(state.start_ms ?? now(), now())), max: dateOf(now()) });
  byId("progress").textContent = state.days_to_fill > 1
    ? `Preparing the long views: ${state.days_to_fill} days to go.`
    : "Drag to move, double-click to zoom in. Shaded stretches have no data.";
  refresh();
  if (fresh) {
    events.clear();
    await Promise.all([fetchEvents({ limit: view.listed }), markEvents()]);
  }
  await fetchEvents({ start: iso(Math.min(now(), before?.end_ms ?? Infinity) - DAY), limit: fresh ? MOST_MARKED : 20 });
}

listen();
for (;;) {
  // A hidden tab asks nothing, and loads afresh when it is shown again.
  if (document.hidden) {
    if (state) state.generation = null;
  } else {
    await poll().catch(() => (connected = false));
    showStatus();
  }
  await new Promise((resume) => setTimeout(resume, SECOND));
}

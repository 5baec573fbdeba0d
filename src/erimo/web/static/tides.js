// Corrected strain and its tensor. The section stays hidden unless the daemon applies a tide model.
import { colour, line, measure, prepare, roundStep, text, timeTicks } from "./canvas.js";
import { get } from "./data.js";
import { HOUR, SECOND, byId, capital, fixed, signed, stamp } from "./format.js";

const LEFT = 52, TOP = 22, STRIP = 130, AXIS = 20;
const PARTS = { areal: "ink", differential_shear: "pick", engineering_shear: "good" };
let view = null;

function drawStrip(pen, curves, top, width, x) {
  const known = curves.flatMap(({ values }) => values.filter((value) => value !== null));
  if (!known.length) return text(pen, "No values: a gauge, or a sensor that the model needs, is silent.", LEFT + 8, top + STRIP / 2);
  const low = Math.min(...known) - 1, high = Math.max(...known) + 1, step = roundStep((high - low) / 5);
  const y = (value) => top + (STRIP * (high - value)) / (high - low);
  for (let tick = Math.ceil(low / step) * step; tick <= high; tick += step) {
    line(pen, LEFT, y(tick), width, y(tick), "line");
    text(pen, fixed(tick, step < 1 ? 1 : 0), LEFT - 6, y(tick), { align: "right" });
  }
  let labelX = LEFT;
  for (const { name, ink, values } of curves) {
    text(pen, name, labelX, top - 9, { ink, bold: true });
    labelX += measure(pen, name, true) + 14;
    Object.assign(pen, { strokeStyle: colour(ink), lineWidth: 1.3 });
    pen.beginPath();
    view.times_ms.forEach((time, index) => {
      const joined = index && values[index - 1] !== null && time - view.times_ms[index - 1] <= view.interval_ms;
      if (values[index] !== null) pen[joined ? "lineTo" : "moveTo"](x(time), y(values[index]));
    });
    pen.stroke();
  }
}

function describeTensor({ tensor, tensor_fault, times_ms }) {
  if (tensor_fault) return `${capital(tensor_fault)}.`;
  const last = tensor.e1_nanostrain.findLastIndex((value) => value !== null);
  if (last < 0) return "No tensor: fewer than three directions have values.";
  return `Principal strains ${signed(tensor.e1_nanostrain[last], 1)} and ${signed(tensor.e2_nanostrain[last], 1)}, `
    + `the first at azimuth ${fixed(tensor.e1_azimuth_deg[last], 0)}°, at ${stamp(times_ms[last]).slice(0, 16)} UTC.`;
}

function draw() {
  byId("tides").hidden = !view?.times_ms.length;
  if (byId("tides").hidden) return;
  const strips = [view.channels.map(({ name, number, values }) => ({ name, values, ink: `trace-${number % 4}` }))];
  if (!view.tensor_fault) {
    strips.push(Object.entries(PARTS).map(([part, ink]) =>
      ({ name: capital(part.replace("_", " ")), ink, values: view.tensor[`${part}_nanostrain`] })));
  }
  const canvas = byId("tides-strips"), width = canvas.clientWidth, bottom = strips.length * (TOP + STRIP);
  const pen = prepare(canvas, bottom + AXIS), end = view.times_ms.at(-1), start = Math.min(view.times_ms[0], end - HOUR);
  const x = (time) => LEFT + ((width - LEFT) * (time - start)) / (end - start);
  for (const [time, label] of timeTicks(start, end, width / 90)) {
    strips.forEach((_, row) => line(pen, x(time), row * (TOP + STRIP) + TOP, x(time), (row + 1) * (TOP + STRIP), "line"));
    if (x(time) < width - 20) text(pen, label, x(time), bottom + AXIS / 2, { align: "center" });
  }
  strips.forEach((curves, row) => drawStrip(pen, curves, row * (TOP + STRIP) + TOP, width, x));
  const misclosure = view.misclosure_rms_nanostrain;
  byId("tides-since").textContent = `nanostrain since ${stamp(view.reference_ms).slice(0, 16)} UTC, without tide and weather`;
  byId("tensor").textContent = describeTensor(view);
  byId("misclosure").textContent = misclosure === null ? "" : `Misclosure ${fixed(misclosure, 2)} nanostrain rms over the last day.`;
}

addEventListener("resize", draw);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", draw);
for (;;) {
  if (!document.hidden) view = await get("page/tides").catch(() => view);
  draw();
  await new Promise((resume) => setTimeout(resume, 20 * SECOND));
}

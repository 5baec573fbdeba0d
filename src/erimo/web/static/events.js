// Events in words, and their list.
import { byId, capital, element, fixed, scientific, signed, stamp } from "./format.js";

export const magnitude = (estimate) => `Mw ${estimate.lower_bound ? "≥ " : ""}${fixed(estimate.mw, 1)}`;

export function headline(event) {
  const best = [event.fit, event.s_wave, event.step].find((estimate) => estimate?.mw != null);
  return best ? magnitude(best) : "";
}

export function stepText({ step }, name) {
  const digits = step.sigma_nanostrain[name] < 0.1 ? 2 : 1;
  return `${signed(step.nanostrain[name], digits)} ± ${fixed(step.sigma_nanostrain[name], digits)}`;
}

function moment(estimate) {
  if (estimate.moment_newton_m === null) return `None: ${estimate.reason ?? "not measured"}`;
  const doubt = estimate.uncertainty_factor ? `\nwithin a factor of ${fixed(estimate.uncertainty_factor, 1)}` : "";
  const dyneCm = scientific(estimate.moment_newton_m, 7);
  return `${magnitude(estimate)}, ${scientific(estimate.moment_newton_m)} N m\n${dyneCm} dyne cm${doubt}`;
}

function details(event) {
  const { s_wave: wave, step, fit } = event, pick = (time) => (time ? time.slice(11, 22) : "Not seen");
  const rows = [["P", pick(event.p_time)], ["S", pick(event.s_time)]];
  if (event.distance_km !== null) {
    const doubt = event.distance_sigma_km === null ? "" : ` ± ${fixed(event.distance_sigma_km, 0)}`;
    rows.push(["Distance", `${fixed(event.distance_km, 0)}${doubt} km, from ${event.distance_from === "origin" ? "the origin" : "S − P"}`]);
  }
  if (event.peak_nanostrain !== null) rows.push(["Peak", `${fixed(event.peak_nanostrain, 1)} nanostrain`]);
  if (wave) {
    const cycle = `${fixed(wave.amplitude_nanostrain, 1)} ± ${fixed(wave.amplitude_sigma_nanostrain, 1)} nanostrain`;
    rows.push(["S wave", `${cycle}\npeak to peak, period ${fixed(wave.period_s, 1)} s`], ["S-wave moment", moment(wave)]);
  }
  if (step) {
    const gauges = Object.keys(step.nanostrain).map((name) => `${name} ${stepText(event, name)} nanostrain`);
    rows.push(["Step", [...gauges, ...(step.significant ? [] : ["not significant"])].join("\n")], ["Step moment", moment(step)]);
  }
  if (fit) rows.push(["Fitted moment", moment(fit)]);
  if (event.flags.length) rows.push(["Flags", event.flags.join(", ").replaceAll("_", " ")]);
  rows.push(["Revision", `${event.revision}, ${event.final ? "final" : "still being measured"}`]);
  return element("dl", {}, ...rows.flatMap(([name, value]) => [element("dt", {}, name), element("dd", {}, value)]));
}

let listed = null;

export function listEvents(events, opened, onChoose) {
  // Left alone unless it has changed, so that focus and selected text stay.
  const content = JSON.stringify([opened, events.map((event) => [event.id, event.revision])]);
  if (content === listed) return;
  listed = content;
  const focused = document.activeElement?.value;
  byId("no-events").hidden = events.length > 0;
  byId("events").replaceChildren(...events.map((event) => {
    const distance = event.distance_km === null ? "" : `, ${fixed(event.distance_km, 0)} km`;
    const button = element("button", { value: event.id, onclick: () => onChoose(event), ariaExpanded: event.id === opened },
      element("span", {}, stamp(event.ms)),
      element("small", {}, `${capital(event.kind)}${distance}${event.final ? "" : ", measuring…"}`),
      element("b", {}, headline(event)));
    return element("li", {}, button, ...(event.id === opened ? [details(event)] : []));
  }));
  [...byId("events").querySelectorAll("button")].find((button) => button.value === focused)?.focus({ preventScroll: true });
}

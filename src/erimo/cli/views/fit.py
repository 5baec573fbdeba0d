"""A waveform fit, for people and as JSON."""

import json
from dataclasses import asdict
from typing import Any

from erimo.analysis.source.fit import fit_flags
from erimo.analysis.source.multiple import Split
from erimo.analysis.source.triangles import Triangle
from erimo.api.source_fit import figure_title as figure_title
from erimo.cli.printing import aligned, text_table, with_doubt
from erimo.events import Event, Fit, MomentEstimate, Origin
from erimo.events.fit import FittedMechanism
from erimo.events.mechanism import Mechanism
from erimo.physics.source_scaling import stress_drop_bar
from erimo.processing.detection.estimates import significant_digits


def fit_json(event: Event, origin: Origin, fit: Fit, split: Split | None, rupture_km_s: float) -> str:
    def part(triangle: Triangle) -> dict[str, Any]:
        values = asdict(triangle) | {"stress_drop_bar": _stress_drop_bar(triangle, rupture_km_s)}
        return {key: significant_digits(value) for key, value in values.items()}

    result: dict[str, Any] = {
        "event_id": event.id,
        "origin": origin.model_dump(mode="json"),
        "fit": fit.model_dump(mode="json"),
        "flags": fit_flags(fit),
        "rupture_km_s": rupture_km_s,
        "split": None,
    }
    if split:
        result["split"] = split.total.model_dump(mode="json") | {
            "variance_reduction": split.variance_reduction,
            "slow": part(split.slow) if split.slow else None,
            "sub_events": [part(each) for each in split.sub_events],
        }
    return json.dumps(result, separators=(",", ":"))


def fit_text(event: Event, origin: Origin, fit: Fit, split: Split | None, rupture_km_s: float) -> str:
    rows = [
        ("Event", event.id),
        *([("Mechanism", _angles(origin.mechanism))] if origin.mechanism else []),
        ("As one shock" if split else "Moment", _moment(fit)),
    ]
    if fit.moment_newton_m:
        drop = f"{fit.stress_drop_bar:g} bar at {rupture_km_s:g} km/s" if fit.stress_drop_bar else None
        rows += [
            *(_mechanism_rows(fit.mechanism) if fit.mechanism else []),
            ("Duration", f"{with_doubt(fit.duration_s or 0, fit.duration_sigma_s)} s"),
            ("Stress drop", drop or "none: the source is too short for the fitted periods to measure"),
            ("Arrivals", f"P {fit.p_delay_s:+.1f} s and S {fit.s_delay_s:+.1f} s from the model's"),
        ]
    if fit.is_layered:
        periods = f"periods of {fit.shortest_period_s:g} to {fit.longest_period_s:g} s"
        rows.append(("Layered synthetics", f"{periods}, source at {fit.depth_km:g} km"))
    rows.append(("Variance reduction", f"{fit.variance_reduction:.2f} on {', '.join(fit.channels)}"))
    if flags := fit_flags(fit):
        rows.append(("Flags", ", ".join(flags)))
    return "\n".join([aligned(rows), *(_split_lines(split, rupture_km_s) if split else [])])


def _angles(mechanism: Mechanism) -> str:
    return "strike {:g}, dip {:g}, rake {:g}".format(*mechanism)


def _mechanism_rows(found: FittedMechanism) -> list[tuple[str, str]]:
    verdict = "resolved" if found.resolved else "unresolved"
    others = list(map(_angles, found.acceptable[1:]))
    held = f"within {found.acceptable_within_deg:g} degrees of one of these mechanisms"
    rows = [
        ("Best mechanism", f"{_angles(found.best)}; {verdict}, within {found.uncertainty_deg:g} degrees"),
        *(("" if number else "Also acceptable", each) for number, each in enumerate(others)),
        ("Nine times in ten", held if others else "within that angle"),
        ("", f"Mw {found.least_mw:.2f} to {found.greatest_mw:.2f}"),
        ("", f"depth {found.least_depth_km:.0f} to {found.greatest_depth_km:.0f} km"),
    ]
    explained = f"{found.first_motions_explained} of {found.first_motions} explained"
    return rows + [("First motions", explained)] * bool(found.first_motions)


def _split_lines(split: Split, rupture_km_s: float) -> list[str]:
    named = [("Slow", split.slow)] if split.slow else []
    named += [(str(number), each) for number, each in enumerate(split.sub_events, 1)]
    totals = [
        ("As a sequence", _moment(split.total)),
        ("Variance reduction", f"{split.variance_reduction:.2f}"),
    ]
    rows = [
        (
            name,
            f"{each.onset_s:.1f}",
            f"{each.duration_s:.1f}",
            f"{each.moment_newton_m:.2e}",
            f"{significant_digits(_stress_drop_bar(each, rupture_km_s), 2):g}",
        )
        for name, each in named
    ]
    parts = text_table(("Part", "Onset s", "Duration s", "Moment N m", "Stress drop bar"), rows)
    return ["", aligned(totals), "", parts, *([] if split.slow else ["No slow component."])]


def _moment(estimate: MomentEstimate) -> str:
    if estimate.moment_newton_m is None:
        return f"none: {estimate.reason}"
    return (
        f"{estimate.moment_newton_m:.2e} N m ({estimate.moment_dyne_cm:.2e} dyne cm), Mw {estimate.mw:.2f}, "
        f"within a factor of {estimate.uncertainty_factor:g}"
    )


def _stress_drop_bar(part: Triangle, rupture_km_s: float) -> float:
    return stress_drop_bar(
        moment_newton_m=part.moment_newton_m, duration_s=part.duration_s, rupture_km_s=rupture_km_s
    )

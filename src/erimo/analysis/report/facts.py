"""An event's numbers in words. All of it is plain text."""

import math

from erimo.analysis.secular.rates import TensorRate
from erimo.events import Event, Fit, MomentEstimate, Origin, Picking, Step
from erimo.physics.moment import DYNE_CM_PER_NEWTON_M, moment_magnitude
from erimo.physics.tensor import HorizontalStrain
from erimo.processing.detection.picking.clues import curves
from erimo.times import format_time

Rows = list[tuple[str, ...]]

_KINDS = {
    "local": "Local earthquake",
    "distant": "Distant earthquake",
    "slow": "Slow strain change",
    "disturbance": "Disturbance",
}
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_MINUS = "\N{MINUS SIGN}"
_NOTHING = "\N{EN DASH}"


def headline(event: Event) -> str:
    best = event.size
    size = f", Mw {'≥ ' if best.lower_bound else ''}{best.mw:.1f}" if best else ""
    return _KINDS[event.kind] + size


def stamp(time_ns: int) -> str:
    return format_time(time_ns + 5_000_000)[:22].replace("T", " ")


def arrival_rows(event: Event) -> Rows:
    rows: Rows = [("Onset", stamp(event.time_ns))]
    if event.kind in ("local", "distant"):
        for name, time_ns in (("P", event.p_time_ns), ("S", event.s_time_ns)):
            if time_ns is not None or event.kind == "local":
                rows.append((name, "Not seen" if time_ns is None else stamp(time_ns)))
        rows.append(("Distance", _distance(event)))
    if event.duration_s is not None:
        rows.append(
            (
                "Lasted",
                f"{event.duration_s:.0f} s" if event.duration_s < 600 else f"{event.duration_s / 60:.0f} min",
            )
        )
    if event.peak_nanostrain is not None:
        rows.append(("Peak", f"{event.peak_nanostrain:.{int(event.peak_nanostrain < 100)}f} nanostrain"))
    if event.flags:
        rows.append(("Flags", ", ".join(event.flags).replace("_", " ")))
    return rows


def origin_rows(origin: Origin) -> Rows:
    latitude = f"{abs(origin.latitude):.3f}° {'S' if origin.latitude < 0 else 'N'}"
    longitude = f"{abs(origin.longitude):.3f}° {'W' if origin.longitude < 0 else 'E'}"
    rows: Rows = [
        ("Time", stamp(origin.time_ns)),
        ("Hypocentre", f"{latitude}, {longitude}, {origin.depth_km:.0f} km deep"),
    ]
    if origin.magnitude is not None:
        rows.append(("Magnitude", f"{origin.magnitude_type or 'M'} {origin.magnitude:.1f}"))
    if origin.mechanism:
        rows.append(("Mechanism", "strike {:.0f}°, dip {:.0f}°, rake {:.0f}°".format(*origin.mechanism)))
    return [*rows, ("Id", origin.id)]


def moment_rows(event: Event) -> Rows:
    """With a heading row, or empty."""
    rows: Rows = []
    if event.moment:
        methods = ", ".join(event.moment.methods).replace("s_wave", "S wave")
        basis = (
            f"Weighted mean of: {methods}" if len(event.moment.methods) > 1 else f"From the {methods} alone"
        )
        rows.append(_moment_row("To quote", event.moment, basis))
    if spectrum := event.spectrum:
        basis = f"Corner {spectrum.corner_hz} Hz, stress drop {spectrum.stress_drop_bar or 0:g} bar"
        rows.append(
            _moment_row("Spectrum", spectrum, basis if spectrum.corner_hz else "No corner in the band")
        )
    if event.peak:
        rows.append(
            _moment_row(
                "Peak strain", event.peak, f"{event.peak.rms_nanostrain:g} nanostrain, rms of the gauges"
            )
        )
    if fit := event.fit:
        rows.append(_moment_row("Waveform fit", fit, _fit_basis(fit).capitalize()))
    if wave := event.s_wave:
        basis = (
            f"{_spread(wave.amplitude_nanostrain, wave.amplitude_sigma_nanostrain)} nanostrain peak to peak, "
            f"period {_spread(wave.period_s, wave.period_sigma_s)} s"
        )
        rows.append(_moment_row("S wave", wave, basis))
    if event.step and event.kind != "slow":
        rows.append(_moment_row("Step", event.step, "The largest gauge and the distance"))
        if event.step.given_mechanism:
            rows.append(_moment_row("Step, given the mechanism", event.step.given_mechanism, "Half space"))
    if event.origin and (moment := event.origin.moment_newton_m):
        given = MomentEstimate(moment_newton_m=moment, mw=moment_magnitude(moment))
        rows.append(_moment_row("Origin", given, "From outside"))
    return [("Method", "Mw", "N m", "dyne cm", "Within a factor of", "Basis"), *rows] if rows else []


def picking_rows(picking: Picking) -> Rows:
    """Each reason has the odds that it gives against the next best pick."""
    meanings = {name: each.meaning for name, each in curves().items()} | {"origin": "the origin predicts it"}
    rows: Rows = [("Probability", f"{100 * picking.probability:.0f}\xa0%")]
    for phase, reasons in (("P", picking.p_reasons), ("S", picking.s_reasons)):
        words = [
            f"{meanings.get(name, name.replace('_', ' '))} ({math.exp(odds):,.1f} to 1)"
            for name, odds in reasons.items()
        ]
        rows.append((f"Why this {phase}", "; ".join(words) or "No other pick was likely"))
    if picking.other_distance_km is not None:
        chance = f"{100 * (picking.other_probability or 0):.0f}\xa0%"
        rows.append(
            ("Next best reading", f"{picking.other_distance_km:.0f} km away, with a probability of {chance}")
        )
    return rows


def step_rows(step: Step) -> Rows:
    rows: Rows = [("Gauge", "Observed", "Half space", "Polarity")]
    for name, size in step.nanostrain.items():
        predicted, agrees = (
            (step.predicted_nanostrain or {}).get(name),
            (step.polarity_agrees or {}).get(name),
        )
        rows.append(
            (
                name,
                with_sigma(size, step.sigma_nanostrain[name]),
                _NOTHING if predicted is None else _signed(predicted, 2 if abs(predicted) < 1 else 1),
                "Unclear" if agrees is None else "Agrees" if agrees else "Opposite",
            )
        )
    return rows if step.predicted_nanostrain or step.polarity_agrees else [row[:2] for row in rows]


def fit_words(fit: Fit) -> str:
    if fit.moment_newton_m is None:
        return f"It gives no moment: {fit.reason}."
    stress = "" if fit.stress_drop_bar is None else f", stress drop about {fit.stress_drop_bar:g} bar"
    return f"Moment {_scientific(fit.moment_newton_m)} N m, {_fit_basis(fit)}{stress}."


def _fit_basis(fit: Fit) -> str:
    duration = (
        _spread(fit.duration_s, fit.duration_sigma_s) if fit.duration_sigma_s else f"{fit.duration_s:.1f}"
    )
    return f"duration {duration} s, variance reduction {100 * fit.variance_reduction:.0f}\xa0%"


def _spread(value: float, sigma: float) -> str:
    return with_sigma(value, sigma).removeprefix("+")


def tensor_words(tensor: HorizontalStrain, errors: TensorRate | None = None) -> str:
    def part(name: str) -> str:
        size = float(getattr(tensor, name))
        return with_sigma(size, errors.parts[name].sigma) if errors else _signed(size)

    shear = part("maximum_shear").lstrip("+")
    words = f"Areal strain {part('areal')}, maximum shear (e₁ {_MINUS} e₂) {shear}"
    if tensor.misclosure is not None:
        words += f", misclosure {abs(tensor.misclosure):.1f}"
    if errors is None:
        return f"{words} nanostrain."
    along = f"N{errors.e1_azimuth_deg.value:.0f}°E ± {math.ceil(errors.e1_azimuth_deg.sigma)}°"
    return f"{words} nanostrain. The principal strains are {part('e1')} along {along}, and {part('e2')}."


def with_sigma(size: float, sigma: float) -> str:
    """The error keeps one figure, or two if it starts with 1 or 2, as on the live page."""
    digits = (sigma < 3) + (sigma < 0.3) if sigma else 1
    return f"{_signed(size, digits)} ± {sigma:.{digits}f}"


def _signed(value: float, digits: int = 1) -> str:
    return f"{value:+z.{digits}f}".replace("-", _MINUS)


def _distance(event: Event) -> str:
    if event.distance_km is None:
        return "Unknown"
    doubt = f" ± {event.distance_sigma_km:.0f}" if event.distance_sigma_km else ""
    source = "the origin" if event.distance_from == "origin" else f"S {_MINUS} P"
    return f"{event.distance_km:,.0f}{doubt} km, from {source}"


def _moment_row(method: str, estimate: MomentEstimate, basis: str) -> tuple[str, ...]:
    moment, bound = estimate.moment_newton_m, "≥ " if estimate.lower_bound else ""
    if moment is None:
        return (method, *[_NOTHING] * 4, f"No moment: {estimate.reason or 'not measured'}")
    factor = estimate.uncertainty_factor
    return (
        method,
        f"{bound}{moment_magnitude(moment) if estimate.mw is None else estimate.mw:.1f}",
        bound + _scientific(moment),
        bound + _scientific(moment * DYNE_CM_PER_NEWTON_M),
        _NOTHING if factor is None else f"{factor:.3g}",
        basis,
    )


def _scientific(value: float) -> str:
    mantissa, exponent = f"{value:.1e}".split("e")
    return f"{mantissa} \N{MULTIPLICATION SIGN} 10{str(int(exponent)).translate(_RAISED)}".replace(
        " ", "\xa0"
    )

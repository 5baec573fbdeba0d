"""An event among those that Kasahara (1982) measured at Erimo."""

import csv
from importlib.resources import files

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from erimo.analysis.plots.style import PICK, SOFT, channel_colour, new_figure
from erimo.blocks import Floats
from erimo.config.station import Station
from erimo.events import Event, MomentEstimate
from erimo.physics.moment import (
    DYNE_CM_PER_NEWTON_M,
    moment_from_magnitude_newton_m,
    moment_magnitude,
    step_moment_newton_m,
)

_THEIRS = "#9aa7b6"
_CREDIT = "Erimo, Kasahara (1982)"


def thesis_table(name: str) -> dict[str, Floats]:
    """Its numeric columns, with NaN for empty cells."""
    text = (files("erimo.analysis.report") / "data" / name).read_text(encoding="utf-8")
    rows = list(csv.DictReader(text.splitlines()))
    return {key: np.array([float(row[key] or "nan") for row in rows]) for key in rows[0] if key != "time"}


def moment_duration_figure(event: Event) -> Figure | None:
    own: list[tuple[str, str, str, MomentEstimate, float]] = []
    if event.s_wave and event.s_wave.moment_newton_m:
        own.append(("This event: S wave", "D", channel_colour(0), event.s_wave, event.s_wave.period_s))
    if event.fit and event.fit.moment_newton_m:
        own.append(("This event: waveform fit", "o", PICK, event.fit, event.fit.duration_s))
    if not own:
        return None
    figure = new_figure(4.6, 4.0)
    axes, table = figure.subplots(), thesis_table("erimo-s-waves.csv")
    moments = table["moment_dyne_cm"] / DYNE_CM_PER_NEWTON_M
    axes.loglog(moments, table["period_s"], "o", ms=3.5, color=_THEIRS, label=_CREDIT)
    ends, scale = np.array([moments.min(), moments.max()]), np.median(table["period_s"] / np.cbrt(moments))
    axes.plot(
        ends, scale * np.cbrt(ends), color=SOFT, lw=0.8, ls="--", label="Their median, as moment$^{1/3}$"
    )
    for label, marker, colour, estimate, duration_s in own:
        moment, factor = estimate.moment_newton_m or 0.0, estimate.uncertainty_factor or 1.0
        axes.errorbar(
            moment,
            duration_s,
            xerr=[[moment - moment / factor], [moment * factor - moment]],
            fmt=">" if estimate.lower_bound else marker,
            color=colour,
            mec="white",
            ms=8,
            label=label + (", at least" if estimate.lower_bound else ""),
        )
    axes.set(xlabel="Moment, N m", ylabel="Source duration or S period, s")
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.legend(loc="best")
    return figure


def step_distance_figure(station: Station, event: Event) -> Figure | None:
    step = event.step
    if event.kind != "local" or not step or not step.nanostrain or not event.distance_km:
        return None
    figure = new_figure(4.6, 4.0)
    axes, table = figure.subplots(), thesis_table("erimo-steps.csv")
    steps = np.nanmax(np.abs([values for key, values in table.items() if key.startswith("step_")]), axis=0)
    distances_km = np.hypot(table["epicentral_km"], table["depth_km"])
    axes.loglog(distances_km, steps, "o", ms=3.5, color=_THEIRS, label=_CREDIT)
    name = max(step.nanostrain, key=lambda each: abs(step.nanostrain[each]))
    size, sigma = abs(step.nanostrain[name]), step.sigma_nanostrain[name]
    if step.significant:
        label = "This event, at least" if step.lower_bound else "This event"
        axes.errorbar(
            event.distance_km,
            size,
            sigma,
            event.distance_sigma_km,
            "o",
            color=PICK,
            mec="white",
            ms=8,
            label=label,
        )
    else:
        size = max(abs(step.nanostrain[each]) + 2 * step.sigma_nanostrain[each] for each in step.nanostrain)
        axes.plot(event.distance_km, size, "v", color=PICK, mec="white", ms=9, label="This event, at most")
    axes.set(
        xlim=(min(10, event.distance_km / 2), max(2500, event.distance_km * 2)),
        ylim=(min(0.1, size / 2 or 0.1), max(3000, size * 3)),
        xlabel="Hypocentral distance, km",
        ylabel="Largest step, nanostrain",
    )
    _equal_magnitudes(axes, station.moment.step_constant)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, handletextpad=0.2)
    return figure


def _equal_magnitudes(axes: Axes, constant: float) -> None:
    distances_km = np.array(axes.get_xlim())
    unit_newton_m = step_moment_newton_m(step_nanostrain=1, distance_km=1, constant=constant)
    named_at = axes.get_ylim()[1] / 3
    for mw in range(int(moment_magnitude(unit_newton_m * distances_km[0] ** 3)) + 1, 9):
        at_one_km = moment_from_magnitude_newton_m(mw) / unit_newton_m
        axes.plot(distances_km, at_one_km / distances_km**3, color=SOFT, lw=0.6, ls="--", zorder=1)
        distance_km = max(np.cbrt(at_one_km / named_at), 1.15 * distances_km[0])
        place = (distance_km, at_one_km / distance_km**3)
        axes.annotate(f"Mw {mw}", place, (3, 1), textcoords="offset points", color=SOFT, fontsize=8)

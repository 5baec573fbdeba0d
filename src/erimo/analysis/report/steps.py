"""A lasting offset, gauge by gauge and as principal axes."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from erimo.analysis.plots.style import INK, PICK, SOFT, channel_colour, new_figure
from erimo.analysis.secular.rates import Rate, TensorRate, tensor_rate
from erimo.config.station import Station
from erimo.events import Step
from erimo.physics.tensor import HorizontalStrain
from erimo.processing.coupling import coupling_error, ground_strain, tensor_gauges, tensor_matrix


def step_tensor(station: Station, nanostrain: Mapping[str, float]) -> HorizontalStrain:
    """Or InputError. Channels that have left the station file are left out."""
    channels = [each for each in station.channels if each.name in nanostrain]
    return ground_strain(station, channels, [nanostrain[each.name] for each in channels])


def step_tensor_errors(station: Station, step: Step) -> TensorRate:
    """`step_tensor` with its errors, which come from the gauges' as those of a rate do."""
    gauges = tensor_gauges(station, [each for each in station.channels if each.name in step.nanostrain])
    readings = [
        Rate(each.name, each.azimuth_deg, step.nanostrain[each.name], step.sigma_nanostrain[each.name])
        for each in gauges
    ]
    return tensor_rate(readings, None, tensor_matrix(station, gauges), coupling_error(station))


def step_figure(station: Station, step: Step, tensor: HorizontalStrain | None) -> Figure:
    figure = new_figure(9.0 if tensor else 5.5, 3.5 if tensor else 2.6)
    bars, *compass = figure.subplots(1, 2 if tensor else 1, squeeze=False)[0]
    _draw_bars(bars, station, step)
    if tensor:
        _draw_axes(compass[0], station, step, tensor)
    return figure


def _draw_bars(axes: Axes, station: Station, step: Step) -> None:
    names, predicted = list(step.nanostrain), step.predicted_nanostrain or {}
    places, shift = np.arange(len(names)), 0.18 if predicted else 0.0
    known = station.channel_names
    axes.bar(
        places - shift,
        [step.nanostrain[name] for name in names],
        0.34,
        yerr=[step.sigma_nanostrain[name] for name in names],
        color=[channel_colour(known.index(name)) if name in known else SOFT for name in names],
        error_kw={"ecolor": INK, "capsize": 3, "elinewidth": 0.8},
        label="Observed, ± one standard deviation",
    )
    if predicted:
        sizes = [predicted.get(name, math.nan) for name in names]
        axes.bar(places + shift, sizes, 0.34, fc="white", ec=PICK, hatch="////", label="Half space")
    axes.use_sticky_edges = False
    axes.axhline(0, color=SOFT, linewidth=0.8)
    axes.set_xticks(places, names)
    axes.set(ylabel="Nanostrain, extension up", xlim=(-0.6, len(names) - 0.4))
    axes.grid(visible=False, axis="x")
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=2, borderaxespad=0)


def _draw_axes(axes: Axes, station: Station, step: Step, tensor: HorizontalStrain) -> None:
    axes.set(xlim=(-1.6, 1.6), ylim=(-1.3, 1.3), aspect="equal")
    axes.set_axis_off()
    turn = np.linspace(0, 2 * np.pi, 120)
    axes.plot(np.sin(turn), np.cos(turn), color=SOFT, linewidth=0.5)
    axes.plot([0, 0], [1, 1.05], color=SOFT, linewidth=0.8)
    axes.text(0, 1.08, "N", ha="center", color=SOFT)
    for number, channel in enumerate(station.channels):
        if channel.name in step.nanostrain:
            # Named at the southern end, clear of the N.
            east, north = _direction((channel.azimuth_deg - 90) % 180 + 90)
            axes.plot([-east, east], [-north, north], color=channel_colour(number), linewidth=0.7, ls=":")
            axes.text(
                1.18 * east,
                1.14 * north,
                channel.name,
                color=channel_colour(number),
                ha="center",
                va="center",
            )
    azimuth_deg = float(tensor.e1_azimuth_deg)
    principal = (
        ("$e_1$", float(tensor.e1), azimuth_deg),
        ("$e_2$", float(tensor.e2), (azimuth_deg + 90) % 180),
    )
    largest = max(abs(size) for _, size, _ in principal) or 1.0
    for name, size, along_deg in principal:
        colour, word = (PICK, "extension") if size > 0 else (INK, "contraction")
        east, north = _direction(along_deg)
        for side in (1, -1):
            inner, outer = (
                (side * r * east, side * r * north) for r in (0.05, 0.05 + 0.9 * abs(size) / largest)
            )
            head = min(14.0, 90 * abs(size) / largest)
            arrow = {
                "arrowstyle": "-|>",
                "color": colour,
                "lw": 1.8,
                "mutation_scale": head or 1,
                "shrinkA": 0,
                "shrinkB": 0,
            }
            axes.annotate("", *((outer, inner) if size > 0 else (inner, outer)), arrowprops=arrow)
        axes.plot([], [], color=colour, lw=1.8, label=f"{name}: {abs(size):.1f} {word}, N{along_deg:.0f}°E")
    axes.legend(
        loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, borderaxespad=0, handlelength=1, columnspacing=1
    )


def _direction(azimuth_deg: float) -> tuple[float, float]:
    return math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))

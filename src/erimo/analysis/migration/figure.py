"""The figure of `erimo migration`."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from erimo.analysis.migration.fit import Line, Migration
from erimo.analysis.migration.pairs import LEVEL, Classes
from erimo.analysis.migration.speeds import Edge
from erimo.analysis.plots.style import INK, PICK, SOFT, legend_below, letter_panels, new_figure, scale_bar
from erimo.times import format_time

_MOST_TABLES = 6


def migration_figure(found: Migration) -> Figure:
    figure = new_figure(11, 8.5)
    grid = figure.add_gridspec(2, 1, height_ratios=(2.6, 1))
    above, below = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    axes = above.subplot_mosaic([["map", "along"], ["map", "from"]], width_ratios=(1, 1.25))
    dot = float(np.clip(3000 / len(found.epicentres.days), 2, 16))
    _map(axes["map"], found, dot)
    _along(axes["along"], found, dot)
    _from_origin(axes["from"], found, dot)
    strongest = sorted(found.lines, key=lambda line: -line.lean_sigmas)[:_MOST_TABLES]
    tables = below.subplots(1, len(strongest), sharey=True, squeeze=False)[0]
    lines = sorted(strongest, key=lambda line: line.azimuth_deg)
    images = [_table(each, line, found.classes) for each, line in zip(tables, lines, strict=True)]
    tables[0].set_ylabel("Offset (km)")
    below.colorbar(images[0], ax=tables, label="Share of pairs that go forward", pad=0.01)
    below.suptitle(
        "Pairs by direction. p is the permutation test's, for these lags; dots are the binomial test's.",
        fontsize=9,
    )
    letter_panels([axes["map"], axes["along"], axes["from"], *tables])
    return figure


def _map(axes: Axes, found: Migration, dot: float) -> None:
    epicentres, drift = found.epicentres, found.drift
    # By order, since most aftershocks come early and would share one colour.
    order = np.linspace(0, 1, len(epicentres.days))
    east_km, north_km = epicentres.places_km.T
    points = axes.scatter(east_km, north_km, c=order, s=dot, cmap="viridis", lw=0)
    bar = axes.figure.colorbar(points, ax=axes, location="bottom", label="Days", aspect=35, pad=0.02)
    ticks = np.linspace(0, 1, 5)
    bar.set_ticks(list(ticks), labels=[f"{day:.3g}" for day in np.quantile(epicentres.days, ticks)])
    axes.plot(0, 0, "*", ms=13, color=PICK, mec="white")
    if found.migrating:
        angle = math.radians(drift.azimuth_deg)
        velocity = drift.speed_km_per_day * np.array([math.sin(angle), math.cos(angle)])
        tail, head = (drift.start_km + velocity * epicentres.days[at] for at in (0, -1))
        axes.annotate("", tuple(head), tuple(tail), arrowprops={"arrowstyle": "->", "color": INK, "lw": 1.5})
    verdict, p_value = "Migrating" if found.migrating else "No one-way migration shown", found.best.p_value
    if found.spreading and not found.migrating:
        verdict, p_value = "Spreading outwards", found.spreading_p_value
    axes.set(
        title=f"{verdict} (p = {p_value:.2g}), {len(order)} earthquakes",
        xlabel=f"East of longitude {epicentres.origin.longitude:.3f} (km)",
        ylabel=f"North of latitude {epicentres.origin.latitude:.3f} (km)",
    )
    axes.set_aspect("equal", adjustable="datalim")
    scale_bar(axes)


def _along(axes: Axes, found: Migration, dot: float) -> None:
    epicentres, drift = found.epicentres, found.drift
    axes.scatter(epicentres.days, epicentres.along_km(found.section_deg), s=dot, lw=0, alpha=0.7)
    axes.axhline(0, color=SOFT, lw=0.6)
    _trend(axes, found, drift.along(found.section_deg), "Middle", INK)
    _trend(axes, found, found.quiet_edge, "Quiet area", PICK)
    axes.set(title="Along the section", ylabel=f"Towards {found.section_deg:.0f}° (km)")
    legend_below(axes)


def _from_origin(axes: Axes, found: Migration, dot: float) -> None:
    epicentres = found.epicentres
    axes.scatter(epicentres.days, epicentres.distances_km, s=dot, lw=0, alpha=0.7)
    _trend(axes, found, found.outer_edge, f"Outer edge (p = {found.spreading_p_value:.2g})", PICK)
    since = format_time(epicentres.start_ns)[:16].replace("T", " ")
    axes.set(title="Distance", xlabel=f"Days after {since} UTC", ylabel="From the star (km)", ylim=(0, None))
    legend_below(axes)


def _trend(axes: Axes, found: Migration, edge: Edge | None, name: str, colour: str) -> None:
    if edge:
        days = found.epicentres.days[[0, -1]]
        label = f"{name}: {edge.speed_km_per_day:.3g} ± {edge.speed_sigma_km_per_day:.2g} km/day"
        axes.plot(days, edge.start_km + edge.speed_km_per_day * days, color=colour, label=label)


def _table(axes: Axes, line: Line, classes: Classes) -> AxesImage:
    table = line.table
    shares = np.where(table.total > 0, table.forward / np.maximum(table.total, 1), np.nan)
    extent = (0, classes.lags * classes.lag_days, 0, classes.offsets * classes.offset_km)
    image = axes.imshow(shares, cmap="RdBu_r", vmin=0, vmax=1, origin="lower", extent=extent, aspect="auto")
    rows, columns = np.nonzero(table.binomial_p <= LEVEL)
    axes.plot(
        (columns + 0.5) * classes.lag_days,
        (rows + 0.5) * classes.offset_km,
        "o",
        ms=3.5,
        mfc=INK,
        mec="white",
        mew=0.5,
    )
    axes.set(title=f"{line.azimuth_deg:.0f}°, p = {line.table_p_value:.2g}", xlabel="Lag (days)")
    axes.grid(visible=False)
    return image

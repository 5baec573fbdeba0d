"""The tide fit on a real year: python -m benchmarks.b004_tides [FOLDER], by default ../shared's B004."""

import csv
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from erimo.analysis.tides.fit import fit_tides
from erimo.api.reading import read


def figures(fit):
    """Values and errors of M2, K1 and the pressure response."""
    waves = [fit.constituents[name] for name in ("M2", "K1")]
    pairs = [
        (each.corrected_amplitude_nanostrain, each.corrected_amplitude_sigma_nanostrain) for each in waves
    ]
    return np.array([*pairs, (fit.responses[0].nanostrain_per_unit, fit.responses[0].sigma)]).T


def window(series, span):
    strain, readings = (
        {key: each[span] for key, each in part.items()} for part in (series.nanostrain, series.readings)
    )
    return replace(series, times_ns=series.times_ns[span], nanostrain=strain, readings=readings)


def sigmas_from_the_year(record, name, hours, every):
    """For each window of so many `hours`, how many of its errors its `figures` lie from the year's."""
    series, fit = record.hourly_points(), partial(fit_tides, record.station, record.station.channel(name))
    year = figures(fit(series))[0]
    windows = (window(series, slice(at, at + hours)) for at in range(0, len(series.times_ns) - hours, every))
    return np.array([np.abs(values - year) / sigmas for values, sigmas in map(figures, map(fit, windows))])


def main(folder):
    record, misses = read(folder / "data.csv", folder / "station.toml"), []
    for name, *reference in list(csv.reader((folder / "reference.csv").read_text().split()))[1:]:
        year = fit_tides(record.station, record.station.channel(name), record.hourly_points())
        recorded = [year.constituents[wave].amplitude_nanostrain for wave in ("M2", "O1")]
        misses.append(np.array([*recorded, figures(year)[0, 2]]) / np.array(reference, float) - 1)
    print("From the reference: M2 {:.1%}, O1 {:.1%}, pressure {:.1%}".format(*np.abs(misses).max(0)))
    for hours, every in ((72, 288), (720, 720)):
        sigmas = np.vstack(
            [sigmas_from_the_year(record, each.name, hours, every) for each in record.station.channels]
        )
        held = "M2 {:.0%}, K1 {:.0%}, pressure {:.0%}".format(*(sigmas < 2).mean(axis=0))
        print(f"Of {len(sigmas)} windows of {hours} hours, two sigmas hold the year's value in: {held}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[2] / "shared/recordings/b004-tides")

"""`erimo pn`: the speed along a path, and the regression of residuals."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.coverage.claims import Scenario, within_sigma
from erimo.analysis.location.pn import interval_velocities, residual_regression
from erimo.formats.table.options import TableOptions

_HEADINGS = (
    "station,distance_km,travel_time_s,source_term_s,station_term_s,travel_time_sigma_s,station_term_sigma_s"
)


def velocity(rng):
    distance_km, speed_km_s = rng.uniform(150, 600), rng.uniform(7.4, 8.2)
    time_s, term_s = rng.normal([distance_km / speed_km_s + 2.9 + 3.3, 3.3], [0.2, 0.3])
    with TemporaryDirectory() as folder:
        path = Path(folder) / "paths.csv"
        path.write_text(f"{_HEADINGS}\nA,{distance_km},{time_s},2.9,{term_s},0.2,0.3\n")
        (found,) = interval_velocities(path, note=print, table=TableOptions())
    return within_sigma("velocity", found["velocity_km_s"], found["velocity_sigma_km_s"], speed_km_s)


def residuals(rng, *, count, growing=False):
    """If `growing`, the scatter has long tails, and grows with distance as a patchy mantle makes it."""
    distances_km, offsets_km = 150 * 10 ** rng.random(count), rng.uniform(-100, 300, count)
    scatter_s = distances_km / 600 * rng.standard_t(4, count) if growing else rng.normal(0, 0.8, count)
    residuals_s = 1 + 0.016 * offsets_km - 0.0095 * distances_km + scatter_s
    paths = np.column_stack([distances_km, residuals_s, offsets_km])
    found = residual_regression(paths, reference_km_s=7.8, at_km=1000)
    for name, unit, truth in (("a", "s", 1), ("b", "s_km", 0.016), ("c", "s_km", -0.0095)):
        value, plain, robust = (found[f"{name}{kind}_{unit}"] for kind in ("", "_sigma", "_robust_sigma"))
        yield from within_sigma(f"{name}, robust", value, robust, truth)
        yield from () if growing else within_sigma(name, value, plain, truth)


SCENARIOS = [
    Scenario("velocities", velocity, quick=40),
    Scenario("residuals", partial(residuals, count=28)),
    Scenario("residuals-growing-scatter", partial(residuals, count=28, growing=True), quick=200),
]

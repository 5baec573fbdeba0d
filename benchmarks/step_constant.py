"""What the default step constant makes of exact steps in a half space.

Run from the project's root: `python -m benchmarks.step_constant`.
"""

import itertools

import numpy as np

from benchmarks.records.stations import make_station
from erimo.config.scenario import Scenario
from erimo.physics.moment import step_moment_newton_m
from erimo.simulators.earthquakes import earthquakes


def moment_ratios(count=1000):
    """The step relation's moment over the true one, for random earthquakes from the default ranges."""
    station, scenario = make_station(), Scenario(random_earthquakes={"every_s": 1000})
    azimuths_deg = [channel.azimuth_deg for channel in station.channels]
    return [
        step_moment_newton_m(
            step_nanostrain=np.abs(quake.step_nanostrain(azimuths_deg)).max(),
            distance_km=quake.distance_km,
            constant=station.moment.step_constant,
        )
        / quake.moment_newton_m
        for quake in itertools.islice(earthquakes(scenario, station), count)
    ]


if __name__ == "__main__":
    low, median, high = np.quantile(moment_ratios(), [1 / 6, 1 / 2, 5 / 6])
    print(f"median {median:.2f} of the true moment; two in three from {low:.2f} to {high:.2f}")

from dataclasses import replace

import numpy as np
import pytest

from erimo.config.coupling import Coupling
from erimo.processing.coupling import gauge_responses
from tests.analysis.source.test_fit import simulated


def test_the_error_of_the_coupling_widens_the_moment():
    case = simulated()
    channels = case.station.channels
    response = {
        each.name: dict(zip(("exx", "eyy", "exy"), row, strict=True))
        for each, row in zip(channels, gauge_responses(case.station, channels), strict=True)
    }
    doubted = case.station.model_copy(update={"coupling": Coupling(response=response, error_percent=40)})
    plain, wider = case.fit(), replace(case, station=doubted).fit()
    assert wider.moment_newton_m == pytest.approx(plain.moment_newton_m, rel=0.01)
    added = np.log(wider.uncertainty_factor) ** 2 - np.log(plain.uncertainty_factor) ** 2
    assert added == pytest.approx(0.4**2, rel=0.25)

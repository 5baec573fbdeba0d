import csv
from pathlib import Path

import numpy as np
import pytest

from erimo.physics.tensor import DoubleCouple, along_gauges, station_offset_km
from erimo.physics.whole_space import Medium, parabolic_ramp, whole_space_nanostrain

MEDIUM = Medium(vp_km_s=7.0, vs_km_s=4.04, density_kg_m3=3000)
AZIMUTHS = (135, 45, 90)
SOURCE = DoubleCouple(strike_deg=205, dip_deg=42, rake_deg=-133, moment_newton_m=1e17)
OFFSET_KM = np.array([18.0, -11.0, -14.0])


def strain(times_s, **options):
    return whole_space_nanostrain(
        SOURCE, MEDIUM, offset_km=OFFSET_KM, duration_s=2, times_s=times_s, azimuths_deg=AZIMUTHS, **options
    )


def test_meets_the_reference_values():
    lines = (Path(__file__).parent / "data/whole-space.csv").read_text().splitlines()
    rows = [{key: float(text) for key, text in row.items()} for row in csv.DictReader(lines)]
    assert len(rows) == 42
    for row in rows:
        computed = whole_space_nanostrain(
            DoubleCouple(
                strike_deg=row["strike"],
                dip_deg=row["dip"],
                rake_deg=row["rake"],
                moment_newton_m=row["moment_newton_m"],
            ),
            MEDIUM,
            offset_km=station_offset_km(
                epicentral_km=row["distance_km"], azimuth_deg=row["azimuth"], depth_km=row["depth_km"]
            ),
            duration_s=row["duration_s"],
            times_s=np.array([row["time_s"]]),
            azimuths_deg=AZIMUTHS,
        )
        assert computed[:, 0] == pytest.approx([row["AB"], row["CD"], row["EF"]], rel=1e-5, abs=1e-5), row


def stokes_displacement_m(offset_m, time_s):
    """Stokes's response to a force along each axis, with the near field by quadrature."""
    r = np.linalg.norm(offset_m)
    radial, vp, vs = np.outer(offset_m, offset_m) / r**2, 7000, 4040
    lags_s = np.linspace(r / vp, r / vs, 20_001)
    ramp = parabolic_ramp(time_s - lags_s, 2)
    near = (3 * radial - np.eye(3)) * np.trapezoid(lags_s * ramp, lags_s) / r**3
    far = radial * ramp[0] / (vp**2 * r) - (radial - np.eye(3)) * ramp[-1] / (vs**2 * r)
    return (near + far) / (4 * np.pi * 3000)


@pytest.mark.parametrize("time_s", [4.0, 5.1, 6.0, 6.8, 7.8, 20.0])
def test_equals_finite_differences_of_the_response_to_a_force(time_s):
    def slope(function, offset_m):
        return (
            np.array([function(offset_m + step) - function(offset_m - step) for step in 5 * np.eye(3)]) / 10
        )

    def displacement_m(offset_m):
        gradient = slope(lambda at: stokes_displacement_m(at, time_s), offset_m)
        return -np.einsum("pq,qnp->n", SOURCE.tensor_newton_m(), gradient)

    expected = 1e9 * along_gauges(slope(displacement_m, OFFSET_KM * 1e3), AZIMUTHS)
    assert strain(np.array([time_s]))[:, 0] == pytest.approx(expected, rel=2e-3)


def test_is_zero_before_p_and_keeps_its_step_for_years():
    before, soon, late = strain(np.array([3.6, 9.0, 1e9])).T
    assert not before.any()
    assert np.abs(soon).min() > 0.01
    assert late == pytest.approx(soon, rel=1e-9)


def test_averaging_gives_the_mean_of_dense_samples():
    times_s = np.arange(3, 10, 0.5)
    dense = strain((times_s[:, None] + np.linspace(-0.25, 0.25, 5001)).ravel())
    expected = dense.reshape(3, len(times_s), -1).mean(axis=2)
    assert strain(times_s, averaged_over_s=0.5) == pytest.approx(expected, abs=1e-3 * np.abs(dense).max())

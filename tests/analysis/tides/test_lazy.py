"""Tables that are made in pieces give what whole ones do."""

import pickle
import tracemalloc

import numpy as np
import pytest

from erimo.analysis.tides.harmonic import fit_harmonics
from erimo.analysis.tides.lazy import WaveSums, product
from erimo.physics.tides.waves import CONSTITUENTS, WAVES, constituent_phasors, constituent_shares
from tests.support.stations import START_NS

NAMES = ["O1", "K1", "M2", "S2"]


@pytest.fixture(autouse=True)
def none_is_held(monkeypatch):
    monkeypatch.setattr("erimo.analysis.tides.lazy._MOST_ROWS_HELD", 0)


def record(hours):
    """With gaps of an hour, of days and of months."""
    times_ns = START_NS + np.arange(hours) * 3600 * 10**9
    values = (np.array([3, 4j, 10, 5]) @ constituent_phasors(NAMES, times_ns)).real
    values += np.random.default_rng(0).normal(0.02, 0.1, hours).cumsum()
    values[[7, 1023, *range(1100, 1300), *range(2000, 4500)]] = np.nan
    return times_ns, values


@pytest.mark.parametrize("step_h", [1, 3])
def test_waves_from_the_two_tables_are_those_of_the_astronomy(step_h):
    times_ns, numbers = START_NS + np.arange(5000) * step_h * 3600 * 10**9, np.r_[0:130, 900:2400, 4998]
    waves = WaveSums(WAVES, constituent_shares(CONSTITUENTS), times_ns)
    expected = constituent_phasors(CONSTITUENTS, times_ns)
    np.testing.assert_allclose(waves.phasors().T, expected, atol=1e-7)
    changes = np.diff(expected)[:, numbers]
    np.testing.assert_allclose(waves.changes(numbers), np.vstack([changes.real, changes.imag]).T, atol=1e-7)


def test_the_design_and_the_phasors_serve_as_arrays():
    times_ns, values = record(6000)
    fit = fit_harmonics(times_ns, values, {}, NAMES)
    design, weights = fit.solution.design, fit.solution.weights
    assert fit.phasors.shape == (4, 6000)
    np.testing.assert_allclose((fit.amplitudes @ fit.phasors).real, fit.tide, atol=1e-12)
    np.testing.assert_allclose(fit.phasors[2].real, constituent_phasors(NAMES, times_ns)[2].real, atol=1e-7)
    np.testing.assert_allclose(
        np.linalg.inv(design.T @ (design * weights[:, None])), fit.solution.inverse_normal, atol=1e-12
    )
    np.testing.assert_allclose(design.sum(axis=1), product(design, np.ones(8)), atol=1e-12)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(fit)).solution.design, design)


def test_the_fit_is_that_of_one_weighted_least_squares_with_the_drift_in_it():
    times_ns, values = record(6000)
    fit = fit_harmonics(times_ns, values, {}, NAMES)
    waves, knots = np.diff(constituent_phasors(NAMES, times_ns))[:, fit.rows], np.linspace(0, 5999, 84)
    drift = [np.interp(fit.rows, knots, each) for each in np.eye(len(knots))]
    roots = np.sqrt(fit.solution.weights)
    design = np.vstack([waves.real, waves.imag, drift]) * roots
    expected = np.linalg.lstsq(design.T, fit.changes * roots)[0][:8]
    # This leaves out the faint tie between knots, which tells at the edges of gaps.
    np.testing.assert_allclose(fit.solution.coefficients, expected, atol=3e-4)


def test_a_longer_record_adds_no_table_of_waves():
    def peak_bytes(hours):
        times_ns, values = record(hours)
        tracemalloc.start()
        try:
            assert len(fit_harmonics(times_ns, values, {}).names) > 25
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert (peak_bytes(30_000) - peak_bytes(10_000)) / 20_000 < 20 * 8

import numpy as np
import pytest

from erimo.processing.companding import SATURATED, choose_baseline, compress, expand

WIDE = (-(2**31), 2**31 - 1)
DEPARTURES = np.arange(-1023, 1024, dtype=np.int32)


def test_the_law_is_monotone_symmetric_and_uses_every_code():
    codes = compress(DEPARTURES, 0).astype(int)
    assert (np.diff(codes) >= 0).all()
    assert (codes == -codes[::-1]).all()
    assert set(codes) == set(range(-127, 128))


def test_the_law_never_changes():
    counts, _ = expand(np.arange(128, dtype=np.int8), 0, WIDE)
    assert counts[[64, 65, 80, 100, 126, 127]].tolist() == [64, 67, 129, 312, 979, 1023]


def test_small_departures_are_exact_and_large_ones_close():
    restored, saturated = expand(compress(DEPARTURES, 0), 0, WIDE)
    assert not saturated.any()
    assert (restored == DEPARTURES)[np.abs(DEPARTURES) <= 64].all()
    assert (np.abs(restored - DEPARTURES) <= 0.026 * np.abs(DEPARTURES)).all()


@pytest.mark.parametrize("baseline", [0, 1, 512, 900, 1023])
def test_ten_bits_fit_from_any_baseline(baseline):
    counts = np.arange(1024, dtype=np.int32)
    restored, saturated = expand(compress(counts, baseline), baseline, (0, 1023))
    assert not saturated.any()
    assert (np.abs(restored - counts) <= 0.026 * np.abs(counts - baseline)).all()
    assert restored.min() >= 0
    assert restored.max() <= 1023


def test_a_small_step_far_from_zero_survives_beside_a_large_wave():
    counts = np.array([950] * 10 + [100, 1023] + [951] * 10, dtype=np.int32)
    baseline = choose_baseline(counts)
    restored, _ = expand(compress(counts, baseline), baseline, (0, 1023))
    assert restored[[0, -1]].tolist() == [950, 951]


def test_a_wider_swing_is_reported_at_both_ends():
    baseline = 2**31 - 2000
    codes = compress(np.array([-(2**31), baseline - 1024, baseline, baseline + 1024], np.int32), baseline)
    assert codes.tolist() == [SATURATED, SATURATED, 0, SATURATED]
    assert expand(codes, baseline, WIDE)[1].tolist() == [True, True, False, True]

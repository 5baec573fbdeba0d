import pytest

from erimo.analysis.source.fit import observe
from erimo.analysis.source.multiple import LONGEST_SEQUENCE_S, split_shock
from tests.support import fits
from tests.support.stations import make_station


def split(case):
    return split_shock(observe(case.station, case.read, case.event, case.origin, LONGEST_SEQUENCE_S))


@pytest.mark.parametrize("slow", [True, False])
@pytest.mark.parametrize(("seed", "simulator"), [(11, True), (12, False)])
def test_table_8(seed, simulator, slow):
    case = fits.kunashiri(seed, slow=slow, simulator=simulator)
    found = split(case)
    assert found.total.moment_newton_m == pytest.approx(case.moment_newton_m, rel=0.04)
    assert sum(each.moment_newton_m for each in found.sub_events) == pytest.approx(2.5e20, rel=0.25)
    if slow:
        assert 62 <= found.slow.duration_s <= 65
    else:
        assert found.slow is None


def test_two_shocks_with_coda():
    common = {**fits.KUNASHIRI, "latitude": 42.8, "longitude": 144, "coda": 0.1}
    listed = [
        {**common, "time_s": 200, "duration_s": 4, "moment_newton_m": 1e18},
        {**common, "time_s": 209, "duration_s": 6, "moment_newton_m": 3e18},
    ]
    found = split(fits.simulated_cases(make_station(), duration_s=600, earthquakes=listed)[0])
    assert found.slow is None
    assert [(each.onset_s, each.duration_s) for each in found.sub_events] == [
        pytest.approx(each, abs=0.4) for each in ((0, 4), (9, 6))
    ]
    assert [each.moment_newton_m for each in found.sub_events] == pytest.approx([1e18, 3e18], rel=0.15)


def test_coda_and_noise_make_no_slow_component():
    for case in fits.independent_cases(4, 4):
        found = split(case)
        assert found.slow is None
        assert found.total.moment_newton_m == pytest.approx(case.moment_newton_m, rel=0.2)


def test_single_shocks_with_a_strong_coda_stay_whole(shared):
    cases = fits.recorded_cases(shared / "recordings/erimo-synthetic")
    for case in (cases[29], cases[39]):
        found = split(case)
        assert (len(found.sub_events), found.slow) == (1, None)
        assert found.total.moment_newton_m == pytest.approx(case.moment_newton_m, rel=0.1)

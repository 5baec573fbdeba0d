import numpy as np
import pytest

from benchmarks import layered, layered_records
from erimo.config.earth import Layer
from erimo.events.mechanism import Mechanism
from erimo.physics import focal
from erimo.physics.layered import greens
from erimo.physics.layered.medium import Stratum, first_arrivals_s
from erimo.physics.tensor import unit_tensor
from erimo.processing.strata import MOST_STRATA, strata_of
from erimo.storage import greens as cache

ROWS = layered_records.EARTHS["margin"]
STRATA = tuple(Stratum(*row) for row in ROWS)
COARSE = greens.Sampling(nearest_km=20, farthest_km=80, length_s=80, corner_hz=0.15)


def test_waves_agree_with_pygrt():
    pytest.importorskip("pygrt")
    impulses = layered_records.pygrt_greens(ROWS, 14, [200], 1.25, 192)
    assert max(layered.kernel_misfits(ROWS, 14, [200], impulses, 1.25)) < 0.0023


@pytest.mark.parametrize("depth_km", [0.5, 7, 20, 600])
@pytest.mark.parametrize("distance_km", [0, 30, 1000])
def test_steps_agree_with_okada(depth_km, distance_km):
    assert layered.okada_misfit(depth_km, distance_km) < 0.0003


def test_waves_settle_at_the_step_and_nothing_comes_before_p():
    strata = tuple(each._replace(qp=1e5, qs=1e5) for each in STRATA[1:])
    strata = (strata[0]._replace(top_km=0), *strata[1:])
    found = greens.greens(greens.kernels(strata, [20], COARSE)[0], strata, COARSE, 30, 1.0)
    step = greens.static_terms(strata, 20, 30)
    assert found.terms[:, -1] == pytest.approx(step, abs=0.01 * np.abs(step).max())
    early = found.times_s < first_arrivals_s(strata, 30, 20)[0] - 3 / COARSE.corner_hz
    assert np.abs(found.terms[:, early]).max() < 0.01 * np.abs(found.terms).max()


def test_depths_computed_together_are_those_computed_alone():
    depths_km = [3, 11, 40]  # The second lies on an interface.
    for depth_km, together in zip(depths_km, greens.kernels(STRATA, depths_km, COARSE), strict=True):
        alone = greens.kernels(STRATA, [depth_km], COARSE)[0]
        assert np.abs(together - alone).max() < 1e-3 * np.abs(alone).max()


def test_a_fine_model_is_thinned_and_keeps_its_moho_and_travel_times():
    tops_km = np.arange(-2, 60, 0.5)
    speeds = np.where(tops_km < 30, 5.5 + 0.04 * tops_km, 7.9 + 0.002 * tops_km)
    rows = zip(tops_km.tolist(), speeds.tolist(), strict=True)
    layers = tuple(Layer(top_km=top, vp_km_s=vp, vs_km_s=vp / 1.75) for top, vp in rows)
    strata = strata_of(layers)
    assert (len(strata), strata[0].top_km) == (MOST_STRATA, 0)
    assert 30 in [each.top_km for each in strata]
    whole = tuple(Stratum(each.top_km, each.vp_km_s, each.vs_km_s, 1, 1, 1) for each in layers)
    assert first_arrivals_s(strata, 90, 20) == pytest.approx(first_arrivals_s(whole, 90, 20), rel=0.01)


def test_the_cache_serves_other_distances_and_outlives_damage(tmp_path, monkeypatch):
    monkeypatch.setenv("ERIMO_CACHE_DIR", str(tmp_path))
    first = cache.cached_greens(STRATA, [20], COARSE, 50, 2.0)[0].terms
    (path,) = tmp_path.glob("greens/*")
    with monkeypatch.context() as patch:
        patch.setattr(cache, "kernels", None)
        assert cache.cached_greens(STRATA, [20], COARSE, 70, 2.0)[0].terms.shape == first.shape
    whole = path.read_bytes()
    for damaged in (b"", whole[:1000], whole[:500] + bytes(64) + whole[564:]):
        path.write_bytes(damaged)
        assert np.array_equal(cache.cached_greens(STRATA, [20], COARSE, 50, 2.0)[0].terms, first)
    monkeypatch.setattr(cache, "MOST_BYTES", 1.5 * len(whole))
    assert not np.allclose(cache.cached_greens(STRATA[:-1], [20], COARSE, 50, 2.0)[0].terms, first, atol=0)
    assert not path.exists()
    (tmp_path / "file").touch()
    monkeypatch.setenv("ERIMO_CACHE_DIR", str(tmp_path / "file"))
    assert np.array_equal(cache.cached_greens(STRATA, [20], COARSE, 50, 2.0)[0].terms, first)


def test_the_other_plane_and_the_table_of_kagan_angles():
    mechanism = Mechanism(20, 50, 70)
    other = focal.other_plane(mechanism)
    assert other == pytest.approx((229.5, 44.0, 112.2), abs=0.1)
    assert unit_tensor(other) == pytest.approx(layered_records.unit_tensor(*mechanism))
    frames = focal.even_frames(40)
    assert focal.kagan_table_deg(frames)[7] == pytest.approx(focal.kagan_deg(frames, frames[7]), abs=1e-4)

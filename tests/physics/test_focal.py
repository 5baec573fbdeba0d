import numpy as np
import pytest
from obspy.imaging.beachball import MomentTensor, aux_plane, mt2axes

from erimo.physics import focal
from erimo.physics.focal import Plane, frame_of, kagan_deg
from erimo.physics.tensor import DoubleCouple
from tests.support.first_motions import radiation, random_plane

PLANES = [random_plane(np.random.default_rng(seed)) for seed in range(30)]


def turns(first, second):
    return (np.subtract(first, second) + 180) % 360 - 180


def test_planes_and_axes_are_obspys():
    for plane in PLANES:
        frame = frame_of(plane)
        expected = sorted([plane, aux_plane(*plane)], key=lambda each: each[1])
        assert turns(focal.nodal_planes(frame), expected) == pytest.approx(0, abs=1e-6)
        m = DoubleCouple(**plane._asdict(), moment_newton_m=1).tensor_newton_m()
        t, b, p = mt2axes(MomentTensor(m[2, 2], m[0, 0], m[1, 1], m[0, 2], -m[1, 2], -m[0, 1], 0))
        theirs = [(each.strike, each.dip) for each in (t, p, b)]
        assert turns(list(map(focal.axis_of, frame)), theirs) == pytest.approx(0, abs=1e-6)


def test_amplitudes_are_aki_and_richards():
    azimuths, takeoffs = np.random.default_rng(0).uniform(0, (360, 180), (50, 2)).T
    for plane in PLANES:
        ours = focal.p_amplitudes(frame_of(plane), focal.ray_directions(azimuths, takeoffs))
        assert ours == pytest.approx(radiation(plane, azimuths, takeoffs))


@pytest.mark.parametrize("plane", [(0, 0, 0), (40, 0, 90), (10, 90, 0), (10, 90, 90), (0, 45, -90)])
def test_level_and_upright_planes_come_back(plane):
    frame = frame_of(Plane(*plane))
    assert [kagan_deg(frame_of(each), frame) < 1e-3 for each in focal.nodal_planes(frame)] == [True, True]


@pytest.mark.parametrize(
    ("other", "angle"),
    [((30, 90, 0), 30), ((90, 90, 180), 0), ((0, 90, 180), 90), ((0, 70, 0), 20), ((135, 45, 90), 120)],
)
def test_kagan_angle(other, angle):
    assert kagan_deg(frame_of(Plane(*other)), frame_of(Plane(0, 90, 0))) == pytest.approx(angle, abs=1e-3)


@pytest.mark.parametrize(
    ("plane", "name"),
    [
        ((230, 27, 90), "reverse"),
        ((0, 50, -90), "normal"),
        ((0, 85, 175), "strike-slip"),
        ((0, 60, -40), "oblique"),
    ],
)
def test_fault_types(plane, name):
    assert focal.fault_type(frame_of(Plane(*plane))) == name


def test_the_grid_leaves_no_holes():
    frames = focal.even_frames(5)
    assert max(kagan_deg(frames, frame_of(plane)).min() for plane in PLANES) < 5

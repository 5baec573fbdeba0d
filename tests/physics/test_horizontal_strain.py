import numpy as np
import pytest

from erimo.errors import InputError
from erimo.physics.tensor import along_gauges, horizontal_strain

ERIMO = (135, 45, 90)


def test_the_secular_strain_of_the_thesis_table_2():
    strain = horizontal_strain([1.41, 2.81, -1.56], ERIMO)
    found = [strain.exx, strain.eyy, strain.exy, strain.areal, strain.maximum_shear, strain.e1, strain.e2]
    assert found == pytest.approx([-1.56, 5.78, 0.70, 4.22, 7.47, 5.85, -1.63], abs=0.005)
    assert 90 - strain.e1_azimuth_deg == pytest.approx(85, abs=0.5)  # the thesis counts from east
    assert strain.misclosure is None


def test_the_coseismic_strain_of_the_thesis_table_3():
    strain = horizontal_strain([-2.7, 0.8, -3.3], ERIMO)
    found = [strain.areal, strain.maximum_shear, strain.e1, strain.e2]
    assert found == pytest.approx([-1.9, 5.9, 2.0, -3.9], abs=0.05)
    assert 90 - strain.e1_azimuth_deg == pytest.approx(72, abs=0.5)


@pytest.mark.parametrize("azimuths", [ERIMO, (10, 70, 130, 220), (0, 30, 60, 90, -45)])
def test_a_series_has_the_eigenvalues_and_axis_of_its_tensors(azimuths):
    tensors = np.random.default_rng(1).normal(size=(20, 2, 2))
    tensors += tensors.transpose(0, 2, 1)
    strain = horizontal_strain(along_gauges(tensors, azimuths), azimuths)
    values, vectors = np.linalg.eigh(tensors)
    np.testing.assert_allclose([strain.e2, strain.e1], values.T)
    np.testing.assert_allclose(
        strain.e1_azimuth_deg, np.degrees(np.arctan2(vectors[:, 1, 1], vectors[:, 0, 1])) % 180
    )
    np.testing.assert_allclose(strain.differential_shear, tensors[:, 1, 1] - tensors[:, 0, 0])
    np.testing.assert_allclose(strain.engineering_shear, 2 * tensors[:, 0, 1])


def test_misclosure_is_what_no_tensor_explains_and_a_gap_stays_in_its_place():
    strain = horizontal_strain(
        [[1, 2, 5, 4], [3, 2, 5, 4], [1, 8, 5, 4], [1, np.nan, 5, 4]], (0, 45, 90, 135)
    )
    np.testing.assert_allclose(strain.misclosure, [0, 1, -3, np.nan], atol=1e-12)
    assert np.isnan(strain.areal).tolist() == [False, False, False, True]
    assert horizontal_strain([1, 2, 5, 4, 3], (0, 45, 90, 135, 0)).misclosure > 1


@pytest.mark.parametrize(
    ("azimuths", "words"),
    [
        ((0, 90), "three gauges, not 2"),
        ((135, 45, 315, 45), "135, 45, 315, 45 cannot"),
        ((0, 0.5, 90), "different"),
    ],
)
def test_gauges_that_give_no_tensor(azimuths, words):
    with pytest.raises(InputError, match=words):
        horizontal_strain(np.zeros(len(azimuths)), azimuths)

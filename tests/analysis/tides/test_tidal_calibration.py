import json
import tomllib
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.coverage.calibrate import AZIMUTHS_DEG, coupled_gauges
from benchmarks.coverage.slow_station import station
from erimo.analysis.calibration.tidal import calibrate_by_tides
from erimo.analysis.report.steps import step_tensor
from erimo.analysis.secular.fit import Settings, analyse
from erimo.analysis.tides.fit import fit_tides
from erimo.analysis.tides.prediction import load_strains
from erimo.api.calibration import Calibration
from erimo.errors import ErimoError, InputError
from erimo.processing.coupling import gauge_responses, ground_strain

SPOTL = """\
S  Cape 2 vault                                  42.0000  143.0000       40.
O M2        2 0 0 0 0 0     A global ocean model
G   Green functions
C   closest nonzero load was   0.01 degrees away, at   42.00  143.01
L l          Phases are local, lags negative
X
g             1.0000   20.0000
s             3.0000 -110.0000    4.0000   30.0000    0.5000  -50.0000
"""


@pytest.fixture(scope="module")
def year():
    truth, record, section = coupled_gauges(np.random.default_rng(1), 365, 0)
    site = station(AZIMUTHS_DEG, ["pressure"], ocean_load=section)
    return truth, record, section, site, [fit_tides(site, each, record) for each in site.channels]


def test_a_year_gives_the_matrix_within_three_per_cent_and_the_printed_section_applies_it(year):
    truth, _, _, site, fits = year
    found = calibrate_by_tides(site, fits, 0.02)
    assert found.flags == ()
    assert (np.linalg.norm(found.responses - truth, axis=1) < 0.03 * np.linalg.norm(truth, axis=1)).all()
    calibration = Calibration(found, site)
    assert json.loads(json.dumps(calibration.records()))[-1]["gauges"] == ["G0", "G1", "G2"]
    coupled = station(AZIMUTHS_DEG, **tomllib.loads(calibration.to_toml()))
    assert coupled.coupling.error_percent == pytest.approx(100 * found.relative_error, abs=0.05)
    tensor = step_tensor(coupled, dict(zip(site.channel_names, truth @ [100, -50, 30], strict=True)))
    assert [tensor.exx, tensor.eyy, tensor.exy] == pytest.approx([100, -50, 30], abs=3)


def test_a_wrong_or_missing_load_is_flagged(year):
    _, _, section, site, fits = year
    backwards = station(AZIMUTHS_DEG, ocean_load=section | {"lags": "negative"})
    assert "prediction_misfits" in calibrate_by_tides(backwards, fits, 0.05).flags
    assert "no_ocean_load" in calibrate_by_tides(station(AZIMUTHS_DEG), fits, 0.05).flags
    assert "ill_determined" in calibrate_by_tides(site, [fits[0], fits[1], fits[1]], 0.02).flags
    with pytest.raises(InputError, match="needs the load of O1"):
        calibrate_by_tides(
            station([0], ocean_load=section | {"waves": {"M2": section["waves"]["M2"]}}), fits, 0
        )


def test_tides_and_secular_rates_use_the_coupling(year):
    truth, record, section, *_ = year
    response = {f"G{n}": dict(zip(("exx", "eyy", "exy"), row, strict=True)) for n, row in enumerate(truth)}
    site = station(AZIMUTHS_DEG, ["pressure"], ocean_load=section, coupling={"response": response})
    hours = np.arange(24 * 70)
    strains = {
        name: values[hours] + rate * hours / 8766
        for (name, values), rate in zip(record.nanostrain.items(), truth @ [9000, -5000, 3000], strict=True)
    }
    readings = {"pressure": record.readings["pressure"][hours]}
    short = replace(record, times_ns=record.times_ns[hours], nanostrain=strains, readings=readings)
    m2 = fit_tides(site, site.channels[0], short).constituents["M2"]
    assert (m2.predicted_ratio, m2.predicted_lag_deg) == (pytest.approx(1, abs=0.03), pytest.approx(0, abs=2))
    parts = analyse(site, short, Settings(drift=False), note=print).tensor().parts
    assert [parts[name].value for name in ("exx", "eyy", "exy")] == pytest.approx(
        [9000, -5000, 3000], abs=150
    )
    doubted = station(AZIMUTHS_DEG, ["pressure"], coupling={"response": response, "error_percent": 10})
    wider = analyse(doubted, short, Settings(drift=False), note=print).tensor().parts
    # A tenth of the rms of 9000, 5000 and 3000 times the root of 2.
    assert np.sqrt(wider["exx"].sigma ** 2 - parts["exx"].sigma ** 2) == pytest.approx(643, rel=0.05)

    guess = site.channels[0].model_copy(update={"guessed": ("nanostrain_per_count",)})
    site = site.model_copy(update={"channels": (guess, *site.channels[1:])})
    fit = fit_tides(site, guess, short)
    assert (fit.constituents["M2"].body_tide_ratio, fit.constituents["M2"].predicted_ratio) == (None, None)
    assert "nanostrain_per_count of G0" in fit.notes[-1]
    for refused in (
        lambda: calibrate_by_tides(site, [fit], 0),
        lambda: ground_strain(site, site.channels, [1] * 3),
    ):
        with pytest.raises(InputError, match="nanostrain_per_count of G0"):
            refused()


def test_a_published_matrix_is_applied_as_it_stands():
    rows = {
        "areal": [0.5, 0.7, 0, 0.4],
        "differential_shear": [-0.3, 0.4, 0, -0.1],
        "engineering_shear": [-0.2, -0.3, 0, 0.5],
    }
    site = station([0, 60, 120, 150], coupling={"gauges": ["G0", "G1", "G2", "G3"], **rows})
    readings = np.array([3, -7, np.nan, 11])
    tensor = ground_strain(site, site.channels, readings)
    assert [getattr(tensor, key) for key in rows] == pytest.approx(
        list(rows.values()) @ np.nan_to_num(readings)
    )
    assert gauge_responses(station([90]), station([90]).channels)[0] == pytest.approx([1, 0, 0], abs=1e-12)
    for wrong, cause in [
        ({"gauges": ["G0", "G1", "G2", "X"]}, "'X' is not one"),
        ({"areal": [1]}, "1 numbers"),
    ]:
        with pytest.raises(ValueError, match=cause):
            station([0, 60, 120, 150], coupling={"gauges": ["G0", "G1", "G2", "G3"], **rows} | wrong)


def test_spotl_phases_are_turned_to_greenwich(tmp_path):
    path = tmp_path / "load.txt"
    path.write_text(
        SPOTL + SPOTL.replace("O M2", "O O1").replace("L l", "L g") + SPOTL.replace("O M2", "O MF")
    )
    loads = load_strains(station([0], ocean_load={"files": [path]}))
    assert list(loads) == ["M2", "O1"]
    assert np.abs(loads["M2"]) == pytest.approx([3, 4, 0.5])
    assert np.degrees(np.angle(loads["O1"])) == pytest.approx([-110, 30, -50])
    assert np.degrees(np.angle(loads["M2"] / loads["O1"])) % 360 == pytest.approx([2 * 143] * 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (SPOTL[:-4], "line 8: the line is cut short"),
        (SPOTL[:-75], "is cut short"),
        (SPOTL * 2, "M2 is given twice"),
        (SPOTL.replace("143.0000", "141.0000"), "this load is for 42, 141"),
        (SPOTL.replace("A global ocean model", "Body Tide computed for spherical Earth"), "the load alone"),
        (SPOTL.replace("O M2", "R   vector and tensor quantities in frame rotated\nO M2"), "rotated"),
    ],
)
def test_a_load_that_cannot_be_used_is_named(tmp_path, text, cause):
    (tmp_path / "load.txt").write_text(text)
    with pytest.raises(ErimoError, match=cause):
        load_strains(station([0], ocean_load={"files": [tmp_path / "load.txt"]}))

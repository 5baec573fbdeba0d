"""Columns and comments that qualify others: types of event, weights, epochs, gradients and scales."""

from pathlib import Path

import obspy
import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.polarities import read_polarities
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import find_site, read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.velocity_model import read_layers
from erimo.formats.waveforms.series import read_series
from erimo.formats.waveforms.units import nanostrain_per, strain_unit
from erimo.times import parse_time

OBSPY = Path(obspy.__file__).with_name("io")


def series(path, note, table):
    return list(read_series(path, table, note))


def motions(path, **options):
    (found,) = read_polarities(path, **options).values()
    return found


@pytest.mark.parametrize(
    ("heading", "cells", "kept"),
    [
        ("Type", ("Erdbeben", "Sprengung"), [1]),
        ("Type d'événement", ("séisme", "tir de carrière"), [1]),
        ("is_blast", ("0", "1"), [1]),
        ("class", ("eq", "qb"), [1]),
        ("Remarks", ("", "probable quarry blast"), [1]),
        ("Remarks", ("felt like an explosion", "Quarry blast"), [1]),
        ("Type", ("L", "LE"), [1]),
        ("type", ("天然地震", "人工地震"), [1]),
        ("Tipo", ("A", "B"), [1, 2]),
    ],
)
def test_blasts_are_left_out_under_any_heading(read, heading, cells, kept):
    rows = "".join(f"2024-06-0{n}T16:00Z,{n},{cell}\n" for n, cell in enumerate(cells, 1))
    assert [each.magnitude for each in read(read_catalog, f"time,mag,{heading}\n{rows}").earthquakes] == kept


def test_small_events_at_great_depths_suggest_metres(read):
    read(read_catalog, "time,depth,mag\n2024-06-03T16:00Z,385,1.1\n2024-06-04T16:00Z,120,1.0\n")
    assert "depth_m=HEADING" in read.said


@pytest.mark.parametrize(
    ("heading", "cells", "weights"),
    [
        ("weight", "0.9 0.1 0.5", [0.9, 0.1, 0.5]),
        ("confidence (%)", "90 10 50", [0.9, 0.1, 0.5]),
        ("weight", "0 2 4", [1, 0.5]),
        ("weight", "0 1 1", [1, 1, 1]),
        ("confidence", "0 2 4", [1, 1, 1]),
        ("prob_up,prob_down", "0.9,0 0.2,0.4 0.75,0.25", [0.9, 0.2, 0.5]),
        ("probability", "0.9 0.1 0.75 0.25 1 0", [0.8, 0.8, 0.5, 0.5, 1, 1]),
    ],
)
def test_polarities_weights(read, heading, cells, weights):
    rows = "".join(f"S{n},{'UD'[n % 2]},{cell}\n" for n, cell in enumerate(cells.split()))
    assert [each.weight for each in read(motions, f"sta,pol,{heading}\n{rows}")] == pytest.approx(weights)
    assert "weight" in read.said


@pytest.mark.parametrize(
    "text",
    [
        "# Take-off angles are measured from the zenith.\nsta,pol,toa\nA,1,38\n",
        "# takeoff angle (from vertical, up=0)\nsta,pol,takeoff\nA,1,38\n",
        "sta,pol,takeoff_up_deg\nA,1,38\n",
        "sta,pol,takeoff (0=up 180=down)\nA,1,38\n",
        "sta,pol,takeoff (deg from upward vertical)\nA,1,38\n",
        "sta,pol,takeoff,Epicentral distance (m),Source depth (m)\n"
        "A,1,38,7000,9000\nB,1,45,8900,9000\nC,1,70,25000,9000\n",
    ],
)
def test_takeoffs_from_the_upward_vertical(read, text):
    assert read(motions, text)[0].takeoff_deg == 142


@pytest.mark.parametrize("comment", ["converted from upward to downward", "(deg), polarity (0 = up)"])
def test_other_comments_do_not_turn_takeoffs(read, comment):
    assert read(motions, f"# takeoff {comment}\nsta,pol,takeoff\nA,1,38\n")[0].takeoff_deg == 38


@pytest.mark.parametrize("name", ["FDSN:KE_ALPA_00_H_H_Z", "ALPA.HHZ.KE.--", "ALPA.--.HHZ", "KE_ALPA"])
def test_other_programs_names_for_a_station(read, name):
    sites = read(read_station_list, "net,sta,lat,lon\nKE,ALPA,0,36\nKE,BRAV,1,36\n")
    (motion,) = read(motions, f"sta,pol\n{name},1\n")
    assert find_site(sites, motion.station) is sites["KE.ALPA"]


def test_hypodds_weights_are_kept(read):
    text = "# 1985 1 24 2 19 58.71 37.88 -122.24 9.80 1.40 0.15 0.51 0.02 7\nA 2.85 -1.0 P\nB 2.92 0.2 P\n"
    assert [each.weight for each in read(read_picks, text)["7"]] == [1, 0.2]


def test_a_code_in_two_networks_is_told_apart_by_time(read):
    header, closed = "net,sta,lat,lon,from,to\n", "ZA,A,37,-8,2007-01-01,2009-12-31\n"
    sites = read(read_station_list, f"{header}{closed}EC,A,0,-78,15.03.2011,present\n")
    latitudes = [
        find_site(sites, "A").at(parse_time(f"{year}-01-01T00:00Z")).place.latitude for year in (2008, 2020)
    ]
    assert latitudes == [37, 0]
    assert find_site(sites, "EC_A") is sites["EC.A"]
    assert find_site(read(read_station_list, f"{header}{closed}EC,A,0,-78,2008-01-01,\n"), "A") is None


def test_sensors_a_few_metres_apart_are_one_site(read):
    rows = "A,40.5,-124.2,16\nA,40.50001,-124.2,16\nB,40.5,-124.2,16\nB,40.5,-124.2,-200\n"
    assert list(read(read_station_list, f"sta,lat,lon,elev\n{rows}")) == ["A"]
    assert "'B' is listed above with other values" in read.said


def test_a_model_may_have_gradients_or_run_upward(read):
    nodes = read(read_layers, "depth,vp,vs\n0,6,3.5\n10,6.3,3.7\n10,8,4.5\n")
    for text in (
        "depth,vp,vp_grad,vs,vs_grad\n0,6,0.03,3.5,0.02\n10,8,0,4.5,0\n",
        "depth,vp,vs\n10,8,4.5\n10,6.3,3.7\n0,6,3.5\n",
    ):
        found = read(read_layers, text)
        assert [(each.top_km, each.vs_km_s) for each in found] == [
            pytest.approx((each.top_km, each.vs_km_s)) for each in nodes
        ]
    with pytest.raises(InputError, match="impossible speeds"):
        read(read_layers, "depth,vp,vp_grad\n0,6,3\n10,8,0\n")


@pytest.mark.parametrize(
    "heading",
    [
        "AB \N{MULTIPLICATION SIGN}10^-7",
        "AB / 10⁻⁷",
        "AB (0.1 ppm)",
        "AB_1e-7",
        "AB (100 nε)",
        "AB [$10^{-7}$]",
        "AB [10**-4 mm/m]",
    ],
)
def test_a_power_of_ten_scales_any_unit(read, heading):
    (found,) = read(series, f"time,{heading}\n2024-06-03T16:00Z,25\n")
    assert (found.name, nanostrain_per(strain_unit(found.unit))) == ("AB", pytest.approx(100))


def test_layers_given_as_ranges_of_depth(read):
    layers = read(read_layers, "Depth range (km),Vp\n0-3,4.5\n3-35,6\n>35,8\n")
    assert [each.top_km for each in layers] == [0, 3, 35]


def test_campbell_arrays_with_short_years_and_seconds(read):
    rows = "".join(f"203,24,155,160{step // 3},{step % 3 * 20},2.5\n" for step in range(6))
    (found,) = read(series, rows)
    assert list(found.times_ns - parse_time("2024-06-03T16:00Z")) == [step * 20 * 10**9 for step in range(6)]


@pytest.mark.parametrize(
    "name",
    [
        "gcf/tests/data/20160603_1910n.gcf",
        "seisan/tests/data/2001-01-13-1742-24S.KONO__004",
        "y/tests/data/YAYT_BHZ_20021223.124800",
        "ah/tests/data/ah1.f",
    ],
)
def test_digitisers_binary_formats_go_to_obspy(name):
    first, expected = next(read_series(OBSPY / name, TableOptions(), print)), obspy.read(OBSPY / name)[0]
    assert (first.name, first.times_ns[0]) == (expected.id, expected.stats.starttime.ns)
    assert list(first.values[:50]) == list(expected.data[:50])


@pytest.mark.parametrize("name", ["scardec/tests/data/test.scardec", "pde/tests/data/mchedr.dat"])
def test_further_bulletins_go_to_obspy(name):
    (found,), (expected,) = (
        read_catalog(OBSPY / name, note=print).earthquakes,
        obspy.read_events(OBSPY / name),
    )
    assert found.latitude == expected.origins[0].latitude

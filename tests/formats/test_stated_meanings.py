"""What a table says of itself outside its cells, and programs' layouts that say nothing."""

import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.series import read_series
from erimo.times import parse_time

WHEN_NS = parse_time("2024-06-03T16:00Z")


@pytest.fixture
def saved(tmp_path):
    def saved(text):
        (path := tmp_path / "table.txt").write_text(text)
        return path

    return saved


def series(path, **columns):
    found = read_series(path, TableOptions(columns=columns), print)
    return {each.name: (each.unit, each.times_ns[0], *each.values) for each in found}


@pytest.mark.parametrize(
    ("cell", "unit", "is_suggested"),
    [
        ("3800275200", "s since 1904-01-01Z", True),
        ("45446.666667", "days since 1899-12-30", True),
        ("2024060316", "YYYYMMDDHH", True),
        ("240603160000", "YYMMDDHHMMSS", True),
        ("2024155160000", "yyyydddhhmmss", False),
        ("1500", "ms since 2024-06-04 00:59:58.5 +09:00", False),
        ("1.5", "hours since 2024-06-03T14:30Z", False),
    ],
)
def test_a_bare_number_is_a_time_once_its_meaning_is_stated(saved, cell, unit, is_suggested):
    path = saved(f"time,AB\n{cell},1\n")
    if is_suggested:
        with pytest.raises(InputError, match=rf'--column "time \({unit}\)='):
            series(path)
    assert series(path, **{f"time ({unit})": "time"}) == {"AB": ("", WHEN_NS, 1)}
    assert series(saved(f"time,AB\n{unit},\n{cell},1\n")) == {"AB": ("", WHEN_NS, 1)}


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("Datetime[UTC+9.5],P\n2024-06-04 01:30,1.5\n", "P", ""),
        ("# All times are in JST.\ntime,P\n2024-06-04 01:00,1.5\n", "P", ""),
        ("# time is last set in May\ntime,P\n2024-06-03 16:00,1.5\n", "P", ""),
        ("datetime\ttz_cd\tP\n2024-06-04 01:00\tJST\t1.5\n", "P", ""),
        ("yr mo dy hr mn sc P\n2024 6 3 15 59 60 1.5\n", "P", ""),
        ("Year;Mo;Da;Ho;Mi;Se;P\n2024;6;3;15;59;60;1,5\n", "P", ""),
        ("#YY MM DD hh mm PRES\n#yr mo dy hr mn hPa\n2024 06 03 16 00 1.5\n", "PRES", "hPa"),
        (
            "Location:\nvault\nLEVEL\nUNIT: kPa\nDate,Time,ms,LEVEL\n2024/06/03,16:00:00,0,1.5\n",
            "LEVEL",
            "kPa",
        ),
        ("# missing value: -99.99\ntime,P\n2024-06-03 16:00,1.5\n2024-06-03 16:01,-99.99\n", "P", ""),
        ("time,P\n2024-06-03 16:00,0.15D+01\n", "P", ""),
        ('"TOA5,""a"""\n"TIMESTAMP,""P"""\n"TS,""kPa"""\n",""Avg"""\n"2024-06-03 16:00,1.5"\n', "P", "kPa"),
        ("TOA5;a\nTIMESTAMP;P\nTS;kPa\n;Avg\n2024-06-03 16:00;1,5\n2024-06-03 16:01;INF\n", "P", "kPa"),
        ("101,2024,155,1600,1.5,,\n102,2024,155,1600,1,2,3\n101,2024,155,1610,-6999,,\n", "col5", ""),
        ("101;2024;155;1600;1,5;;\n102;2024;155;1600;1;2;3\n101;2024;155;1610;-6999;;\n", "col5", ""),
        ("101.0, 2024.0, 155.0, 1600.0, 1.5\n", "col5", ""),
        ("time,P\nlogger restarted\n2024-06-03 16:00,1.5\n", "P", ""),
        ('"101"\t"2024"\t"155"\t"1600"\t"1.5"\n', "col5", ""),
    ],
)
def test_loggers_files_and_what_spreadsheets_make_of_them(saved, text, name, unit):
    assert series(saved(text)) == {name: (unit, WHEN_NS, 1.5)}


def test_a_count_of_missing_values_is_no_mark(saved):
    assert series(saved("# missing: 0\ntime,P\n2024-06-03 16:00,0\n")) == {"P": ("", WHEN_NS, 0)}


@pytest.mark.parametrize(
    "row",
    [
        "7 42.1 143.2 10.5 1.0 -2.0 3.0 9.1 9.2 9.3 2024 6 3 16 0 0.000 3.1 3 4 5 6 0.01 -9.000 1",
        "7 42.1 143.2 10.5 1.0 -2.0 3.0 9.1 9.2 ***** 2024 6 3 16 0 0.000 3.1 1",
        "2024 6 3 16 0 0.000 7 42.1 143.2 10.5 3.1 1 1 5 3 4 5 0.01 0.02 -1.0 -1.0 -1.0 42.0 143.0 9.0",
    ],
)
def test_relocated_catalogues(saved, row):
    (event,) = read_catalog(saved(f"  {row}\n"), note=print).earthquakes
    assert (event.id, event.time_ns, event.magnitude) == ("7", WHEN_NS, 3.1)
    assert (event.latitude, event.longitude, event.depth_km) == (42.1, 143.2, 10.5)


@pytest.mark.parametrize("row", ["ERM XX 42.1 143.2 150.0 25.0", "143.2 42.1 XX ERM HHZ 0.125"])
def test_station_lists_of_specfem_and_real(saved, row):
    site = read_station_list(saved(f"{row}\n"), note=print)["XX.ERM"]
    assert (site.place.latitude, site.place.longitude, site.elevation_m) == (42.1, 143.2, 125)


def test_half_a_mechanism_does_not_cost_the_catalogue(saved):
    notes = []
    path = saved("time,strike,dip,slip\n2024-06-03T16:00Z,267,35,-91\n")
    assert read_catalog(path, note=notes.append).earthquakes[0].strike_deg is None
    assert "--column rake=" in notes[0]

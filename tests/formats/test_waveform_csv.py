import csv
import gzip
import re
from datetime import timedelta
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erimo.blocks import SampleGrid
from erimo.errors import InputError
from erimo.formats.station_file import load_station
from erimo.formats.table.options import TableOptions
from erimo.formats.table.time_text import parse_zone
from erimo.formats.waveforms.reader import read_waveforms
from erimo.times import NS_PER_S, format_time, parse_time, to_datetime
from tests.support.stations import START_NS, make_station

STATION = make_station({"sample_rate_hz": 1, "bits": 16, "zero_count": 0})
ROWS = [(START_NS + i * NS_PER_S, 1000 + i, None if i == 2 else -i, 7) for i in range(6)]


def table(time="%Y-%m-%dT%H:%M:%SZ", header="time,AB,CD,EF", hours=0, rows=ROWS):
    lines = [header]
    for time_ns, *counts in rows:
        moment = to_datetime(time_ns) + timedelta(hours=hours)
        text = time(moment) if callable(time) else moment.strftime(time)
        lines.append(",".join([text, *("" if count is None else str(count) for count in counts)]))
    return "\n".join(lines) + "\n"


CLEAN = table()
PLAIN = "%Y-%m-%d %H:%M:%S"


def read(folder, content, station=STATION, **options):
    path, notes = folder / "data.csv", []
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    rows = [
        (int(time_ns), *(int(count) if there else None for count, there in zip(counts, present, strict=True)))
        for block in read_waveforms(station, [path], note=notes.append, table=TableOptions(**options))
        for time_ns, counts, present in zip(block.times_ns(), block.counts.T, block.present.T, strict=True)
        if present.any() and block.channels[0] in station.channel_names
    ]
    return rows, " ".join(notes)


SAME = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "shift-jis title": ("えりも 伸縮計\n" + CLEAN).encode("cp932"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(";7", ";7,0"),
    "thousands that the file settles": CLEAN.replace(",", ";").replace(";7", ";7,0").replace(";10", ";1.0"),
    "thousands with spaces": CLEAN.replace(",10", ",1\xa00"),
    "spaces": table(PLAIN).replace(",,", ",NaN,").replace(",", "   "),
    "quotes": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.split()),
    "title, units, comments": "Strain of AB CD EF in time\n\n"
    + CLEAN.replace("EF\n", "EF\nUTC,counts,counts,counts\n").replace("7\n", '7\n,,,\n# a,"b\n'),
    "commented header": "# " + CLEAN,
    "headings": table(header="TIMESTAMP , ab (counts),MS2,Ｅｆ,,"),  # noqa: RUF001
    "odd signs": CLEAN.replace(",-", ",\u2212").replace(",,", ",n/a,"),
    "newest first": table(rows=ROWS[::-1]),
    "two files joined": table(rows=ROWS[2:]) + table(rows=ROWS[:4]),
    "offset": table(PLAIN + "+09:00", hours=9),
    "zone in heading": table(PLAIN, "time (JST),AB,CD,EF", hours=9),
    "japanese": table("%Y年%m月%d日 %H時%M分%S秒", "日時,AB,CD,EF"),
    "dotted": table("%d.%m.%Y %H:%M:%S"),
    "month name": table("%d-%b-%Y %I:%M:%S %p"),
    "compact": table("%Y%m%dT%H%M%S"),
    "date and time": table("%Y/%m/%d,%H:%M:%S", "date,time,AB,CD,EF"),
    "six columns": table("%Y,%m,%d,%H,%M,%S", "year,month,day,hour,min,sec,AB,CD,EF"),
    "day of year": table("%Y,%j,%H:%M:%S", "year,doy,time,AB,CD,EF"),
    "milliseconds apart": table("%Y,%m,%d,%H,%M,%S,0", "year,month,day,hour,min,sec,msec,AB,CD,EF"),
    "times under any heading": table(header="station7,AB,CD,EF"),
    "999999": CLEAN.replace(",,", ",999999,"),
    "epoch": table(lambda moment: f"{moment.timestamp():.1f}"),
    "epoch ms": table(lambda moment: f"{moment.timestamp() * 1000:.0f}"),
}


@pytest.mark.parametrize("name", SAME)
def test_files_as_people_save_them(tmp_path, name):
    assert read(tmp_path, SAME[name])[0] == ROWS


@pytest.mark.parametrize(
    ("content", "said", "options"),
    [
        (
            table("%m/%d/%Y %H:%M:%S"),
            "line 2: time '06/03/2024 16:00:00' .*--date-order",
            {"date_order": "mdy"},
        ),
        (table("%d.%m.%y %H:%M:%S"), "line 2: .*--date-order", {"date_order": "dmy"}),
        (re.sub(r",1(00\d)", r',"1,\1"', CLEAN), "line 2: AB: '1,000' .*--decimal", {"decimal": "point"}),
        (
            CLEAN.replace(",", ";").replace(";10", ";1.0"),
            "line 2: AB: '1.000' .*--decimal",
            {"decimal": "comma"},
        ),
        (
            CLEAN.replace(",,", ",88888,") + "2024-06-03T16:00:06Z,,88888,\n",
            "line 4: CD: '88888' is outside.*--missing",
            {"missing": ("88888",)},
        ),
        (
            CLEAN + "2024-06-03T16:00:06Z,,#DIV/0!,\n" * 2,
            "line 8: CD: .*--missing",
            {"missing": ("#DIV/0!",)},
        ),
        (table(PLAIN, "日時,AB,CD,EF").encode("cp932"), "line 1: no time.*--encoding", {"encoding": "cp932"}),
        (table(PLAIN, "when,AB,CD,EF"), "--column time=", {"columns": {"time": "When"}}),
        (table(PLAIN, "time_local,AB,CD,EF", 9), "--time-zone", {"time_zone": parse_zone("Asia/Tokyo")}),
        (table(PLAIN, "time (CST),AB,CD,EF", -6), "'CST'.*--time-zone", {"time_zone": parse_zone("-06:00")}),
    ],
    ids=range(10),
)
def test_an_open_question_names_the_option_that_settles_it(tmp_path, content, said, options):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)
    assert read(tmp_path, content, **options)[0] == ROWS


def test_a_later_date_settles_day_and_month(tmp_path):
    rows = [*ROWS, (parse_time("2024-06-13T00:00"), 1, 2, 3)]
    assert read(tmp_path, table("%m/%d/%Y %H:%M:%S", rows=rows))[0] == rows
    assert read(tmp_path, table("%d/%m/%Y %H:%M:%S", rows=rows))[0] == rows


def test_the_hour_that_comes_twice_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*clocks change"):
        read(tmp_path, "time,AB\n2024-10-27 02:30,1\n", time_zone=parse_zone("Europe/Rome"))


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (CLEAN.replace("1003", "1003.5"), "line 5: AB: '1003.5' is not a whole count"),
        (re.sub("100[34]", "inf", CLEAN), "line 5: AB: 'inf'"),
        (re.sub("100[34]", "1003,5", CLEAN), "line 5: 5 cells, but the header has 4"),
        (re.sub("(-[13]),7", r'\1,"7', CLEAN), "line 3: a quote is left open"),
        (CLEAN + "Total,1,2,3\nMean,1,2,3\n", "line 8: time 'Total'"),
        (CLEAN.replace("06-03", "06-31"), "line 2: .*month 6, day 31"),
        (table("%M:%S.0"), "line 2: .*has no date"),
        (table("45446.66"), "line 2: .*spreadsheet's day number"),
        (table(PLAIN[:-3]), "line 3: .*repeat the time"),
        (table(header="time,AB (mV),CD,EF"), "AB is in 'mV'"),
        (table(header="time,AB,ab,EF"), "2 columns are named AB"),
        (table(header="time,x,y,z"), "--column AB=HEADING"),
        (CLEAN.partition("\n")[2], "line 1: no channel.*col2.*--column AB=HEADING"),
        (table(rows=ROWS[::2]), r"2 s apart \(0.5 Hz\).*sample_rate_hz of 1"),
        (table(rows=[]), "no samples"),
        (gzip.compress(CLEAN.encode())[:-12], "gzip file is damaged"),
        (b"PK\x03\x04", "save the sheet as CSV"),
        ("x" * 200_000, "line 1: over 100000 characters"),
    ],
    ids=range(18),
)
def test_faults_are_named(tmp_path, content, said):
    with pytest.raises(InputError, match=f"data.csv: .*{said}"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (table(PLAIN), "read as UTC"),
        (table(header="time,AB,CD,battery"), "left out: 'battery'.*no column: EF"),
        (CLEAN + "2024-06-03T16:00:06Z,10", "line 8: the last row is cut short"),
        (CLEAN.replace(",,7", ""), "line 4: fewer cells"),
        (CLEAN + "2024-06-03T16:00:01Z,5,-1,7\n", "AB: 1 samples.*different values"),
    ],
    ids=range(5),
)
def test_what_is_assumed_or_left_out_is_said(tmp_path, content, said):
    rows, notes = read(tmp_path, content)
    assert re.search(said, notes)
    assert [row[:3] for row in rows] == [row[:3] for row in ROWS]


def timed(times_ns, digits=6):
    return "time,AB\n" + "".join(
        f"{format_time(round(int(time_ns), digits - 9))[: 20 + digits]}Z,{index % 1000}\n"
        for index, time_ns in enumerate(times_ns)
    )


GRID = SampleGrid(START_NS, Fraction(123, 20))


@pytest.mark.parametrize(("digits", "count"), [(1, 500), (2, 500), (3, 20_000), (6, 500)])
def test_rounded_times_snap_to_the_grid(tmp_path, digits, count):
    rows, notes = read(tmp_path, timed(GRID.times_ns(0, count), digits), make_station())
    assert [row[:2] for row in rows] == [(GRID.time_ns(index), index % 1000) for index in range(count)]
    assert ("coarsely rounded" in notes) == (digits == 1)


def test_tears_and_drift_keep_their_times(tmp_path):
    times_ns = SampleGrid(START_NS, Fraction("6.1506")).times_ns(0, 3000)
    times_ns[1000:] += 50_000_000
    times_ns[2000:] -= 110_000_000
    rows, _ = read(tmp_path, timed(times_ns), make_station())
    assert [row[1] for row in rows] == [index % 1000 for index in range(3000)]
    assert np.abs([row[0] for row in rows] - times_ns).max() < 0.021 * GRID.period_ns


@pytest.mark.parametrize("rate_hz", ["5", "6.25", "20"])
def test_a_rate_that_disagrees_is_refused(tmp_path, rate_hz):
    with pytest.raises(InputError, match=rf"\({rate_hz} Hz\)"):
        read(tmp_path, timed(SampleGrid(START_NS, Fraction(rate_hz)).times_ns(0, 200), 3), make_station())


@pytest.mark.parametrize("name", ["b084-tohoku", "b004-tides"])
def test_recordings_equal_their_files(shared, tmp_path, name):
    folder = shared / "recordings" / name
    station, text = load_station(folder / "station.toml"), (folder / "data.csv").read_text()
    rows, notes = read(tmp_path, text, station)
    assert rows == [
        (parse_time(row["time"]), *(int(row[name]) if row[name] else None for name in station.channel_names))
        for row in csv.DictReader(text.splitlines())
        if any(row[name] for name in station.channel_names)
    ]
    assert "left out" not in notes


@given(
    st.sampled_from([CLEAN, SAME["six columns"], SAME["epoch"], SAME["spaces"], SAME["month name"]]),
    st.lists(st.tuples(st.integers(0, 200), st.text('0123456789-:,;. "\n\0eZ/²') | st.text()), max_size=3),
)
def test_any_text_gives_data_or_our_error(tmp_path_factory, text, changes):
    for place, inserted in changes:
        text = text[:place] + inserted + text[place + 1 :]
    try:
        rows, _ = read(tmp_path_factory.mktemp("text"), text)
    except InputError:
        return
    assert [row[0] for row in rows] == sorted({row[0] for row in rows})

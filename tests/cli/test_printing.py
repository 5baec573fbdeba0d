"""What all commands share: numbers, tables, pipes and output files."""

import os
import subprocess
from pathlib import Path

import pytest

from erimo.cli.options import named_channels
from erimo.cli.outputs import check_outputs
from erimo.cli.printing import text_table, with_doubt
from erimo.errors import InputError
from tests.support.command import ERIMO
from tests.support.stations import station_toml


@pytest.mark.parametrize(
    ("value", "sigma", "text"),
    [
        (144.0, 11.0, "144 ± 11"),
        (0.8234, 0.041, "0.82 ± 0.04"),
        (4.046, 0.238, "4.05 ± 0.24"),
        (-0.01, 0.5, "0.0 ± 0.5"),
        (2.5, None, "2.5 ± ?"),
        (2.5, 0, "2.5 ± 0"),
    ],
)
def test_a_value_has_no_more_digits_than_its_error(value, sigma, text):
    assert with_doubt(value, sigma) == text


def test_a_table_is_aligned_and_holds_no_control_characters():
    assert text_table(("Id", "M"), [("a\x1b[2J", None), ("b", 5)]) == "Id     M\na?[2J  -\nb      5"


def test_channels_are_named_in_any_case_and_count_once():
    assert named_channels(["ef, ab", "EF"], ["AB", "CD", "EF"]) == ["EF", "AB"]
    with pytest.raises(InputError, match="',' is not one of AB"):
        named_channels([","], ["AB"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("link.csv", "reads or writes that file"),
        ("twice.csv", "reads or writes that file"),
        (".", "it is a folder"),
        ("absent/a.csv", "there is no folder"),
        ("catalogue.sqlite", "part of the station.s record"),
        ("archive/2024/day", "part of the station.s record"),
    ],
)
def test_an_output_is_refused_before_the_work(tmp_path, name, cause):
    (tmp_path / "link.csv").symlink_to(tmp_path / "in.csv")
    (tmp_path / "catalogue.sqlite").touch()
    with pytest.raises(InputError, match=cause):
        check_outputs(reads=[tmp_path / "in.csv"], writes=[tmp_path / "twice.csv", tmp_path / name])


def run_into(stdout, folder, *arguments):
    (folder / "station.toml").write_text(station_toml())
    return subprocess.run(
        [*ERIMO, *arguments], cwd=folder, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=300
    )


@pytest.mark.parametrize("arguments", [["check"], ["--help"]])
def test_a_closed_pipe_is_no_fault(tmp_path, arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer) as pipe:
        done = run_into(pipe, tmp_path, *arguments)
    assert done.returncode == 0, done.stderr
    assert "Broken" not in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_under_stdout_is_one_message(tmp_path):
    with Path("/dev/full").open("w") as full:
        done = run_into(full, tmp_path, "check", "--json")
    assert (done.returncode, done.stderr) == (
        2,
        "erimo: stdout: cannot be written: No space left on device\n",
    )

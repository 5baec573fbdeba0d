import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erimo.telemetry.seedlink.commands import (
    Command,
    Info,
    LineSplitter,
    ProtocolError,
    Transfer,
    parse_command,
)
from erimo.telemetry.seedlink.handshake import ERROR, MOST_SELECTORS, OK, Handshake
from erimo.telemetry.seedlink.packets import Extent, frame
from tests.support.stations import START_NS, make_station

STATION = make_station()
VERBS = st.sampled_from(
    ["HELLO", "CAT", "BATCH", "END", "INFO", "STATION", "SELECT", "DATA", "FETCH", "TIME"]
)
TIMES = st.tuples(st.integers(0, 9999), *[st.integers(0, 61)] * 5).map(
    lambda parts: ",".join(map(str, parts))
)
WORDS = st.one_of(TIMES, st.sampled_from(["ERM", "XX", "!MS?.D", "0x1F"]), st.text("MS1?!*[]-.,", max_size=8))
LINES = st.builds(lambda verb, words: " ".join([verb, *words]).encode(), VERBS, st.lists(WORDS, max_size=3))


def negotiate(text):
    handshake, splitter = Handshake(STATION), LineSplitter()
    lines = [line for byte in text.encode() for line in splitter.push(bytes([byte]))]
    return [handshake.reply(parse_command(line)) for line in lines], handshake.request


@settings(derandomize=True, deadline=None, max_examples=200, database=None)
@given(st.lists(st.one_of(LINES, st.binary(max_size=300)), max_size=8))
def test_any_input_gives_a_command_or_our_error(pieces):
    handshake, splitter, lines = Handshake(STATION), LineSplitter(), []
    with contextlib.suppress(ProtocolError):
        for piece in pieces:
            lines += splitter.push(piece + b"\r")
    for line in lines:
        with contextlib.suppress(ProtocolError):
            command = parse_command(line)
            assert isinstance(command, Command)
            assert isinstance(command, Info) or handshake.reply(command).isascii()


@pytest.mark.parametrize(
    ("selectors", "wanted"),
    [
        ("", "123"),
        ("MS2", "2"),
        ("??MS?.D !MS1", "23"),
        ("--MS3", "3"),
        ("!MS3", "12"),
        ("D", "123"),
        ("00MS1", ""),
        ("MS1.E", ""),
    ],
)
def test_selectors(selectors, wanted):
    replies, request = negotiate(f"station  erm xx\rSELECT {selectors}\r\nDATA\nEND\r")
    assert replies == [OK, OK, OK, b""]
    assert request.seed_codes == {f"MS{digit}" for digit in wanted}


def test_commands_for_another_station_leave_ours_alone():
    replies, request = negotiate(
        "STATION E* *\rSELECT MS1\rDATA 1F\rSTATION APE GE\rSELECT MS2\rDATA 5\rEND\r"
    )
    assert replies == [OK, OK, OK, ERROR, ERROR, ERROR, b""]
    assert (request.seed_codes, request.transfer) == ({"MS1"}, Transfer(31))
    assert negotiate("STATION APE GE\rEND\r") == ([ERROR, ERROR], None)


def test_without_station_the_transfer_starts_at_once():
    replies, request = negotiate("TIME 2024,6,3,16,0,0 2024,06,03,16,00,01.5\r")
    assert (replies, request.transfer) == ([b""], Transfer(None, START_NS, START_NS + 1_500_000_000))


@pytest.mark.parametrize(
    "line", ["DATA XYZ", "TIME 2024,2,30,0,0,0", "TIME 2024,1,2,0,0,0 2024,1,1,0,0,0", "SELECT MS", "INFO"]
)
def test_bad_commands(line):
    with pytest.raises(ProtocolError):
        parse_command(line.encode())


def test_lines_and_selectors_are_bounded():
    with pytest.raises(ProtocolError, match="longer"):
        negotiate("A" * 256)
    assert negotiate("SELECT MS1\r" * (MOST_SELECTORS + 1))[0][-2:] == [OK, ERROR]


def test_sequence_numbers_wrap():
    extent = Extent(0x2FFFFFE, 0x3000002, 0, None, None)
    assert frame(0x3000001, b"") == b"SL000001"
    assert extent.find(parse_command(b"DATA 0x1000000").sequence) == 0x3000000
    assert [extent.find(each) for each in (0xFFFFFD, 0xFFFFFE, 2, 3)] == [None, 0x2FFFFFE, 0x3000002, None]

import contextlib
import json
import struct
import zlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erimo.telemetry.hub.points import to_points
from erimo.telemetry.mqtt.messages import HealthReport, Revision, Status
from erimo.telemetry.mqtt.packet import MessageError, decode_packet, encode_packets
from tests.support.stations import START_NS, make_block, make_station
from tests.support.stores import make_event, random_counts

STATION = make_station()
WIDE = make_station({"bits": 32, "zero_count": 0})


def sealed(body):
    return body + struct.pack("<I", zlib.crc32(body))


def round_trip(station, counts, companded):
    (payload,) = encode_packets(station, make_block(station, [counts] * 3), companded=companded)
    return decode_packet(payload).signals[0]


def test_a_packet_written_by_hand_from_the_manual_is_read():
    head = b"EP\x01\x01" + struct.pack("<qqIIHB", START_NS, 123, 123, 20, 4, 1) + b"\x06XX.ERM"
    channel = b"\x02AB" + struct.pack("<diiiiB", 2.0, 0, 1023, 512, 500, 0x80) + b"\xb0" + b"\x00\xff\x41"
    packet = decode_packet(sealed(head + channel))
    (signal,) = packet.signals
    assert (packet.station_id, packet.companded, signal.channel) == ("XX.ERM", True, "AB")
    assert (signal.times_ns - START_NS).tolist() == [20_000_000_000, 20_325_203_252, 20_487_804_878]
    assert signal.counts.tolist() == [500, 499, 567]
    assert signal.nanostrain.tolist() == [-24, -26, 110]


@pytest.mark.parametrize("companded", [False, True])
def test_each_sample_has_the_calibration_of_its_epoch(companded):
    # The first starts with the block, the second exactly on sample 123, and the third between two samples.
    epochs = [
        {"start": "2024-06-03T16:00:00Z", "nanostrain_per_count": 2},
        {"start": "2024-06-03T16:00:20Z", "nanostrain_per_count": 3, "zero_count": 500},
        {"start": "2024-06-03T16:00:21Z", "nanostrain_per_count": -4},
        {"start": "2025-01-01T00:00:00Z", "nanostrain_per_count": 5},
    ]
    station = make_station({"calibrations": epochs})
    block = make_block(station, [[522] * 1200] * 3)
    signals = [decode_packet(each).signals[0] for each in encode_packets(station, block, companded=companded)]
    assert np.concatenate([each.times_ns for each in signals]).tolist() == block.times_ns().tolist()
    assert (
        np.concatenate([each.nanostrain for each in signals]).tolist() == [20] * 123 + [66] * 7 + [-88] * 1070
    )


@given(st.lists(st.integers(-(2**31), 2**31 - 1), min_size=1, max_size=40))
def test_lossless_counts_come_back_exactly(counts):
    assert round_trip(WIDE, counts, companded=False).counts.tolist() == counts


@given(st.lists(st.integers(0, 1023), min_size=1, max_size=40))
def test_companded_counts_keep_the_bound_and_their_clipping(counts):
    signal = round_trip(STATION, counts, companded=True)
    assert (np.abs(signal.counts - counts) <= 0.03 * np.abs(counts - np.median(counts))).all()
    assert signal.clipped.tolist() == [count in (0, 1023) for count in counts]


def test_a_swing_too_wide_for_the_law_is_sent_exactly():
    assert round_trip(WIDE, [0, 1, 2, 777, 50_001], True).counts.tolist() == [0, 1, 2, 777, 50_001]


def test_a_long_block_with_gaps_is_cut_into_packets_of_a_byte_a_sample():
    counts, present = random_counts(2500), np.random.default_rng(1).random((3, 2500)) > 0.1
    present[2] = False
    block = make_block(STATION, counts, present=present, first_index=77)
    payloads = encode_packets(STATION, block, companded=False)
    signals = [each for payload in payloads for each in decode_packet(payload).signals]
    assert [each.channel for each in signals] == ["AB", "CD"] * 3
    assert np.concatenate([each.counts for each in signals[1::2]]).tolist() == counts[1, present[1]].tolist()
    assert (np.concatenate([each.times_ns for each in signals[1::2]]) == block.times_ns()[present[1]]).all()
    assert sum(map(len, payloads)) < 1.25 * present.sum()


(PACKET,) = encode_packets(STATION, make_block(STATION, random_counts(3)), companded=True)


def test_damage_anywhere_is_noticed():
    for at in range(len(PACKET)):
        for damaged in (PACKET[:at], PACKET[:at] + bytes([PACKET[at] ^ 4]) + PACKET[at + 1 :]):
            with pytest.raises(MessageError):
                decode_packet(damaged)


@st.composite
def resealed_damage(draw):
    """With a sound checksum, or nothing past that check would be tried."""
    body = bytearray(PACKET[:-4])
    for at, patch in draw(st.lists(st.tuples(st.integers(3, len(body)), st.binary(max_size=8)), max_size=3)):
        body[at : at + max(len(patch), 1)] = patch
    return sealed(bytes(body))


@settings(max_examples=600)
@given(st.binary(max_size=200) | resealed_damage())
def test_any_bytes_give_a_packet_or_our_own_error(payload):
    try:
        packet = decode_packet(payload)
    except MessageError:
        return
    for signal in packet.signals:
        assert len(signal.times_ns) == len(signal.counts)
        assert np.isfinite(signal.nanostrain).all()
        assert (np.diff(signal.times_ns) >= 0).all()


MESSAGES = {
    "events": json.loads(Revision(**dict(make_event()), first_time_ns=START_NS).encode()),
    "health": json.loads(HealthReport(time_ns=START_NS, health={"gaps": 1}).encode()),
    "status": json.loads(Status.of(STATION, "lossless", online=True).encode()),
    "means": {"series": [{"channel": "AB", "interval_s": 60, "values": [[START_NS, 1.0, 1.0, False]]}]},
}
ODD_VALUES = [None, True, -1, 10**30, 1e308, float("nan"), "", "a\nb", "9999-01-01", [], [{}], {}, {"a b": 1}]


@pytest.mark.parametrize("leaf", MESSAGES)
def test_any_value_in_a_json_message_gives_points_or_our_own_error(leaf):
    assert to_points(f"erimo/XX/ERM/{leaf}", json.dumps(MESSAGES[leaf]).encode(), START_NS).lines
    for key in MESSAGES[leaf]:
        for value in ODD_VALUES:
            with contextlib.suppress(MessageError):
                payload = json.dumps(MESSAGES[leaf] | {key: value}).encode()
                assert "\n" not in "".join(to_points(f"erimo/XX/ERM/{leaf}", payload, START_NS).lines)

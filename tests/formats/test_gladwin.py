"""A Gladwin gauge's strain survives formats that have room only for a scale and a zero."""

import numpy as np
import pytest
from obspy.io.stationxml.core import validate_stationxml

from erimo.formats.waveforms.survey import station_from_files
from erimo.formats.writers.stationxml import station_xml
from erimo.processing.calibration import to_nanostrain
from erimo.telemetry.mqtt.packet import decode_packet, encode_packets
from tests.support.stations import START_NS, make_block, make_station

ZERO = 48_123_456
STATION = make_station({"gladwin_gap_m": 2e-4, "zero_count": ZERO, "bits": 27, "nanostrain_per_count": 0.085})


@pytest.mark.parametrize("drift", [0, 1, -3000, 100_000, -5_000_000])
def test_a_packets_line_fits_the_gauge_wherever_it_has_drifted(drift):
    counts = np.tile(ZERO + drift + np.arange(-1000, 1001, 100), (3, 1))
    (payload,) = encode_packets(STATION, make_block(STATION, counts), companded=False)
    signal = decode_packet(payload).signals[0]
    assert (signal.counts == counts[0]).all()
    assert signal.nanostrain == pytest.approx(to_nanostrain(STATION.channels[0], counts[0]), abs=0.01)


def test_stationxml_gives_the_gauge_back(tmp_path):
    path, counts = tmp_path / "a.xml", np.array([40_000_000, ZERO, 55_000_000])
    path.write_bytes(station_xml(STATION, STATION.channels, start_ns=START_NS, end_ns=None, created_ns=0))
    assert validate_stationxml(str(path)) == (True, ())
    channel = station_from_files([path], note=print).channels[0]
    assert to_nanostrain(channel, counts) == pytest.approx(to_nanostrain(STATION.channels[0], counts))

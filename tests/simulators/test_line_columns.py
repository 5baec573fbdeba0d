from erimo.simulators.lines import line_encoder
from tests.support.stations import make_block, make_station


def test_channels_are_sent_in_the_order_of_the_sources_columns():
    station = make_station()
    assert line_encoder(station, "ascii", ("EF", "AB"))(make_block(station, [[1], [2], [3]])) == b"3,1\r\n"

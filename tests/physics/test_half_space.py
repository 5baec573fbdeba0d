import csv

import pytest

from erimo.physics.geodesy import Place, destination, route
from erimo.physics.half_space import half_space_nanostrain
from erimo.physics.tensor import DoubleCouple, station_offset_km

ERIMO = Place(42.015, 143.157)
GAUGES = (135, 45, 90)


def fault(strike, dip, rake, moment):
    return DoubleCouple(strike_deg=strike, dip_deg=dip, rake_deg=rake, moment_newton_m=moment)


def test_it_meets_the_reference(shared):
    rows = list(csv.DictReader((shared / "reference/half-space.csv").read_text().splitlines()))
    assert len(rows) == 12
    for row in rows:
        row = {key: float(value) for key, value in row.items()}
        result = half_space_nanostrain(
            fault(row["strike"], row["dip"], row["rake"], row["moment_newton_m"]),
            offset_km=station_offset_km(
                epicentral_km=row["distance_km"], azimuth_deg=row["azimuth"], depth_km=row["depth_km"]
            ),
            azimuths_deg=GAUGES,
            rigidity_pa=row["rigidity_pa"],
        )
        assert result == pytest.approx([row["AB"], row["CD"], row["EF"]], rel=1e-3)


@pytest.mark.parametrize(
    ("epicentre", "depth_km", "source", "rigidity_pa", "expected"),
    [
        (Place(44.73, 146.97), 100, fault(155, 83, 49, 6e20), 7e10, (8.7, -29.6, -19.5)),
        (Place(42.97, 145.95), 40, fault(230, 27, 90, 6.7e20), 3.3e10, (-93, 54, -34)),
    ],
    ids=["Kunashiri 1978", "Nemuro-oki 1973"],
)
def test_great_earthquakes_at_erimo(epicentre, depth_km, source, rigidity_pa, expected):
    way = route(epicentre=epicentre, station=ERIMO)
    offset_km = station_offset_km(
        epicentral_km=way.distance_km, azimuth_deg=way.azimuth_deg, depth_km=depth_km
    )
    # These figures are for a flat Earth, on which north is the same at both ends.
    result = half_space_nanostrain(source, offset_km=offset_km, azimuths_deg=GAUGES, rigidity_pa=rigidity_pa)
    assert result == pytest.approx(expected, rel=0.03, abs=1)


def test_a_route_leads_back_to_its_start_and_a_radial_gauge_stays_radial():
    way = route(epicentre=destination(ERIMO, azimuth_deg=80, distance_km=900), station=ERIMO)
    assert (way.distance_km, way.back_azimuth_deg) == pytest.approx((900, 80))
    assert way.azimuth_deg > 265
    assert way.gauges_at_source_deg([260]) == pytest.approx([way.azimuth_deg])

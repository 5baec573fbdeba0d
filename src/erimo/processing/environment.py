"""Environment readings in their own units."""

from collections.abc import Iterable
from dataclasses import dataclass

from erimo.blocks import Block, Floats, Times
from erimo.config.environment import Sensor


@dataclass(frozen=True, slots=True, eq=False)
class Readings:
    """`values` are in `sensor.quantity.unit`."""

    sensor: Sensor
    times_ns: Times
    values: Floats


def readings_in(block: Block, sensors: Iterable[Sensor]) -> list[Readings]:
    found = []
    for sensor in sensors:
        if sensor.name in block.channels:
            row = block.channels.index(sensor.name)
            if (present := block.present[row]).any():
                values = block.counts[row, present] / sensor.quantity.counts_per_unit
                found.append(Readings(sensor, block.times_ns()[present], values))
    return found

"""Erimo: a service for observatories that measure strain with extensometers.

The Python API is what `__all__` lists. Names are imported on first use, so the command starts at once.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING

from erimo.moved import OldNames

if TYPE_CHECKING:
    from erimo.api.arguments import ErimoWarning
    from erimo.api.calibration import calibrate_tides
    from erimo.api.detection import detect
    from erimo.api.location import locate
    from erimo.api.mechanisms import mechanism
    from erimo.api.reading import Data, open_data, read
    from erimo.api.record import Record
    from erimo.api.secular import fit_secular
    from erimo.api.sequences import migration, sequence
    from erimo.api.source_fit import fit_source
    from erimo.api.swarms import swarm
    from erimo.api.tides import fit_tides
    from erimo.blocks import Block, SampleGrid
    from erimo.config.station import Station
    from erimo.errors import ErimoError
    from erimo.events import Event
    from erimo.formats.station_file import load_station
    from erimo.formats.table.options import TableOptions
    from erimo.processing.pipeline import Pipeline

__all__ = [
    "Block",
    "Data",
    "ErimoError",
    "ErimoWarning",
    "Event",
    "Pipeline",
    "Record",
    "SampleGrid",
    "Station",
    "TableOptions",
    "calibrate_tides",
    "detect",
    "fit_secular",
    "fit_source",
    "fit_tides",
    "load_station",
    "locate",
    "mechanism",
    "migration",
    "open_data",
    "read",
    "sequence",
    "swarm",
]

_HOMES = {
    "Block": "blocks",
    "Data": "api.reading",
    "ErimoError": "errors",
    "ErimoWarning": "api.arguments",
    "Event": "events",
    "Pipeline": "processing.pipeline",
    "Record": "api.record",
    "SampleGrid": "blocks",
    "Station": "config.station",
    "TableOptions": "formats.table.options",
    "calibrate_tides": "api.calibration",
    "detect": "api.detection",
    "fit_secular": "api.secular",
    "fit_source": "api.source_fit",
    "fit_tides": "api.tides",
    "load_station": "formats.station_file",
    "locate": "api.location",
    "mechanism": "api.mechanisms",
    "migration": "api.sequences",
    "open_data": "api.reading",
    "read": "api.reading",
    "sequence": "api.sequences",
    "swarm": "api.swarms",
}

sys.meta_path.append(OldNames())


def __getattr__(name: str) -> object:
    if name == "__version__":
        return import_module("importlib.metadata").version("erimo")
    if name not in _HOMES:
        raise AttributeError(f"module 'erimo' has no attribute {name!r}")
    value = getattr(import_module(f"erimo.{_HOMES[name]}"), name)
    if _HOMES[name].startswith("api.") and not isinstance(value, type):
        value = import_module("erimo.api.notebook").for_notebooks(value)
    return globals().setdefault(name, value)


def __dir__() -> list[str]:
    """What a notebook offers after `erimo.`, although it has not been imported yet."""
    return [*__all__, "__version__"]

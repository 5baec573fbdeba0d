"""What detection and the analyses of earthquakes return: the records that `--json` prints."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from io import BytesIO
from typing import TYPE_CHECKING, Any

from erimo.api.arguments import PathName, as_station
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event
from erimo.extras import require

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

# These are there even if no event has them, so that a script which selects by them works on a quiet day.
_EVENT_COLUMNS = ("id", "kind", "time", "p_time", "s_time", "distance_km", "moment.mw")
_TIME_COLUMNS = ["time", "p_time", "s_time", "origin.time", "offset.end_time"]


class Result(dict[str, Any]):
    """A dictionary whose keys are also attributes: `result.b_value` is `result["b_value"]`."""

    def __getattr__(self, name: str) -> Any:
        if name not in self:
            raise AttributeError(f"this result has no {name!r}; it has {', '.join(self)}")
        return Result(value) if isinstance(value := self[name], dict) else value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]


class DrawnResult(Result):
    """The one result of an analysis."""

    def __init__(self, record: Mapping[str, Any], draw: Callable[[], "Figure"]) -> None:
        super().__init__(record)
        self._draw = draw

    def figure(self) -> "Figure":
        """What `--plot` draws, as a matplotlib figure."""
        require("matplotlib")
        return self._draw()

    def to_pandas(self) -> "pandas.DataFrame":
        """One row, so that `pandas.concat` can set several results side by side."""
        return _table([dict(self)], depth=1)


class Results(list[Result]):
    """A result for each event or station."""

    def __init__(self, records: Iterable[Mapping[str, Any]], draw: Callable[[], "Figure"] | None) -> None:
        super().__init__(map(Result, records))
        self._draw = draw

    def figure(self) -> "Figure":
        """What `--plot` draws, as a matplotlib figure."""
        require("matplotlib")
        if self._draw is None:
            raise InputError("there is nothing to draw")
        return self._draw()

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each result. Nested fields become columns such as `ellipse.major_km`."""
        return _table([dict(each) for each in self], depth=1)


class Events(list[Event]):
    """A list of events, in time order."""

    def __getitem__(self, index: Any) -> Any:
        found = super().__getitem__(index)
        return Events(found) if isinstance(index, slice) else found

    def __repr__(self) -> str:
        return "[" + ",\n ".join(map(_in_short, self)) + "]"

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each event. Nested fields become columns such as `moment.mw` and `step.nanostrain.AB`."""
        rows = [each.model_dump(mode="json", exclude_none=True) for each in self]
        return _table(rows, depth=None, always=_EVENT_COLUMNS)

    def to_obspy(self, station: Station | PathName) -> Any:
        """An ObsPy Catalog with the picks, magnitudes and origins of `erimo events --format quakeml`."""
        require("obspy")
        from obspy import read_events

        from erimo.formats.writers.quakeml import quakeml

        return read_events(BytesIO(quakeml(as_station(station), self)), "QUAKEML")


def _in_short(event: Event) -> str:
    distance = "" if event.distance_km is None else f", {event.distance_km:.0f} km"
    size = f", Mw {event.size.mw:.1f}" if event.size else ""
    return f"<Event: {event.kind} at {event.time:%Y-%m-%d %H:%M:%S}{distance}{size}>"


def _table(rows: list[dict[str, Any]], depth: int | None, always: Sequence[str] = ()) -> "pandas.DataFrame":
    require("pandas")
    import pandas

    table = pandas.json_normalize(rows, max_level=depth)
    table = table.reindex(columns=list(dict.fromkeys([*always, *table])))
    for name in table.columns.intersection(_TIME_COLUMNS):
        table[name] = pandas.to_datetime(table[name], utc=True)
    return table

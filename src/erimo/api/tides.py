"""Tides and the response to weather."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import TYPE_CHECKING, Any

from erimo.analysis.tides import fit, model_file, results
from erimo.analysis.tides.fit import TideFit
from erimo.analysis.tides.parts import Parts
from erimo.analysis.tides.prediction import load_strains
from erimo.api.arguments import Note, PathName, as_path, warn
from erimo.api.record import Record, as_record, utc_table
from erimo.blocks import Times
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event
from erimo.extras import require
from erimo.processing.rezeroing import with_offsets

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Tides(Mapping[str, TideFit]):
    """Each gauge's fit, by the gauge's name."""

    station: Station = field(repr=False)
    times_ns: Times = field(repr=False)
    fits: Sequence[TideFit] = field(repr=False)
    removed: Sequence[Event] = field(repr=False)

    def __repr__(self) -> str:
        m2 = (f"{name} {each.constituents['M2'].amplitude_nanostrain:.2f}" for name, each in self.items())
        return f"<Tides at {self.station.id}; M2 in nanostrain: {', '.join(m2)}>"

    def __getitem__(self, name: str) -> TideFit:
        return {each.channel.name: each for each in self.fits}[name]

    def __iter__(self) -> Iterator[str]:
        return (each.channel.name for each in self.fits)

    def __len__(self) -> int:
        return len(self.fits)

    def records(self) -> list[dict[str, Any]]:
        """What `erimo tides --json` prints."""
        return [results.fit_record(each) for each in self.fits]

    def to_pandas(self) -> Any:
        """Each gauge's hourly record and its parts, in nanostrain, under the names of `erimo tides -o`."""
        return utc_table(
            self.times_ns,
            {
                f"{name}_{part.name}_nanostrain": getattr(each.parts, part.name)
                for name, each in self.items()
                for part in fields(Parts)
            },
        )

    def figure(self) -> "Figure":
        """The figure of `erimo tides --plot`."""
        require("matplotlib")
        from erimo.analysis.tides.figure import tides_figure

        return tides_figure(self.station, self.times_ns, self.fits)

    def save_model(self, path: PathName) -> None:
        """Write the model that the daemon applies, if station.toml names it under [tides]."""
        model_file.save_model(results.station_model(self.station, self.fits, self.removed), as_path(path))


def fit_tides(record: Record, *, note: Note = warn, progress: Note | None = None) -> Tides:
    """Fit each gauge's tides, its response to pressure and temperature, drift and offsets.

    Amplitudes are in nanostrain, phases are lags in degrees behind the potential at Greenwich, responses
    are in nanostrain per hPa or per °C, and errors are standard deviations.

    Parameters
    ----------
    record : Two days or more, from `erimo.read` or `erimo.open_data`. Gaps and spikes may stay in.
    note : Is told of gauges and sensors that were left out. By default these are warnings.
    progress : Is told what is being done.

    Examples
    --------
    >>> tides = erimo.fit_tides(erimo.read("data.csv", station="station.toml", end="2014-02-01"))
    >>> round(tides["CH1"].constituents["M2"].amplitude_nanostrain)
    11
    >>> figure = tides.figure()
    """
    station = as_record(record).station
    record = replace(record, events=with_offsets(record.events))
    load_strains(station)  # A fault in the load's files should not wait for the reading of years.
    series, fits, faults = record.hourly_points(progress), [], []
    for channel in station.channels:
        if progress:
            progress(f"Fitting {channel.name}")
        # A dead gauge does not keep the others from their results.
        try:
            if not channel.dc_coupled:
                raise InputError(f"{channel.name}: is not DC-coupled, so it shows no tides")
            fits.append(fit.fit_tides(station, channel, series))
        except InputError as error:
            faults.append(str(error))
    if not fits:
        raise InputError("; ".join(faults))
    for text in dict.fromkeys([*faults, *(each for one in fits for each in one.notes)]):
        note(text)
    return Tides(station, series.times_ns, fits, record.events)

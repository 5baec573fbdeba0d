"""A file's values as the counts that Erimo stores, with an account of all that this changes."""

import re
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np

from erimo.blocks import Bools, Floats, Times
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.errors import InputError
from erimo.formats.table.headings import unit_key
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.units import COUNTS as COUNTS
from erimo.formats.waveforms.units import Conversion, nanostrain_per, sensor_conversion, strain_unit
from erimo.processing.calibration import to_counts, to_nanostrain
from erimo.text import UNDECODED, quoted

MISSING_MARK = 999_999
_READINGS = "readings"
_OWN_UNIT = "the file's own unit"
_TELLING_RANGES: dict[str, dict[str, tuple[float, float]]] = {
    "pressure": {
        "kPa": (60, 110),
        "Pa": (60_000, 110_000),
        "psi": (13, 15.5),
        "inHg": (27, 32),
        "bar": (0.6, 1.1),
    },
    "temperature": {"0.001 °C": (2000, 50_000), "K": (220, 330)},
}
_OTHER_MARKS = (99.9, 999, 999.9, 6999, 7999, 9999, 9999.9, 32_768, 99_999, 2**31)
_NEIGHBOURS = 16
_MOST_BROKEN = 0.02
"""More values than this with a fraction show that the column does not hold counts."""

Refuse = Callable[[int, str], InputError]
"""Makes the error for the value at an index, from the rest of a sentence about it."""


def unit_in_name(path: Path) -> str | None:
    named = set(re.findall("nanostrain|microstrain", path.name.lower()))
    return named.pop() if len(named) == 1 else None


class CountMaker:
    """Converts the values of one file. `finish` says what was rounded and what was taken as missing."""

    def __init__(self, path: Path, options: TableOptions, note: Note) -> None:
        self._path = path
        self._options = options
        self._note = note
        self._named_unit = unit_in_name(path)
        self._conversions: dict[str, tuple[str, Conversion]] = {}
        self._in_own_units: dict[str, float] = {}
        self._doubted: set[str] = set()
        self._distrusted: set[str] = set()
        self._unit_is_from_name = self._any_fraction = False
        self._rounding_nanostrain: dict[tuple[str, str], float] = {}
        self._left_out: Counter[tuple[str, str]] = Counter()
        """By channel and mark."""
        self._kept_marks: dict[str, float] = {}

    def unit(self, channel: Channel, written: str) -> str:
        """How to read the channel, given the unit that the file writes for it. ValueError if we cannot."""
        if isinstance(channel, Sensor):
            return self._sensor_unit(channel, written)
        stated, given = strain_unit(written), self._options.units
        if stated and given and stated != given:
            raise ValueError(f"{channel.name} is in {quoted(written)}, but --units says {given}")
        if unit := stated or given:
            return unit
        if channel.file_units_per_count:
            return _OWN_UNIT
        if UNDECODED.search(written):
            raise ValueError(
                f"{channel.name} is in {quoted(written)}, which is not UTF-8; "
                "give --encoding, such as cp932 or cp1252, or the unit with --units"
            )
        if unit_key(written):
            raise ValueError(
                f"{channel.name} is in {quoted(written)}; give the digitiser's raw counts or strain, or the "
                "channel a file_units_per_count, or if the file is wrong, the true unit with --units"
            )
        self._unit_is_from_name = self._named_unit is not None
        return self._named_unit or COUNTS

    def refuse_unlikely(self, sensor: Sensor) -> None:
        """For readings whose unit may have been overlooked, since stored samples are never replaced."""
        if not self._options.on_bad_cell:
            self._distrusted.add(sensor.name)

    def _sensor_unit(self, sensor: Sensor, written: str) -> str:
        if not unit_key(written):
            return _READINGS
        if (conversion := sensor_conversion(sensor.kind, written, float(1 / sensor.rate_hz))) is None:
            own = sensor.quantity.unit
            fix = f"""if it is that, say so with --column "{sensor.name} ({own})=HEADING\""""
            fix = "the file is not UTF-8, so give --encoding" if UNDECODED.search(written) else fix
            raise ValueError(f"{sensor.name} is in {quoted(written)}; give it in {own}; {fix}")
        self._conversions[sensor.name] = f"{quoted(written)} to {sensor.quantity.unit}", conversion
        return _READINGS

    def _readings(self, sensor: Sensor, values: Floats) -> Floats:
        if sensor.name in self._conversions:
            factor, offset = self._conversions[sensor.name][1]
            return np.clip(values, -1e30, 1e30) * factor + offset
        known = values[~np.isnan(values)]
        if len(known) and sensor.name not in self._doubted:
            self._doubted.add(sensor.name)
            for unit, (low, high) in _TELLING_RANGES.get(sensor.kind, {}).items():
                if low < known.min() and known.max() < high:
                    doubt = (
                        f"{self._path}: {sensor.name} has no unit, but looks like air {sensor.kind} in {unit}"
                    )
                    option, own = f'--column "{sensor.name} ({unit})=HEADING"', sensor.quantity.unit
                    if sensor.name in self._distrusted:
                        raise InputError(f"{doubt}; give {option}, or the same with {own}")
                    self._note(
                        f"{doubt}. It was read as {own}; if that is wrong, read the file afresh with {option}"
                    )
        return values

    def counts(
        self,
        channel: Channel,
        unit: str,
        values: Floats,
        times_ns: Times,
        refuse: Refuse,
        leave_out: Callable[[int, str], None] | None = None,
    ) -> Floats:
        """Whole numbers within the channel's range, with NaN for missing ones.

        A stray value that does not fit goes to `leave_out`, if that is given. One that the signal runs into
        shows a wrong range, and to leave it out would cut the peaks off an earthquake, so it is refused.
        """

        def drop(misfits: Bools, strays: Bools, cause: str) -> None:
            if (refused := misfits & ~strays if leave_out else misfits).any():
                raise refuse(int(refused.argmax()), cause)
            if leave_out:
                for index in np.flatnonzero(misfits).tolist():
                    leave_out(index, cause)
                counts[misfits] = np.nan

        values = self._without_marks(channel, unit, values)
        lowest, highest = channel.count_range
        cause = f"is outside the counts {lowest} to {highest}; check bits and zero_count in the station file"
        if isinstance(channel, Sensor) and unit == _READINGS:
            values = self._readings(channel, values)
            counts = np.rint(np.clip(values, lowest, highest) * channel.quantity.counts_per_unit)
            cause = f"is beyond ±{highest // channel.quantity.counts_per_unit} {channel.quantity.unit}"
        elif unit == _OWN_UNIT and channel.file_units_per_count:
            counts = np.rint(np.clip(values, -1e30, 1e30) / channel.file_units_per_count)
            self._in_own_units[channel.name] = channel.file_units_per_count
            cause = f"over file_units_per_count {cause}"
        elif unit == COUNTS:
            counts = np.rint(values)
            if (broken := (counts != values) & ~np.isnan(values)).any():
                drop(
                    broken,
                    broken & (broken.sum() <= _MOST_BROKEN * np.isfinite(values).sum()),
                    "is not a whole count; if the values are strain, give --units nanostrain, "
                    "microstrain or strain",
                )
        else:
            counts = self._from_strain(channel, unit, values, times_ns)
            cause = f"{unit} {cause.replace('bits and', 'nanostrain_per_count, bits and')}"
        if (outside := (counts < lowest) | (counts > highest)).any():
            # A followed file comes a few rows at a time, and must never hold up its other channels.
            strays = outside if self._options.on_bad_cell else _standing_apart(counts, outside)
            drop(outside, strays, f"{cause}, or name a mark of missing values with --missing")
        return counts

    def _from_strain(self, channel: Channel, unit: str, values: Floats, times_ns: Times) -> Floats:
        values = np.clip(values, -1e30, 1e30)
        if self._unit_is_from_name and not self._any_fraction:
            self._any_fraction = bool((values % 1 > 0).any())
            if not self._any_fraction and (np.abs(values) > 0).any():
                raise InputError(
                    f"{self._path}: the name says {unit}, but the values are whole numbers, as counts are; "
                    f"give --units counts or --units {unit}"
                )
        nanostrain = values * nanostrain_per(unit)
        counts = np.rint(to_counts(channel, nanostrain, times_ns=times_ns))
        with np.errstate(divide="ignore", invalid="ignore"):
            moved = np.abs(to_nanostrain(channel, counts, times_ns=times_ns) - nanostrain)
        rounding = float(np.nan_to_num(moved).max(initial=0))
        key = unit, channel.name
        self._rounding_nanostrain[key] = max(rounding, self._rounding_nanostrain.get(key, 0))
        return counts

    def _without_marks(self, channel: Channel, unit: str, values: Floats) -> Floats:
        if self._options.keeps_marks:
            return values
        sizes = np.abs(values)
        marks, others = sizes == MISSING_MARK, np.isin(sizes, _OTHER_MARKS)
        if marks.any():
            # A count may truly pass through the mark's value.
            if unit in (COUNTS, _READINGS) and not channel.gladwin_gap_m:
                apart = _standing_apart(values, marks | others) & marks
                if (marks & ~apart).any():
                    self._kept_marks.setdefault(channel.name, values[(marks & ~apart).argmax()])
                marks = apart
            self._left_out[channel.name, f"±{MISSING_MARK}"] += int(marks.sum())
            values = np.where(marks, np.nan, values)
        if others.any() and (apart := _standing_apart(values, others)).any():
            # No sensor reads so far below zero and its neighbours.
            if unit == _READINGS and (impossible := apart & (values <= -999)).any():
                self._left_out.update((channel.name, f"{each:.10g}") for each in values[impossible])
                values, apart = np.where(impossible, np.nan, values), apart & ~impossible
            if apart.any():
                self._kept_marks.setdefault(channel.name, values[apart.argmax()])
        return values

    def finish(self) -> None:
        for unit in dict.fromkeys(unit for unit, _ in self._rounding_nanostrain):
            moved = {name: most for (each, name), most in self._rounding_nanostrain.items() if each == unit}
            why = ", as the file's name says (--units gives another)," if self._unit_is_from_name else ""
            self._note(
                f"{self._path}: {', '.join(moved)}: read as {unit}{why} and rounded to counts by "
                f"nanostrain_per_count; no value moved by more than {max(moved.values()):.2g} nanostrain"
            )
        if self._in_own_units:
            steps = ", ".join(f"{name} to {step:g}" for name, step in self._in_own_units.items())
            self._note(f"{self._path}: values were rounded to their file_units_per_count: {steps}")
        for name, (what, conversion) in self._conversions.items():
            if conversion != Conversion(1):
                self._note(f"{self._path}: {name}: converted from {what}")
        if left_out := +self._left_out:
            names, marks = (dict.fromkeys(each) for each in zip(*left_out, strict=True))
            self._note(
                f"{self._path}: {left_out.total()} values of {' or '.join(marks)} on {', '.join(names)} "
                "were taken as missing (--missing none keeps them)"
            )
        for name, mark in self._kept_marks.items():
            self._note(
                f"{self._path}: {name}: {mark:.10g} was kept as a value; "
                f"if it marks a missing one, read the file afresh with --missing {mark:.10g}"
            )


def _standing_apart(values: Floats, marks: Bools) -> Bools:
    """Which of the marked values lie far outside the range of the unmarked ones around them."""
    sound = np.flatnonzero(~marks & ~np.isnan(values))
    if len(sound) == 0:
        return marks
    places = np.searchsorted(sound, np.flatnonzero(marks))[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS)
    around = values[sound[np.clip(places, 0, len(sound) - 1)]]
    low, middle, high = np.quantile(around, [0.1, 0.5, 0.9], axis=1, method="nearest")
    apart = marks.copy()
    apart[marks] = np.abs(values[marks] - middle) > 5 * (high - low) + 10
    return apart

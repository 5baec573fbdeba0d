"""Tables with a row for each hour and a column for each wave, which are held whole only if short.

Ten years of them would take hundreds of megabytes. So rows are made when they are wanted, in pieces that
stay in the processor's cache.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray

from erimo.blocks import Floats, Times
from erimo.physics.tides.waves import Phasors, Wave, wave_phasors

_ROWS_AT_ONCE = 1024
_MOST_ROWS_HELD = 9 * _ROWS_AT_ONCE  # A year.
_TIMES_IN_A_STRETCH = 128


@dataclass(frozen=True, eq=False)
class LazyTable(NDArrayOperatorsMixin):
    """`pieces` reads it in little memory. Any other use makes the whole array, and acts on that."""

    length: int
    width: int
    make_rows: Callable[[slice], NDArray[Any]]
    is_transposed: bool = False
    """It stands for an array whose columns are the rows that are made, as `HarmonicFit.phasors` does."""

    @property
    def shape(self) -> tuple[int, int]:
        return (self.width, self.length) if self.is_transposed else (self.length, self.width)

    @property
    def T(self) -> Self:  # noqa: N802 - as in NumPy
        return replace(self, is_transposed=not self.is_transposed)

    def __len__(self) -> int:
        return self.shape[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        columns = np.concatenate(
            [self.make_rows(part).T for part in _parts(self.length)], axis=1, dtype=dtype
        )
        return columns if self.is_transposed else columns.T

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        return getattr(ufunc, method)(*map(np.asarray, inputs), **options)

    def __getitem__(self, key: Any) -> Any:
        return np.asarray(self)[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def __getattr__(self, name: str) -> Any:
        """For programs that take `Solution.design` or `HarmonicFit.phasors` for an array."""
        if name.startswith("_") or not hasattr(np.ndarray, name):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def __reduce__(self) -> tuple[Any, ...]:
        return np.asarray, (np.asarray(self),)


Table = NDArray[Any] | LazyTable


def held_if_short(table: Table) -> Table:
    """For one that is read many times."""
    return np.asarray(table) if len(table) <= _MOST_ROWS_HELD else table


def rows_of(table: Table, part: slice) -> NDArray[Any]:
    return table.make_rows(part) if isinstance(table, LazyTable) and not table.is_transposed else table[part]


def pieces(table: Table) -> Iterator[tuple[slice, NDArray[Any]]]:
    return ((part, rows_of(table, part)) for part in _parts(len(table)))


def product(table: Table, coefficients: NDArray[Any]) -> NDArray[Any]:
    return np.concatenate([rows @ coefficients for _, rows in pieces(table)])


def columns_of(table: Table, kept: Sequence[int]) -> LazyTable:
    columns = slice(len(kept)) if list(kept) == list(range(len(kept))) else list(kept)  # A slice is no copy.
    return LazyTable(len(table), len(kept), lambda part: rows_of(table, part).T[columns].T)


def beside(*tables: Table) -> LazyTable:
    def make_rows(part: slice) -> Floats:
        return np.concatenate([rows_of(each, part).T for each in tables]).T

    return LazyTable(len(tables[0]), sum(each.shape[1] for each in tables), make_rows)


def weighted_products(table: Table, weights: Floats) -> Floats:
    """The weighted sum of products of each two columns."""
    total = np.zeros((table.shape[1], table.shape[1]))
    for part, rows in pieces(table):
        scaled = rows * np.sqrt(weights[part, None])
        total += scaled.T @ scaled
    return total


def _parts(length: int) -> Iterator[slice]:
    return (slice(start, start + _ROWS_AT_ONCE) for start in range(0, length, _ROWS_AT_ONCE))


class WaveSums:
    """Sums of waves at evenly spaced times. `shares` has a row for each sum, and a column for each wave.

    A wave turns alike in every stretch of times, so each value is a product from two small tables.
    """

    def __init__(self, waves: Sequence[Wave], shares: Floats, times_ns: Times) -> None:
        self._shares, self._length = shares, len(times_ns)
        self._starts = wave_phasors(waves, times_ns[::_TIMES_IN_A_STRETCH])
        first = wave_phasors(waves, times_ns[: _TIMES_IN_A_STRETCH + 1])
        self._turns = first / first[:, :1]

    def phasors(self) -> LazyTable:
        """A row for each time."""

        def make_rows(part: slice) -> Phasors:
            return self._at(np.arange(*part.indices(self._length)), self._turns).T

        return LazyTable(self._length, len(self._shares), make_rows)

    def changes(self, numbers: Times) -> LazyTable:
        """A row for the change from each of these times to the next: real parts, then imaginary ones."""
        turns = np.diff(self._turns)

        def make_rows(part: slice) -> Floats:
            changes = self._at(numbers[part], turns)
            return np.concatenate([changes.real, changes.imag]).T

        return LazyTable(len(numbers), 2 * len(self._shares), make_rows)

    def _at(self, numbers: Times, turns: Phasors) -> Phasors:
        stretches, places = np.unique(numbers // _TIMES_IN_A_STRETCH, return_inverse=True)
        waves = np.multiply(self._starts[:, stretches, None], turns[:, None], order="C")
        sums = (self._shares @ waves.reshape(len(waves), -1).view(np.float64)).view(np.complex128)
        return np.asarray(sums.take(places * turns.shape[1] + numbers % _TIMES_IN_A_STRETCH, axis=1))

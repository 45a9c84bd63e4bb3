"""One asset's rows: a pandas frame with row numbers, times and column metadata."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from turbinedx.data.clock import Clock
from turbinedx.data.types import Floats, Indices
from turbinedx.errors import InputError, unknown

# Columns in this group hold what only a simulation knows. Detectors and filters never see them, and metrics
# do. One named "true_" plus the name of a model's state gives `rmse`.
TRUTH = "truth"

EVERY_COLUMN = ""  # is noted as read when code takes a table's whole frame
_read: ContextVar[set[str] | None] = ContextVar("read", default=None)


@contextmanager
def noting_reads(names: set[str]) -> Iterator[None]:
    """Add to `names` each column whose values the block takes from any table, or replaces."""
    token = _read.set(names)
    try:
        yield
    finally:
        _read.reset(token)


def _note(*names: str) -> None:
    if (noted := _read.get()) is not None:
        noted.update(names)


@dataclass(frozen=True)
class Column:
    """What a column means. `tags` are plain facts for later stages, such as {"kind": "outer-race"}."""

    unit: str = ""
    group: str = ""
    tags: Mapping[str, Any] = field(default_factory=dict)


def fold(name: str) -> str:
    """A name without its case and stray spaces."""
    return " ".join(name.split()).casefold()


def match_column(name: str, names: Sequence[str]) -> str:
    """The one of `names` that the user means, ignoring case and stray spaces."""
    if name in names:
        return name
    matches = [other for other in names if fold(other) == fold(name)]
    if len(matches) > 1:
        raise InputError(f'"{name}" matches the columns {matches}. Write one of them exactly.', value=name)
    if not matches:
        raise InputError(unknown("column", name, names, "Columns"), value=name)
    return matches[0]


@dataclass(frozen=True)
class Table:
    """Rows in time order. Treat it as read-only: every method returns a new table.

    frame    the values (numbers, booleans or text), with a default index
    rows     each row's number within its asset; a skipped row leaves a gap
    times    each row's time, as `clock` describes
    columns  metadata by column name, for the columns that have any
    arrays   an array for each row, such as a spectrum, shaped (rows, ...). Later stages get them all.
             The store keeps only an evenly spread sample, for figures.
    """

    frame: pd.DataFrame
    rows: Indices
    times: Floats
    clock: Clock = field(default_factory=Clock)
    columns: Mapping[str, Column] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    @classmethod
    def of(
        cls,
        values: Mapping[str, ArrayLike],
        times: ArrayLike | None = None,
        clock: Clock | None = None,
        columns: Mapping[str, Column] | None = None,
        arrays: Mapping[str, NDArray[Any]] | None = None,
        first_row: int = 0,
    ) -> "Table":
        """A table numbered from `first_row`. Without `times`, the row numbers are the times."""
        frame = pd.DataFrame(dict(values), index=None if times is None else range(np.size(times)))
        rows = np.arange(first_row, first_row + len(frame))
        stamps = np.asarray(rows if times is None else times, dtype=float)
        return cls(frame, rows, stamps, clock or Clock(), dict(columns or {}), dict(arrays or {}))

    @property
    def _frame(self) -> pd.DataFrame:
        return vars(self)["frame"]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def names(self) -> list[str]:
        return list(self._frame.columns)

    @property
    def numeric(self) -> list[str]:
        """The names of the columns that hold numbers."""
        return list(self._frame.select_dtypes("number"))

    def find(self, name: str) -> str:
        """The exact name of a column, or an error that lists the columns."""
        return match_column(name, self.names)

    def about(self, name: str) -> Column:
        return self.columns.get(self.find(name), Column())

    def __getitem__(self, name: str) -> Floats:
        """A column as floats, with NaN where a value is missing."""
        _note(exact := self.find(name))
        values = self._frame[exact]
        if not pd.api.types.is_numeric_dtype(values):
            numbers = pd.to_numeric(values, errors="coerce")
            text = np.flatnonzero(numbers.isna() & values.notna())
            if text.size:
                raise InputError(
                    f'column "{name}" holds text, such as "{values.iloc[text[0]]}" in row {self.rows[text[0]]}. '
                    "Choose a column of numbers, or tell the source that this text means a missing value.",
                    value=name,
                )
            values = numbers
        return values.to_numpy(dtype=float, na_value=np.nan)

    def group(self, group: str) -> list[str]:
        """The names of the columns in a group."""
        return [name for name in self.names if name in self.columns and self.columns[name].group == group]

    def choose(self, wanted: str | Sequence[str]) -> list[str]:
        """Column names, from any mix of names, groups and patterns such as `band_*`."""
        chosen: list[str] = []
        for word in [wanted] if isinstance(wanted, str) else wanted:
            if any(fold(name) == fold(word) for name in self.names):
                chosen.append(self.find(word))
                continue
            matches = self.group(word) or [name for name in self.names if fnmatchcase(fold(name), fold(word))]
            if not matches:
                groups = sorted({column.group for column in self.columns.values()} - {""})
                raise InputError(unknown("column or group", word, groups + self.names, "There are"), value=word)
            chosen += matches
        return list(dict.fromkeys(chosen))

    def add(self, values: Mapping[str, ArrayLike], columns: Mapping[str, Column] | None = None) -> "Table":
        """The table with more columns. One with the name of an existing column replaces it."""
        _note(*values)
        merged = {**{name: self._frame[name] for name in self.names}, **values}
        frame = pd.DataFrame(merged, index=self._frame.index)
        return replace(self, frame=frame, columns={**self.columns, **(columns or {})})

    def keep(self, names: Sequence[str] = ()) -> "Table":
        """The same rows with only these columns, and no arrays. `keep().add(...)` starts a statistic."""
        columns = {name: self.columns[name] for name in names if name in self.columns}
        return replace(self, frame=self._frame[list(names)], columns=columns, arrays={})

    def take(self, which: slice | NDArray[Any]) -> "Table":
        """The rows at these positions, or under this mask. They keep their numbers."""
        return replace(
            self,
            frame=self._frame.iloc[which].reset_index(drop=True),
            rows=self.rows[which],
            times=self.times[which],
            arrays={name: array[which] for name, array in self.arrays.items()},
        )

    def without_truth(self) -> "Table":
        hidden = self.group(TRUTH)
        if not hidden:
            return self
        kept = self.keep([name for name in self.names if name not in hidden])
        return replace(kept, frame=kept._frame, arrays=self.arrays)

    @staticmethod
    def join(tables: Sequence["Table"]) -> "Table":
        """One table after another."""
        filled = [table for table in tables if len(table)] or list(tables[:1]) or [Table.of({})]
        if len(filled) == 1:
            return filled[0]
        return Table(
            pd.concat([table._frame for table in filled], ignore_index=True),
            np.concatenate([table.rows for table in filled]),
            np.concatenate([table.times for table in filled]),
            filled[0].clock,
            {name: column for table in filled for name, column in table.columns.items()},
            {name: np.concatenate([table.arrays[name] for table in filled]) for name in filled[0].arrays},
        )


def _whole_frame(table: Table) -> pd.DataFrame:
    _note(EVERY_COLUMN)
    return table._frame


# Set here, since in the class it would be taken for the field's default.
Table.frame = property(_whole_frame, lambda table, frame: vars(table).update(frame=frame))

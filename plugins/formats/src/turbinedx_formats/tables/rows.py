"""Merge the rows of one or many files into one set of columns, and keep each row's file and line."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from turbinedx.plugin import Clock, Context, Floats, Indices, InputError, fold, match_column
from turbinedx_formats.text.cells import CellKind, quoted
from turbinedx_formats.text.header import TableHead
from turbinedx_formats.text.sheet import ColumnValues, Sheet

LARGE_TABLE_ROWS = 10**6  # rows


@dataclass(frozen=True)
class SourceFile:
    """One of the files that the rows came from. `size` is its number of rows."""

    path: Path
    where: str
    head: TableHead
    size: int
    top: int  # lines above its rows
    lines: int  # in all


@dataclass
class MergedRows:
    """Every row in file order. A row that is dropped stays in place, and `kept` turns false."""

    source_files: list[SourceFile]
    columns: dict[str, ColumnValues]
    units: dict[str, str]
    kinds: dict[str, CellKind]
    lines: Indices
    unsplit_rows: int  # rows that could not be split into these columns
    kept: NDArray[np.bool_] = field(init=False)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.lines), bool)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def where(self) -> str:
        more = len(self.source_files) - 1
        return self.source_files[0].where + (f" and {more:,} more files" if more else "")

    @property
    def files(self) -> Indices:
        """For each row, the index of its file in `source_files`."""
        return np.repeat(
            np.arange(len(self.source_files), dtype=np.int32), [source_file.size for source_file in self.source_files]
        )

    def place(self, row: int) -> str:
        """A row's file and line."""
        ends = np.cumsum([source_file.size for source_file in self.source_files])
        return f"{self.source_files[int(ends.searchsorted(row, 'right'))].where}:{self.lines[row]}"

    def find(self, name: str, setting: str) -> str:
        return find_column(name, list(self.columns), self.where, setting)

    def of_kind(self, kind: CellKind) -> list[str]:
        return [name for name in self.columns if self.kinds.get(name) == kind]

    def cell(self, name: str, row: int) -> str:
        value = self.columns[name][row]
        return quoted((value.as_py() or "") if isinstance(value, pa.Scalar) else "" if np.isnan(value) else value)

    def release(self, names: Sequence[str]) -> None:
        """Free the memory of text columns that are no longer needed."""
        for name in names:
            if not isinstance(self.columns[name], np.ndarray):
                self.columns[name] = pa.chunked_array([], pa.string())
        if len(self) > LARGE_TABLE_ROWS:
            pa.default_memory_pool().release_unused()

    def drop(self, which: NDArray[Any], why: str, context: Context) -> None:
        """Drop the rows that a mask or a list of positions selects, with a warning."""
        rows = np.flatnonzero(which) if which.dtype == bool else np.sort(which)
        if (rows := rows[self.kept[rows]]).size:
            self.kept[rows] = False
            context.warn(f"{counted(rows.size, 'row')} dropped, the first at {self.place(rows[0])}: {why}")

    @property
    def row_counts(self) -> tuple[int, int]:
        """How many rows were read, and how many of them were dropped."""
        return len(self) + self.unsplit_rows, len(self) - int(self.kept.sum()) + self.unsplit_rows

    def summary(self, times: Floats, clock: Clock, assets: Sequence[str]) -> dict[str, Any]:
        """What `inspect` shows."""
        used, (read, dropped) = times[self.kept], self.row_counts
        return {
            "kind": "table",
            "rows": read,
            "dropped": dropped,
            "lines": self._line_counts(),
            "columns": list(self.columns),
            "first": clock.show(used.min()) if used.size else None,
            "last": clock.show(used.max()) if used.size else None,
            "assets": list(assets),
            "units": {name: unit for name, unit in self.units.items() if unit},
            "text": [name for name, values in self.columns.items() if not isinstance(values, np.ndarray)],
        }

    def _line_counts(self) -> dict[str, int]:
        """What became of each line. `other` counts empty lines, comments, repeated headers and continued cells."""
        top, total = sum(file.top for file in self.source_files), sum(file.lines for file in self.source_files)
        header, (read, dropped) = sum(file.head.height for file in self.source_files), self.row_counts
        counts = {"preamble": top - header, "header": header, "rows": read - dropped, "dropped": dropped}
        return counts | {"other": total - top - read, "total": total}

    def report(self, context: Context) -> None:
        read, dropped = self.row_counts
        files = self.source_files[0].path.name if len(self.source_files) == 1 else f"{len(self.source_files):,} files"
        context.note(f"read {counted(read, 'row')} from {files}, and dropped {f'{dropped:,}' if dropped else 'none'}")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" + "s" * (number != 1)


def find_column(name: str, names: Sequence[str], where: str, setting: str) -> str:
    try:
        return match_column(name, names)
    except InputError as error:
        raise InputError(f"{where}: {error}", setting=setting) from None


def merge(sheets: Sequence[tuple[Path, Sheet]], context: Context) -> MergedRows:
    """Join the sheets, matching columns by name and ignoring case. The columns are moved out, to save memory."""
    names_by_column: dict[str, dict[int, str]] = {}  # for each column, its name in each sheet that has it
    spelling: dict[str, str] = {}
    for index, (_, sheet) in enumerate(sheets):
        for sheet_column in sheet.columns:
            name = (
                sheet_column
                if sheet_column in names_by_column
                else spelling.setdefault(fold(sheet_column), sheet_column)
            )
            names_by_column.setdefault(sheet_column if index in names_by_column.get(name, ()) else name, {})[index] = (
                sheet_column
            )
    source_files = [
        SourceFile(path, sheet.where, sheet.head, len(sheet.lines), sheet.top, sheet.size) for path, sheet in sheets
    ]
    lines = np.concatenate([sheet.lines for _, sheet in sheets])
    rows = MergedRows(source_files, {}, {}, {}, lines, sum(sheet.dropped for _, sheet in sheets))
    for name, names_by_sheet in names_by_column.items():
        units = {
            unit: source_files[i].where
            for i, sheet_column in names_by_sheet.items()
            if (unit := source_files[i].head.units.get(sheet_column))
        }
        if len(set(map(fold, units))) > 1:
            stated = ", and ".join(f"{unit} in {where}" for unit, where in units.items())
            raise InputError(f"column {quoted(name)} is in {stated}. Convert the files to one unit.", setting="path")
        rows.units[name] = next(iter(units), "")
        kinds = (
            source_files[index].head.kinds.get(sheet_column, "missing")
            for index, sheet_column in names_by_sheet.items()
        )
        rows.kinds[name] = next((kind for kind in kinds if kind != "missing"), "missing")
        parts = {index: sheets[index][1].columns.pop(sheet_column) for index, sheet_column in names_by_sheet.items()}
        rows.columns[name] = parts[0] if len(sheets) == 1 else _join_column(name, parts, source_files, context)
    if partial := [name for name, names_by_sheet in names_by_column.items() if len(names_by_sheet) < len(sheets)]:
        lacking = next(
            source_file for index, source_file in enumerate(source_files) if index not in names_by_column[partial[0]]
        )
        context.warn(
            f"{counted(len(partial), 'column')} of some files are not in all, and are missing there: "
            f"{lacking.where} has no {quoted(partial[0])}"
        )
    return rows


def _join_column(
    name: str, parts: dict[int, ColumnValues], source_files: Sequence[SourceFile], context: Context
) -> ColumnValues:
    """A column that is numbers in some files and text in others becomes what most of its cells are."""
    numbers = sum(int(np.isfinite(part).sum()) for part in parts.values() if isinstance(part, np.ndarray))
    texts = {i: len(part) - part.null_count for i, part in parts.items() if not isinstance(part, np.ndarray)}
    if texts and sum(texts.values()) >= numbers:
        pieces = [as_text(parts.get(index), source_file.size) for index, source_file in enumerate(source_files)]
        return pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks], pa.string())
    for index in texts:
        context.warn(f"{source_files[index].where}: column {quoted(name)} is not numbers, and is read as missing")
    return np.concatenate(
        [_as_numbers(parts.get(index), source_file.size) for index, source_file in enumerate(source_files)]
    )


def as_text(part: ColumnValues | None, size: int) -> pa.ChunkedArray:
    if part is None:
        return pa.chunked_array([pa.nulls(size, pa.string())])
    if isinstance(part, np.ndarray):
        return pa.chunked_array([pa.array(part, from_pandas=True).cast(pa.string())])
    return part


def _as_numbers(part: ColumnValues | None, size: int) -> Floats:
    return part if isinstance(part, np.ndarray) else np.full(size, np.nan)

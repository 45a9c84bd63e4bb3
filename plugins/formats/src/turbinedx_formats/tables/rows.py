"""The rows of one file or many, as one set of columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from turbinedx.plugin import Clock, Context, Floats, Indices, InputError, fold, match_column
from turbinedx_formats.text.cells import Kind, quoted
from turbinedx_formats.text.header import Head
from turbinedx_formats.text.sheet import Sheet, Values

LARGE = 10**6  # rows


@dataclass(frozen=True)
class Origin:
    """One file's share of the rows."""

    path: Path
    where: str
    head: Head
    size: int
    top: int  # lines above its rows
    lines: int  # in all


@dataclass
class Rows:
    """Every row in file order. A row that is dropped stays in place, and `kept` turns false."""

    origins: list[Origin]
    columns: dict[str, Values]
    units: dict[str, str]
    kinds: dict[str, Kind]
    lines: Indices
    misfits: int  # rows that could not be split into these columns
    kept: NDArray[np.bool_] = field(init=False)

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.lines), bool)

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def where(self) -> str:
        more = len(self.origins) - 1
        return self.origins[0].where + (f" and {more:,} more files" if more else "")

    @property
    def files(self) -> Indices:
        """Each row's place in `origins`."""
        return np.repeat(np.arange(len(self.origins), dtype=np.int32), [origin.size for origin in self.origins])

    def place(self, row: int) -> str:
        """A row's file and line."""
        ends = np.cumsum([origin.size for origin in self.origins])
        return f"{self.origins[int(ends.searchsorted(row, 'right'))].where}:{self.lines[row]}"

    def find(self, name: str, setting: str) -> str:
        return find_column(name, list(self.columns), self.where, setting)

    def of_kind(self, kind: Kind) -> list[str]:
        return [name for name in self.columns if self.kinds.get(name) == kind]

    def cell(self, name: str, row: int) -> str:
        value = self.columns[name][row]
        return quoted((value.as_py() or "") if isinstance(value, pa.Scalar) else "" if np.isnan(value) else value)

    def release(self, names: Sequence[str]) -> None:
        """Give back the memory of text columns that have served."""
        for name in names:
            if not isinstance(self.columns[name], np.ndarray):
                self.columns[name] = pa.chunked_array([], pa.string())
        if len(self) > LARGE:
            pa.default_memory_pool().release_unused()

    def drop(self, which: NDArray[Any], why: str, context: Context) -> None:
        """Drop the rows under a mask or at these positions, and say so."""
        rows = np.flatnonzero(which) if which.dtype == bool else np.sort(which)
        if (rows := rows[self.kept[rows]]).size:
            self.kept[rows] = False
            context.warn(f"{counted(rows.size, 'row')} dropped, the first at {self.place(rows[0])}: {why}")

    @property
    def tally(self) -> tuple[int, int]:
        """How many rows were read, and how many of them were dropped."""
        return len(self) + self.misfits, len(self) - int(self.kept.sum()) + self.misfits

    def summary(self, times: Floats, clock: Clock, assets: Sequence[str]) -> dict[str, Any]:
        """What `inspect` shows."""
        used, (read, dropped) = times[self.kept], self.tally
        return {
            "kind": "table",
            "rows": read,
            "dropped": dropped,
            "lines": self._accounted(),
            "columns": list(self.columns),
            "first": clock.show(used.min()) if used.size else None,
            "last": clock.show(used.max()) if used.size else None,
            "assets": list(assets),
            "units": {name: unit for name, unit in self.units.items() if unit},
            "text": [name for name, values in self.columns.items() if not isinstance(values, np.ndarray)],
        }

    def _accounted(self) -> dict[str, int]:
        """What became of each line. `other` are empty lines, comments, repeated headers and the rest of a cell."""
        top, total = sum(each.top for each in self.origins), sum(each.lines for each in self.origins)
        header, (read, dropped) = sum(each.head.height for each in self.origins), self.tally
        counts = {"preamble": top - header, "header": header, "rows": read - dropped, "dropped": dropped}
        return counts | {"other": total - top - read, "total": total}

    def report(self, context: Context) -> None:
        read, dropped = self.tally
        files = self.origins[0].path.name if len(self.origins) == 1 else f"{len(self.origins):,} files"
        context.note(f"read {counted(read, 'row')} from {files}, and dropped {f'{dropped:,}' if dropped else 'none'}")


def counted(number: int, thing: str) -> str:
    return f"{number:,} {thing}" + "s" * (number != 1)


def find_column(name: str, names: Sequence[str], where: str, setting: str) -> str:
    try:
        return match_column(name, names)
    except InputError as error:
        raise InputError(f"{where}: {error}", setting=setting) from None


def merge(sheets: Sequence[tuple[Path, Sheet]], context: Context) -> Rows:
    """Columns are matched by name, ignoring case. The sheets give theirs up, so that no value is held twice."""
    holders: dict[str, dict[int, str]] = {}  # for each column, its name in each sheet that has it
    spelling: dict[str, str] = {}
    for index, (_, sheet) in enumerate(sheets):
        for own in sheet.columns:
            name = own if own in holders else spelling.setdefault(fold(own), own)
            holders.setdefault(own if index in holders.get(name, ()) else name, {})[index] = own
    origins = [Origin(path, sheet.where, sheet.head, len(sheet.lines), sheet.top, sheet.size) for path, sheet in sheets]
    lines = np.concatenate([sheet.lines for _, sheet in sheets])
    rows = Rows(origins, {}, {}, {}, lines, sum(sheet.dropped for _, sheet in sheets))
    for name, held in holders.items():
        units = {unit: origins[i].where for i, own in held.items() if (unit := origins[i].head.units.get(own))}
        if len(set(map(fold, units))) > 1:
            stated = ", and ".join(f"{unit} in {where}" for unit, where in units.items())
            raise InputError(f"column {quoted(name)} is in {stated}. Convert the files to one unit.", setting="path")
        rows.units[name] = next(iter(units), "")
        kinds = (origins[index].head.kinds.get(own, "missing") for index, own in held.items())
        rows.kinds[name] = next((kind for kind in kinds if kind != "missing"), "missing")
        parts = {index: sheets[index][1].columns.pop(own) for index, own in held.items()}
        rows.columns[name] = parts[0] if len(sheets) == 1 else _joined(name, parts, origins, context)
    if partial := [name for name, held in holders.items() if len(held) < len(sheets)]:
        lacking = next(origin for index, origin in enumerate(origins) if index not in holders[partial[0]])
        context.warn(
            f"{counted(len(partial), 'column')} of some files are not in all, and are missing there: "
            f"{lacking.where} has no {quoted(partial[0])}"
        )
    return rows


def _joined(name: str, parts: dict[int, Values], origins: Sequence[Origin], context: Context) -> Values:
    """A column that is numbers in some files and text in others becomes what most of its cells are."""
    numbers = sum(int(np.isfinite(part).sum()) for part in parts.values() if isinstance(part, np.ndarray))
    texts = {i: len(part) - part.null_count for i, part in parts.items() if not isinstance(part, np.ndarray)}
    if texts and sum(texts.values()) >= numbers:
        pieces = [as_text(parts.get(index), origin.size) for index, origin in enumerate(origins)]
        return pa.chunked_array([chunk for piece in pieces for chunk in piece.chunks], pa.string())
    for index in texts:
        context.warn(f"{origins[index].where}: column {quoted(name)} is not numbers, and is read as missing")
    return np.concatenate([_as_numbers(parts.get(index), origin.size) for index, origin in enumerate(origins)])


def as_text(part: Values | None, size: int) -> pa.ChunkedArray:
    if part is None:
        return pa.chunked_array([pa.nulls(size, pa.string())])
    if isinstance(part, np.ndarray):
        return pa.chunked_array([pa.array(part, from_pandas=True).cast(pa.string())])
    return part


def _as_numbers(part: Values | None, size: int) -> Floats:
    return part if isinstance(part, np.ndarray) else np.full(size, np.nan)

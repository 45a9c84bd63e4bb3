"""Checksums of the rows that a run has used, so that a resumed run can tell new rows from changed ones."""

import json
import zlib
from typing import TypedDict

import numpy as np

from turbinedx.data.codec import plain_values
from turbinedx.plugin import InputError, Table

BLOCK = 1000  # rows for each checksum
RESTART_ADVICE = "Histories are not mixed. Restore the data, or start a new history with --restart."


class UsedRows(TypedDict):
    """How many rows were used, the time of the last, and the checksums of the times and of each column."""

    rows: int
    last: float | None
    clock: str
    times: np.ndarray
    columns: dict[str, np.ndarray]


class UsedRowsChanged(InputError):
    """Rows that were used are no longer the same. The first of them is among the `rows` of the new table."""

    def __init__(self, what: str, rows: range, column: str | None = None) -> None:
        super().__init__(what)
        self.rows, self.column = rows, column


def check_used_rows(table: Table, used: UsedRows | None) -> UsedRows:
    """Check that the table still begins with the rows that were `used`, and return the checksums of all its rows."""
    if used and used["last"] is not None:
        _check(table, used, used["last"])
    return {
        "rows": len(table),
        "last": float(table.times[-1]) if len(table) else None,
        "clock": table.clock.kind,
        "times": _checksums(table.times),
        "columns": {name: _checksums(plain_values(table.frame[name])) for name in table.names},
    }


def _check(table: Table, used: UsedRows, last: float) -> None:
    count = used["rows"]
    if table.clock.kind != used["clock"]:
        kinds = f'"{used["clock"]}", and are now "{table.clock.kind}"'
        raise InputError(f"the times were of the kind {kinds}. {RESTART_ADVICE}")
    if changed_names := set(table.names) ^ set(used["columns"]):
        raise InputError(f"the columns changed ({', '.join(sorted(changed_names))}). {RESTART_ADVICE}")
    old, until = table.take(slice(count)), f"up to {table.clock.show(last)}"
    if surplus := int(table.times.searchsorted(last, "right")) - count:
        rows = _differing(old.times, used["times"], count) or range(len(old), len(old) + 1)
        if surplus < 0:
            raise UsedRowsChanged(f"the data changed: {-surplus:,} of the rows already used ({until}) are gone", rows)
        if old.times[-1] < last:
            raise UsedRowsChanged(f"{surplus:,} rows arrived late, among those already used ({until})", rows)
    if rows := _differing(old.times, used["times"], count):
        raise UsedRowsChanged("data that was already used changed: the times", rows)
    for name, sums in used["columns"].items():
        if rows := _differing(plain_values(old.frame[name]), sums, count):
            raise UsedRowsChanged(f'data that was already used changed: column "{name}"', rows, name)


def _differing(values: list[str | None] | np.ndarray, sums: np.ndarray, count: int) -> range:
    """The rows of the first block whose checksum differs."""
    now = _checksums(values)
    blocks = np.flatnonzero(now != sums[: len(now)])
    return range(blocks[0] * BLOCK, min((blocks[0] + 1) * BLOCK, count)) if blocks.size else range(0)


def _checksums(values: list[str | None] | np.ndarray) -> np.ndarray:
    """One for each block. It ignores the column's type, which later rows may change if it was integer or empty."""
    blocks = (values[start : start + BLOCK] for start in range(0, len(values), BLOCK))
    return np.array([zlib.crc32(_block_bytes(block)) for block in blocks], np.uint32)


def _block_bytes(block: list[str | None] | np.ndarray) -> bytes:
    if isinstance(block, np.ndarray):
        return np.where(np.isnan(block), np.nan, block.astype(float, copy=False)).tobytes()
    empty = all(item is None for item in block)
    return np.full(len(block), np.nan).tobytes() if empty else json.dumps(block).encode()

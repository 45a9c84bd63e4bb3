"""Remembering which rows of a table are used, so that a resumed run can tell what is new."""

import json
import zlib
from typing import TypedDict

import numpy as np

from turbinedx.data.codec import plain_values
from turbinedx.plugin import InputError, Table

BLOCK = 1000  # rows for each checksum
START_ANEW = "Histories are not mixed. Restore the data, or start a new history with --restart."


class Ledger(TypedDict):
    """How many rows were used, the time of the last, and the checksums of the times and of each column."""

    rows: int
    last: float | None
    clock: str
    times: np.ndarray
    columns: dict[str, np.ndarray]


class Changed(InputError):
    """Rows that were used are no longer the same. The first of them is among the `rows` of the new table."""

    def __init__(self, what: str, rows: range, column: str | None = None) -> None:
        super().__init__(what)
        self.rows, self.column = rows, column


def checked_ledger(table: Table, used: Ledger | None) -> Ledger:
    """The ledger of the whole table, which must still begin with the rows that were `used`."""
    if used and used["last"] is not None:
        _check(table, used, used["last"])
    return {
        "rows": len(table),
        "last": float(table.times[-1]) if len(table) else None,
        "clock": table.clock.kind,
        "times": _checksums(table.times),
        "columns": {name: _checksums(plain_values(table.frame[name])) for name in table.names},
    }


def _check(table: Table, used: Ledger, last: float) -> None:
    count = used["rows"]
    if table.clock.kind != used["clock"]:
        raise InputError(
            f'the times were of the kind "{used["clock"]}", and are now "{table.clock.kind}". {START_ANEW}'
        )
    if odd := set(table.names) ^ set(used["columns"]):
        raise InputError(f"the columns changed ({', '.join(sorted(odd))}). {START_ANEW}")
    old, until = table.take(slice(count)), f"up to {table.clock.show(last)}"
    if surplus := int(table.times.searchsorted(last, "right")) - count:
        rows = _differing(old.times, used["times"], count) or range(len(old), len(old) + 1)
        if surplus < 0:
            raise Changed(f"the data changed: {-surplus:,} of the rows already used ({until}) are gone", rows)
        if old.times[-1] < last:
            raise Changed(f"{surplus:,} rows arrived late, among those already used ({until})", rows)
    if rows := _differing(old.times, used["times"], count):
        raise Changed("data that was already used changed: the times", rows)
    for name, sums in used["columns"].items():
        if rows := _differing(plain_values(old.frame[name]), sums, count):
            raise Changed(f'data that was already used changed: column "{name}"', rows, name)


def _differing(values: list[str | None] | np.ndarray, sums: np.ndarray, count: int) -> range:
    """The rows of the first block whose checksum differs."""
    now = _checksums(values)
    blocks = np.flatnonzero(now != sums[: len(now)])
    return range(blocks[0] * BLOCK, min((blocks[0] + 1) * BLOCK, count)) if blocks.size else range(0)


def _checksums(values: list[str | None] | np.ndarray) -> np.ndarray:
    """They ignore a column's type, which later rows may change: whole numbers, or a column still empty."""
    sums = []
    if isinstance(values, np.ndarray):
        numbers = np.where(np.isnan(values), np.nan, values.astype(float, copy=False))
        return np.array(
            [zlib.crc32(numbers[start : start + BLOCK].data) for start in range(0, len(values), BLOCK)], np.uint32
        )
    for start in range(0, len(values), BLOCK):
        block = values[start : start + BLOCK]
        if any(item is not None for item in block):
            sums.append(zlib.crc32(json.dumps(block).encode()))
        else:
            sums.append(zlib.crc32(np.full(len(block), np.nan).tobytes()))
    return np.array(sums, dtype=np.uint32)

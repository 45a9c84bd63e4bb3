"""Merge newly read rows into the stored rows, and find the differences.

A stored table has two arrays: the number of each row's `file`, and `left`, which is true once the file no longer has
the row. Rows overridden by another file's row of the same time are stored too, as a correction may remove that row.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from turbinedx.data.codec import plain_values, unequal
from turbinedx.plugin import Floats, Indices, Mask, Table

MISDATED_S = 180 * 86400.0  # a few rows so far from the rest of their file had a wrong date
MISDATED_SHARE = 0.1
CONTINUES_S = 2 * 86400.0  # rows that begin within this of the old ones continue them, however alike they are


def file_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:7])


def preferred_rows(kept: Table) -> Mask:
    """A mask of the rows that are used: at each time, those of the file with the highest precedence."""
    files = kept.arrays["file"]
    return files == files[kept.times.searchsorted(kept.times)]


def without_redelivered(old: Table, new: Table) -> Table:
    """The old rows that stay beside a new version of their files.

    Rows before or after what a file now holds were archived, unless their dates were wrong. Those missing from its
    middle were taken out.
    """
    files, archived, gone = old.arrays["file"], old.arrays["left"].copy(), np.zeros(len(old), bool)
    delivered, redelivered = _by_file(new.arrays["file"]), np.flatnonzero(np.isin(files, new.arrays["file"]))
    elsewhere = np.delete(old.times, redelivered) if len(redelivered) else old.times  # the times that other files have
    for file, positions in _by_file(files[redelivered]).items():
        rows, times = redelivered[positions], new.times[delivered[file]]
        gone[rows] = np.isin(old.times[rows], times)
        in_file = rows[~archived[rows]]
        old_times = old.times[in_file]
        before, after = in_file[old_times < times[0]], in_file[old_times > times[-1]]
        inside = in_file[len(before) : len(in_file) - len(after)]
        if 2 * gone[inside].sum() > len(inside):  # otherwise other data has come under the same file name
            gone[inside] = True
            for side, edge in ((before, times[0]), (after, times[-1])):
                few = 0 < len(side) <= max(1, MISDATED_SHARE * len(in_file))
                gone[side] = few and np.abs(old.times[side] - edge).min() > MISDATED_S
        elif len(in_file) == len(times) and not 0 < times[0] - old_times[-1] <= CONTINUES_S:
            gone[in_file] |= same_values(old.take(in_file), new.take(delivered[file]))
        gone[in_file] |= np.isin(old_times, elsewhere)
        archived[in_file] = True
    return replace(old, arrays={"file": files, "left": archived}).take(~gone)


def merged(old: Table, new: Table, ranks: Callable[[Indices], Indices]) -> Table:
    """Both tables' rows, in order of time and then of the files' `ranks`. A column gets the type of the new rows."""
    if mixed := [name for name in new.numeric if name in old.names and name not in old.numeric]:
        numbers = [name for name in mixed if np.isfinite(new[name]).any()]
        old = old.add({name: pd.to_numeric(old.frame[name], errors="coerce").astype(float) for name in numbers})
    both = Table.join([old, new])
    if (np.diff(both.times) > 0).all():
        return both
    files, file_of_row = np.unique(both.arrays["file"], return_inverse=True)
    return both.take(np.lexsort((ranks(files)[file_of_row], both.times)))


class RowDifference(NamedTuple):
    """Masks of the new rows that were `added`, or `changed` in each column, and of the old rows that were `removed`."""

    added: Mask
    changed: dict[str, Mask]
    removed: Mask

    @property
    def any(self) -> Mask:
        return np.logical_or.reduce([self.added, *self.changed.values()])


def difference(old: Table, new: Table) -> RowDifference:
    """Compare two tables. Rows are matched by time, and by their order where several have the same time."""
    at = old.times.searchsorted(new.times) + np.arange(len(new)) - new.times.searchsorted(new.times)
    matched = np.r_[old.times, np.nan][at.clip(max=len(old))] == new.times
    removed, changed = np.ones(len(old), bool), {}
    removed[at[matched]] = False
    for name in set(new.names) & set(old.names) if matched.any() else ():
        differs = np.zeros(len(new), bool)
        differs[matched] = unequal(_values(old, name)[at[matched]], _values(new, name)[matched])
        if differs.any():
            changed[name] = differs
    return RowDifference(~matched, dict(sorted(changed.items())), removed)


def differing_rows(one: Table, other: Table) -> Mask:
    """A mask of the rows whose values differ between two tables of the same length."""
    places = np.arange(len(one), dtype=float)
    return difference(replace(one, times=places), replace(other, times=places)).any


def same_values(one: Table, other: Table) -> bool:
    """Whether these are the same measurements, whatever their times. Constant rows may be alike by chance."""
    varies = len(one) == 1 or any(one.frame.nunique() > 1)
    return len(one) == len(other) and varies and not differing_rows(one, other).any()


def spans(times: Floats, marked: Mask) -> list[tuple[float, float]]:
    """The first and last time of each run of marked rows."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(times[edges[::2]].tolist(), times[edges[1::2] - 1].tolist(), strict=True))


def _values(table: Table, name: str) -> Any:
    values = plain_values(table.frame[name])
    return values if isinstance(values, np.ndarray) else np.array(values, object)


def _by_file(files: Indices) -> dict[int, Indices]:
    return pd.Series(files).groupby(files).indices

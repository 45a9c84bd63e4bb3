"""Merging delivered rows into those that are kept, and finding what differs.

A kept table has two arrays: each row's `file`, and whether it has `left` that file. It also has the rows that lose
to another file's row of the same time, since a correction may take that away.
"""

import hashlib
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from turbinedx.data.codec import plain_values, unequal
from turbinedx.plugin import Floats, Indices, Mask, Table

STRAY_S = 180 * 86400.0  # a few rows so far from the rest of their file had a wrong date
STRAY_SHARE = 0.1
FOLLOWS_S = 2 * 86400.0  # rows that begin within this of the old ones continue them, however alike they are


def file_number(name: str) -> int:
    return int.from_bytes(hashlib.sha256(name.encode(errors="replace")).digest()[:7])


def counting(kept: Table) -> Mask:
    """The rows that count: of each time, those of its first file."""
    files = kept.arrays["file"]
    return files == files[kept.times.searchsorted(kept.times)]


def without_redelivered(old: Table, new: Table) -> Table:
    """The old rows that stay beside a new version of their files.

    Rows before or after what a file now holds were archived, unless their dates were wrong. Those missing from its
    middle were taken out.
    """
    files, left, gone = old.arrays["file"], old.arrays["left"].copy(), np.zeros(len(old), bool)
    delivered, again = _by_file(new.arrays["file"]), np.flatnonzero(np.isin(files, new.arrays["file"]))
    elsewhere = np.delete(old.times, again) if len(again) else old.times  # the times that other files have
    for file, positions in _by_file(files[again]).items():
        rows, times = again[positions], new.times[delivered[file]]
        gone[rows] = np.isin(old.times[rows], times)
        own = rows[~left[rows]]
        was = old.times[own]
        before, after = own[was < times[0]], own[was > times[-1]]
        inside = own[len(before) : len(own) - len(after)]
        if 2 * gone[inside].sum() > len(inside):  # or else other data has come under the same name
            gone[inside] = True
            for side, edge in ((before, times[0]), (after, times[-1])):
                few = 0 < len(side) <= max(1, STRAY_SHARE * len(own))
                gone[side] = few and np.abs(old.times[side] - edge).min() > STRAY_S
        elif len(own) == len(times) and not 0 < times[0] - was[-1] <= FOLLOWS_S:
            gone[own] |= same_values(old.take(own), new.take(delivered[file]))
        gone[own] |= np.isin(was, elsewhere)
        left[own] = True
    return replace(old, arrays={"file": files, "left": left}).take(~gone)


def merged(old: Table, new: Table, ranks: Callable[[Indices], Indices]) -> Table:
    """In order of time, and then of the files' `ranks`. A column has the new rows' type."""
    if mixed := [name for name in new.numeric if name in old.names and name not in old.numeric]:
        numbers = [name for name in mixed if np.isfinite(new[name]).any()]
        old = old.add({name: pd.to_numeric(old.frame[name], errors="coerce").astype(float) for name in numbers})
    both = Table.join([old, new])
    if (np.diff(both.times) > 0).all():
        return both
    files, of_rows = np.unique(both.arrays["file"], return_inverse=True)
    return both.take(np.lexsort((ranks(files)[of_rows], both.times)))


class Difference(NamedTuple):
    """Masks of the new rows that were `added`, or `changed` in each column, and of the old rows that were `removed`."""

    added: Mask
    changed: dict[str, Mask]
    removed: Mask

    @property
    def any(self) -> Mask:
        return np.logical_or.reduce([self.added, *self.changed.values()])


def difference(old: Table, new: Table) -> Difference:
    """Rows are matched by time, and by their order where several have one."""
    at = old.times.searchsorted(new.times) + np.arange(len(new)) - new.times.searchsorted(new.times)
    matched = np.r_[old.times, np.nan][at.clip(max=len(old))] == new.times
    removed, changed = np.ones(len(old), bool), {}
    removed[at[matched]] = False
    for name in set(new.names) & set(old.names) if matched.any() else ():
        differs = np.zeros(len(new), bool)
        differs[matched] = unequal(_values(old, name)[at[matched]], _values(new, name)[matched])
        if differs.any():
            changed[name] = differs
    return Difference(~matched, dict(sorted(changed.items())), removed)


def unlike(one: Table, other: Table) -> Mask:
    """Which rows differ in their values, of two tables of one length."""
    places = np.arange(len(one), dtype=float)
    return difference(replace(one, times=places), replace(other, times=places)).any


def same_values(one: Table, other: Table) -> bool:
    """Whether these are the same measurements, whatever their times. Constant rows may be alike by chance."""
    telling = len(one) == 1 or any(one.frame.nunique() > 1)
    return len(one) == len(other) and telling and not unlike(one, other).any()


def spans(times: Floats, marked: Mask) -> list[tuple[float, float]]:
    """The first and last time of each run of marked rows."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False))
    return list(zip(times[edges[::2]].tolist(), times[edges[1::2] - 1].tolist(), strict=True))


def _values(table: Table, name: str) -> Any:
    values = plain_values(table.frame[name])
    return values if isinstance(values, np.ndarray) else np.array(values, object)


def _by_file(files: Indices) -> dict[int, Indices]:
    return pd.Series(files).groupby(files).indices

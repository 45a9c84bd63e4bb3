"""An asset's kept rows in the store, in blocks, so that a night reads and writes only the last."""

import bisect
import itertools
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from turbinedx.data.table import Table
from turbinedx.history.merge import counting
from turbinedx.store.key_value import BLOCK_ROWS, KeyValueStore


class Index(TypedDict):
    """Rows of one time are in one block."""

    starts: list[float]  # each block's first time
    counts: list[int]  # the rows that count before each, and then of all
    layout: list[Any]  # the clock, and each column's name, unit and type
    left: bool  # whether some rows have left their files


@dataclass(frozen=True)
class Blocks:
    """`index` is None before the asset's first rows."""

    kept_values: KeyValueStore
    asset: str
    index: Index | None

    def at(self, time: float) -> int:
        """The block in which this time falls."""
        return max(bisect.bisect_right(self.index["starts"], time) - 1, 0) if self.index else 0

    def load(self, first: int) -> Table:
        """The kept rows from this block on."""
        names = self._names(first)
        found = self.kept_values.values("rows", names)
        return Table.join([found[name] for name in names])

    def write(self, first: int, kept: Table) -> Index:
        """Replace the rows from this block on, and return the new index."""
        old, counts = self.index, counting(kept)
        edges = np.unique(np.r_[kept.times.searchsorted(kept.times[::BLOCK_ROWS]), len(kept)]).tolist()
        starts, totals = (old["starts"][:first], old["counts"][: first + 1]) if old else ([], [0])
        self.drop(first)
        for start, stop in itertools.pairwise(edges):
            rows = replace(kept.take(slice(start, stop)), rows=np.zeros(stop - start, np.int8))
            self.kept_values.put("rows", f"{self.asset}/{len(starts)}", rows)
            starts.append(float(kept.times[start]))
            totals.append(totals[-1] + int(counts[start:stop].sum()))
        left = bool(kept.arrays["left"].any() or (old and first and old["left"]))
        return Index(starts=starts, counts=totals, layout=layout_of(kept), left=left)

    def drop(self, first: int = 0) -> None:
        for name in self._names(first):
            self.kept_values.drop("rows", name)

    def _names(self, first: int) -> list[str]:
        return [f"{self.asset}/{block}" for block in range(first, len(self.index["starts"]) if self.index else 0)]


def layout_of(table: Table) -> list[Any]:
    numeric = set(table.numeric)
    columns = [[name, table.about(name).unit, name in numeric] for name in sorted(table.names)]
    return [table.clock.kind, table.clock.unit, columns]

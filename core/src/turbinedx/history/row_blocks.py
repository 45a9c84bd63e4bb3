"""An asset's archived rows, stored in blocks so that an update usually reads and writes only the last one."""

import bisect
import itertools
from dataclasses import dataclass, replace
from typing import Any, TypedDict

import numpy as np

from turbinedx.data.table import Table
from turbinedx.history.merge import preferred_rows
from turbinedx.store.key_value import BLOCK_ROWS, KeyValueStore


class BlockIndex(TypedDict):
    """A summary of the blocks, which is stored as JSON. All rows with the same time are in one block."""

    starts: list[float]  # each block's first time
    counts: list[int]  # the number of preferred rows before each block, and then the total
    layout: list[Any]  # the clock, and each column's name, unit and type
    left: bool  # whether some rows are no longer in their files


@dataclass(frozen=True)
class RowBlocks:
    """Reads and writes one asset's blocks. `index` is None until the asset has rows."""

    kept_values: KeyValueStore
    asset: str
    index: BlockIndex | None

    def at(self, time: float) -> int:
        """The block in which this time falls."""
        return max(bisect.bisect_right(self.index["starts"], time) - 1, 0) if self.index else 0

    def load(self, first: int) -> Table:
        """The stored rows from this block on."""
        names = self._names(first)
        blocks = self.kept_values.values("rows", names)
        return Table.join([blocks[name] for name in names])

    def write(self, first: int, table: Table) -> BlockIndex:
        """Replace the rows from this block on, and return the new index."""
        old, preferred = self.index, preferred_rows(table)
        edges = np.unique(np.r_[table.times.searchsorted(table.times[::BLOCK_ROWS]), len(table)]).tolist()
        starts, totals = (old["starts"][:first], old["counts"][: first + 1]) if old else ([], [0])
        self.drop(first)
        for start, stop in itertools.pairwise(edges):
            rows = replace(table.take(slice(start, stop)), rows=np.zeros(stop - start, np.int8))
            self.kept_values.put("rows", f"{self.asset}/{len(starts)}", rows)
            starts.append(float(table.times[start]))
            totals.append(totals[-1] + int(preferred[start:stop].sum()))
        left = bool(table.arrays["left"].any() or (old and first and old["left"]))
        return BlockIndex(starts=starts, counts=totals, layout=layout_of(table), left=left)

    def drop(self, first: int = 0) -> None:
        for name in self._names(first):
            self.kept_values.drop("rows", name)

    def _names(self, first: int) -> list[str]:
        return [f"{self.asset}/{block}" for block in range(first, len(self.index["starts"]) if self.index else 0)]


def layout_of(table: Table) -> list[Any]:
    numeric = set(table.numeric)
    columns = [[name, table.about(name).unit, name in numeric] for name in sorted(table.names)]
    return [table.clock.kind, table.clock.unit, columns]

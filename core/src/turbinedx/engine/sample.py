"""An evenly spread sample of an asset's rows, whose size stays bounded as the history grows."""

import numpy as np

from turbinedx.plugin import RunningState, Table, renamed

SAMPLE_ROWS = 100


@renamed("Sample")
class RowSample(RunningState):
    """Every `stride`-th of the `count` rows so far, and the last, with their arrays."""

    kept: Table | None = None
    last: Table | None = None
    count: int = 0
    stride: int = 1

    def add(self, table: Table) -> None:
        """Take in a batch, and halve the kept rows whenever there are too many."""
        chosen = table.take(slice(-self.count % self.stride, None, self.stride))
        kept = Table.join([self.kept, chosen]) if self.kept else chosen
        while len(kept) > SAMPLE_ROWS:
            kept, self.stride = kept.take(slice(None, None, 2)), 2 * self.stride
        # Positions copy the rows, where a slice would keep the whole batch alive.
        self.kept, self.last = kept.take(np.arange(len(kept))), table.take(np.array([len(table) - 1]))
        self.count += len(table)

    def table(self) -> Table:
        if not (self.kept and self.last):
            return Table.join([])
        return self.kept if self.kept.rows[-1] == self.last.rows[0] else Table.join([self.kept, self.last])

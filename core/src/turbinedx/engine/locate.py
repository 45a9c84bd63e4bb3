"""Find where data that was already used has changed, so that the error names the turbine, the date and the file."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.data.codec import plain_values, unequal
from turbinedx.engine.result import Series
from turbinedx.engine.used_rows import RESTART_ADVICE, UsedRowsChanged
from turbinedx.plugin import Context, Floats, Indices, InputError, Table, TableSource, TurbinedxError
from turbinedx.spec.plan import Plan

MAX_FILES = 3


@dataclass
class ChangeLocator:
    plan: Plan

    def explain(self, change: UsedRowsChanged, asset: str, table: Table, stored: Series) -> InputError:
        times = _first_difference(change, table, stored.get((asset, "features")))
        if not times.size:
            return InputError(f"{change}, in the rows of {asset}. {RESTART_ADVICE}")
        first, last = (table.clock.show(time) for time in times[[0, -1]])
        when = f"at {first}" if first == last else f"between {first} and {last}"
        files = self._files(asset, times[0], times[-1])
        where = f", in {' or '.join(files)}" if 0 < len(files) <= MAX_FILES else ""
        return InputError(f"{change}, first for {asset} {when}{where}. {RESTART_ADVICE}")

    def _files(self, asset: str, first: float, last: float) -> list[str]:
        """The files whose rows of the asset overlap this span of time."""
        if asset not in self._origins:
            return []
        times, origin, names = self._origins[asset]
        around = np.intersect1d(origin[times <= last], origin[times >= first])
        return [names[index] for index in around if names[index]]

    @cached_property
    def _origins(self) -> dict[str, tuple[Floats, Indices, list[str]]]:
        assert isinstance(self.plan.source, TableSource)
        context = Context(self.plan.spec.name, "source", self.plan.spec.seed, growing=True)
        context.memory = {}
        with suppress(TurbinedxError):
            deliveries = self.plan.source.deliveries(context)
            return {asset: (table.times, origin, list(files)) for asset, table, files, origin in deliveries}
        return {}


def _first_difference(change: UsedRowsChanged, table: Table, features: Table | None) -> Floats:
    """The times among which the first change lies. Checksums give a block, and the stored features may give the row."""
    block = slice(change.rows.start, change.rows.stop)
    new = table.take(block)
    old = features.take((features.rows >= block.start) & (features.rows < block.stop)) if features else None
    if not old or old.rows[0] != block.start or (np.diff(old.rows) != 1).any():  # a stage dropped some
        return new.times
    count = min(len(old), len(new))
    differs = old.times[:count] != new.times[:count]
    if change.column in old.names:
        differs |= unequal(*(plain_values(version.frame[change.column])[:count] for version in (old, new)))
    if differs.any():
        return np.minimum(old.times[:count], new.times[:count])[differs][:1]
    return old.times[count : count + 1] if count < len(old) else new.times

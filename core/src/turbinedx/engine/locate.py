"""Saying where used data changed: the turbine, the date and the file."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from turbinedx.data.codec import plain_values, unequal
from turbinedx.engine.ledger import START_ANEW, Changed
from turbinedx.engine.result import Series
from turbinedx.plugin import Context, Floats, Indices, InputError, Table, TableSource, TurbinedxError
from turbinedx.spec.plan import Plan

MOST_FILES = 3


@dataclass
class Locator:
    plan: Plan

    def explained(self, change: Changed, asset: str, table: Table, stored: Series) -> InputError:
        times = _first_difference(change, table, stored.get((asset, "features")))
        if not times.size:
            return InputError(f"{change}, in the rows of {asset}. {START_ANEW}")
        first, last = (table.clock.show(time) for time in times[[0, -1]])
        when = f"at {first}" if first == last else f"between {first} and {last}"
        files = self._files(asset, times[0], times[-1])
        where = f", in {' or '.join(files)}" if 0 < len(files) <= MOST_FILES else ""
        return InputError(f"{change}, first for {asset} {when}{where}. {START_ANEW}")

    def _files(self, asset: str, first: float, last: float) -> list[str]:
        """Those whose rows of the asset reach into this time."""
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
            return {each.asset: (each.table.times, each.origin, list(each.files)) for each in deliveries}
        return {}


def _first_difference(change: Changed, table: Table, features: Table | None) -> Floats:
    """The times among which it lies. The checksums give a block of rows, and the stored features may give the row."""
    block = slice(change.rows.start, change.rows.stop)
    new = table.take(block)
    old = features.take((features.rows >= block.start) & (features.rows < block.stop)) if features else None
    if not old or old.rows[0] != block.start or (np.diff(old.rows) != 1).any():  # a stage dropped some
        return new.times
    count = min(len(old), len(new))
    differs = old.times[:count] != new.times[:count]
    if change.column in old.names:
        differs |= unequal(*(plain_values(each.frame[change.column])[:count] for each in (old, new)))
    if differs.any():
        return np.minimum(old.times[:count], new.times[:count])[differs][:1]
    return old.times[count : count + 1] if count < len(old) else new.times

"""An asset's whole history, laid out once for many passes of a filter. `Tracker` does the same batch by batch."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.data.clock import Clock
from turbinedx.data.table import Column, Table
from turbinedx.data.types import Floats, Indices
from turbinedx.engine.observed import Observed, step_partly, waiting_rows
from turbinedx.roles.filter import Filter, Step
from turbinedx.roles.model import Row, StateModel
from turbinedx.roles.opening import Opening
from turbinedx.spec.plan import Plan
from turbinedx.spec.schema import Forecast


class Filtered(NamedTuple):
    """`start` is the position at which this life's estimates begin."""

    position: int
    row: Row
    step: Step
    start: int


@dataclass(frozen=True)
class Course:
    """`renewals` are the times of maintenance."""

    observed: Observed
    numbers: Indices
    times: Floats
    clock: Clock = field(default_factory=Clock)
    renewals: list[float] = field(default_factory=list)
    forecast: Forecast | None = None
    columns: Mapping[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, features: Table) -> "Course":
        track, forecast, table = plan.spec.track, plan.spec.forecast, features.without_truth()
        assert track is not None
        observed = Observed.read(track.model, table, track.column)
        columns = {name: table.columns.get(name, Column()) for name in table.names}
        return cls(observed, table.rows, table.times, table.clock, plan.track_renewals(table.clock), forecast, columns)

    @cached_property
    def rows(self) -> list[Row]:
        values, inputs, usable = self.observed.values, self.observed.inputs, self.observed.usable
        steps = np.diff(self.times, prepend=self.times[:1]).tolist()
        return [
            Row(number, time, steps[at], values[at] if usable[at] else None, {}, inputs[at], inputs[max(at - 1, 0)])
            for at, (number, time) in enumerate(zip(self.numbers.tolist(), self.times.tolist(), strict=True))
        ]

    def rising(self, level: float) -> bool:
        return self.forecast is None or self.forecast.rises_from(level)

    def follow(self, model: StateModel, filter: Filter, rng: Generator) -> Iterator[Filtered]:
        """Each row that has an estimate, which is from the last opening row of each life on."""
        rows, partial, needed = self.rows, self._partial, max(1, model.opening_rows)
        learns, remarks, first_level = model.gives("learn"), model.gives("remark"), None
        for start, stop in self._lives:
            while len(opening := start + np.flatnonzero(self.observed.opening[start:stop])[:needed]) == needed:
                first, last = max(start, int(opening[0]) - waiting_rows(model)), int(opening[-1])
                values = self.observed.values[opening]
                if self.forecast and first_level is None:  # after maintenance, it still fails in the same direction
                    first_level = float(np.median(values[:, 0]))
                memory = model.begin(self._opening(self.times[opening], values, first_level or 0.0))
                plain = not (learns or memory)  # its rows need no memory put in
                row, start = rows[first]._replace(dt=0.0, memory=memory), stop
                state = filter.start(model, row, rng)
                self.observed.check_sensors(model, filter.belief(state), row)
                for at in range(first, stop):
                    if at > first:
                        row = rows[at] if plain else rows[at]._replace(memory=memory)
                    if partial[at]:
                        state, step, row = step_partly(filter, model, state, row, rng)
                    else:
                        state, step = filter.step(model, state, row, rng)
                    if learns:
                        memory = model.learn(row, step.posterior)
                    if at >= last:
                        yield Filtered(at, row, step, last)
                        if remarks and (remark := model.remark(memory, self.clock)) and remark.effect == "restart":
                            start = at + 1
                            break

    @cached_property
    def _partial(self) -> list[bool]:
        return (self.observed.usable & ~self.observed.complete).tolist()

    @cached_property
    def _lives(self) -> list[tuple[int, int]]:
        return list(pairwise(sorted({0, *self.times.searchsorted(self.renewals).tolist(), len(self.times)})))

    def _opening(self, times: Floats, values: Floats, level: float) -> Opening:
        threshold, column = self.forecast.threshold if self.forecast else None, [*self.observed.names, "level"][0]
        return Opening(times, values, threshold, self.rising(level), column, self.columns)

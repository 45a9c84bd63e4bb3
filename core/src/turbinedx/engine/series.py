"""An asset's observations as the rows that a filter takes."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from turbinedx.data.table import Column, Table
from turbinedx.data.types import Floats, Indices
from turbinedx.engine.filter_loop import Filtered, FilterLoop, RowContext
from turbinedx.engine.observed import Observed
from turbinedx.roles.filter import Filter
from turbinedx.roles.model import Row, StateModel
from turbinedx.spec.plan import Plan


@dataclass(frozen=True)
class ObservationSeries:
    """Make it once from a table of features, and then `follow` it with any number of models and filters."""

    numbers: Indices
    times: Floats
    about: RowContext

    @classmethod
    def of(cls, plan: Plan, features: Table, use_learnt: bool = True) -> "ObservationSeries":
        """The columns that the plan tracks. A learnt file says in which direction a life fails, if it is used."""
        track, forecast, table = plan.spec.track, plan.spec.forecast, features.without_truth()
        assert track is not None
        if forecast and use_learnt and plan.learnt and plan.learnt.rising is not None:
            forecast = forecast.model_copy(update={"direction": "rising" if plan.learnt.rising else "falling"})
        observed = Observed.read(track.model, table, track.column)
        columns = {name: table.columns.get(name, Column()) for name in table.names}
        return cls(
            table.rows,
            table.times,
            RowContext(observed, table.clock, plan.track_renewals(table.clock), forecast, columns),
        )

    @classmethod
    def of_arrays(
        cls, model: StateModel, values: Floats, inputs: Floats, names: list[str], times: Floats
    ) -> "ObservationSeries":
        """`values` are shaped (rows, sensors), with NaN where one is missing, and `inputs` (rows, inputs)."""
        return cls(np.arange(len(times)), times, RowContext(Observed.of(model, values, inputs, names)))

    @property
    def observed(self) -> Observed:
        return self.about.observed

    @cached_property
    def rows(self) -> list[Row]:
        return list(self.rows_after(None))

    def rows_after(self, previous: Row | None) -> Iterator[Row]:
        """The rows one by one, where `previous` is the last of an earlier batch."""
        values, usable = self.observed.values, self.observed.usable.tolist()
        for position, (number, time) in enumerate(zip(self.numbers.tolist(), self.times.tolist(), strict=True)):
            observation, inputs = values[position] if usable[position] else None, self.observed.inputs[position]
            dt, previous_inputs = (time - previous.time, previous.inputs) if previous else (0.0, inputs)
            yield (previous := Row(number, time, dt, observation, {}, inputs, previous_inputs))

    def follow(self, model: StateModel, filter: Filter, rng: Generator, smoothing: bool = False) -> Iterator[Filtered]:
        """Filter from the first row, as a run does. It yields each row that has an estimate."""
        steps = FilterLoop(model, filter, rng, smoothing=smoothing).run(self.rows, self.about)
        return (step for step in steps if step)

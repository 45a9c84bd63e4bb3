"""The loop that runs a filter and a model over an asset's rows. Runs, smoothing and the studies all use it."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.engine.life import LifeState
from turbinedx.engine.observed import Observations, step_partly, waiting_rows
from turbinedx.plugin import Clock, Column, Context, Filter, Floats, Indices, InputError, Opening, Step, Table
from turbinedx.roles.model import Row, StateModel
from turbinedx.spec.plan import Plan
from turbinedx.spec.schema import ForecastSettings

RECENT_STEPS = 101
MAX_BYTES = 2e9  # of the beliefs that smoothing keeps
ROW_BYTES = 1500  # the memory that smoothing needs for a row, beside its arrays


class Filtered(NamedTuple):
    """The filter's step at the row in this `position`. `start` is the position at which this life's estimates begin."""

    position: int
    row: Row
    step: Step
    start: int


@dataclass(frozen=True)
class ObservationSeries:
    """Make it once from a table of features, and then `follow` it with any number of models and filters."""

    observed: Observations
    numbers: Indices
    times: Floats
    clock: Clock = field(default_factory=Clock)
    renewals: Sequence[float] = ()  # the times of maintenance
    forecast: ForecastSettings | None = None
    columns: Mapping[str, Column] = field(default_factory=dict)

    @classmethod
    def of(cls, plan: Plan, features: Table, use_learnt: bool = True) -> "ObservationSeries":
        """The columns that the plan tracks. A learnt file says in which direction a life fails, if it is used."""
        track, forecast, table = plan.spec.track, plan.spec.forecast, features.without_truth()
        assert track is not None
        if forecast and use_learnt and plan.learnt and plan.learnt.rising is not None:
            forecast = forecast.model_copy(update={"direction": "rising" if plan.learnt.rising else "falling"})
        observed = Observations.read(track.model, table, track.column)
        columns = {name: table.columns.get(name, Column()) for name in table.names}
        return cls(observed, table.rows, table.times, table.clock, plan.track_renewals(table.clock), forecast, columns)

    @classmethod
    def of_arrays(
        cls, model: StateModel, values: Floats, inputs: Floats, names: list[str], times: Floats
    ) -> "ObservationSeries":
        """`values` are shaped (rows, sensors), with NaN where one is missing, and `inputs` (rows, inputs)."""
        return cls(Observations.of(model, values, inputs, names), np.arange(len(times)), times)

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
        steps = FilterLoop(model, filter, rng, smoothing=smoothing).run(self.rows, self)
        return (step for step in steps if step)


@dataclass
class FilterLoop:
    """Filters batch after batch. A `life` ends at maintenance, or when the model asks to start again.

    first_level  the level at which the first life began. With `direction: auto`, every life fails as that one does.
    smoothing    whether the caller will keep every belief, so that too many must be refused at once
    """

    model: StateModel
    filter: Filter
    rng: Generator
    context: Context = field(default_factory=Context)
    life: LifeState = field(default_factory=LifeState)
    first_level: float | None = None
    smoothing: bool = False

    def run(self, rows: Iterable[Row], series: ObservationSeries) -> Iterator[Filtered | None]:
        """One item for each row. It is None while a life collects its opening rows, which have no estimate."""
        model, life, start = self.model, self.life, 0
        learns, remarks, partial = model.gives("learn"), model.gives("remark"), series.observed.partial.tolist()
        for position, row in enumerate(rows):
            if life.row and series.renewals and any(life.row.time < time <= row.time for time in series.renewals):
                life = self.life = LifeState()
            if life.remark and life.remark.effect == "restart":
                self.context.warn(f"row {row.number}: {life.remark.text}.")
                life = self.life = LifeState()
            if life.row is None:
                row, life.start = row._replace(dt=0.0, previous_inputs=row.inputs), row.time
            elif row.dt > 0:
                life.steps.append(row.dt)
                del life.steps[:-RECENT_STEPS]
            life.row = row = row._replace(memory=life.memory) if learns or life.memory else row
            if life.filter is None:
                if not self._collect_opening(row, bool(series.observed.opening[position])):
                    yield None
                    continue
                row, start = self._begin(series, len(partial) - position), position
            if partial[position]:
                row, step = self._step_partly(row)
            else:
                life.filter, step = self.filter.step(model, life.filter, row, self.rng)
            if learns:
                life.memory = model.learn(row, step.posterior)
            if remarks:
                life.remark = model.remark(life.memory, series.clock)
            if life.direction_unknown and row.observation is not None and not math.isnan(row.observation[0]):
                life.rising, life.direction_unknown = self._is_rising(float(row.observation[0]), series), False
            yield Filtered(position, row, step, start)

    def _collect_opening(self, row: Row, counts: bool) -> bool:
        """Keep a row, which `counts` if a life can begin with it. Returns whether the model now has enough."""
        life = self.life
        life.opening.append(row)
        if not life.opening_count:
            del life.opening[: max(0, len(life.opening) - waiting_rows(self.model) - counts)]
        life.opening_count += counts
        if counts:
            life.usable_opening.append(row)
        return life.opening_count >= max(1, self.model.opening_rows)

    def _begin(self, series: ObservationSeries, rows_left: int) -> Row:
        """Start the filter, and run it over all the opening rows but the last, which is returned."""
        life, rows, threshold = self.life, self.life.opening, series.forecast.threshold if series.forecast else None
        times = np.array([row.time for row in life.usable_opening])
        observations = np.array([row.observation for row in life.usable_opening])
        life.direction_unknown = bool(np.isnan(observations[:, 0]).any())
        life.rising = life.direction_unknown or self._is_rising(float(np.median(observations[:, 0])), series)
        opening = Opening(times, observations, threshold, life.rising, series.observed.first_name, series.columns)
        life.memory = self.model.begin(opening)
        rows[0] = rows[0]._replace(dt=0.0, memory=life.memory)
        life.opening, life.usable_opening, life.filter = [], [], self.filter.start(self.model, rows[0], self.rng)
        belief = self.filter.belief(life.filter)
        series.observed.check_sensors(self.model, belief, rows[0])
        if self.smoothing:
            _check_memory(rows_left, ROW_BYTES + sum(np.asarray(part).nbytes for part in belief))
        for row in rows[:-1]:
            row = row._replace(memory=life.memory)
            if row.observation is not None and np.isnan(row.observation).any():
                row, step = self._step_partly(row)
            else:
                life.filter, step = self.filter.step(self.model, life.filter, row, self.rng)
            life.memory = self.model.learn(row, step.posterior)
        life.row = rows[-1]._replace(memory=life.memory)
        return life.row

    def _step_partly(self, row: Row) -> tuple[Row, Step]:
        self.life.filter, step, row = step_partly(self.filter, self.model, self.life.filter, row, self.rng)
        self.context.count("rows lack a sensor, and the filter cannot use the others", row.observation is None)
        return row, step

    def _is_rising(self, level: float, series: ObservationSeries) -> bool:
        """Whether a life that opens at this level ends by rising to the threshold."""
        forecast = series.forecast
        if forecast is None or forecast.direction != "auto":
            return forecast is None or forecast.rises_from(level)
        self.first_level = level if self.first_level is None else self.first_level
        if forecast.rises_from(self.first_level):
            return True
        self.context.warn(
            f"{series.observed.first_name} starts above the threshold of {forecast.threshold:g}, so it is taken to "
            "fail by falling. If it has already passed the threshold, set forecast.direction to rising."
        )
        return False


def _check_memory(rows: int, row_bytes: int) -> None:
    if rows * row_bytes > MAX_BYTES:
        raise InputError(
            f"smoothing keeps the filter's belief at every row. For {rows:,} rows that is "
            f"{rows * row_bytes / 1e9:,.1f} GB, and the limit is {MAX_BYTES / 1e9:g} GB. Use fewer particles or "
            "rows, or leave it out.",
            "smooth",
        )

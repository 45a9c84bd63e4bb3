"""Running a model and a filter along one asset's rows."""

import math
import time
from dataclasses import replace

import numpy as np

from turbinedx.data.state import RunningState
from turbinedx.data.table import Column, Table, noting_reads
from turbinedx.data.types import Floats
from turbinedx.engine.estimates import OF_A_SENSOR, Estimates
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.forecasting import Forecaster, ForecastState
from turbinedx.engine.life import LifeState
from turbinedx.engine.observed import Observed, step_partly, waiting_rows
from turbinedx.engine.result import Mode
from turbinedx.engine.smoothing import check_memory
from turbinedx.engine.workers import Workers
from turbinedx.roles.belief import Cloud
from turbinedx.roles.context import Context, Log
from turbinedx.roles.filter import ParticleFilter, Step
from turbinedx.roles.model import Row
from turbinedx.roles.opening import Opening
from turbinedx.spec.plan import Plan

RECENT_STEPS = 101
OUTLYING_LOG_LIKELIHOOD = -1e4  # as unlikely as an observation 140 standard deviations away


class TrackState(RunningState):
    life: LifeState
    forecasts: ForecastState
    log: Log


class Tracker:
    def __init__(self, plan: Plan, asset: str, saved: TrackState | None, mode: Mode) -> None:
        assert plan.spec.track is not None
        self.plan, self.track, self.mode = plan, plan.spec.track, mode
        self.model, self.filter = self.track.model, self.track.filter
        self.context = Context(asset, "track", plan.spec.seed, saved.log if saved else None)
        self.life = saved.life if saved else LifeState()
        self.forecaster = Forecaster(plan, self.context, saved.forecasts if saved else None, mode)
        self.names = self.model.state_names
        self.about: dict[str, Column] = {}
        self.read: set[str] = set()
        self.cloud: Floats | None = None
        self.untimed_s = 0.0  # spent on measuring, which a comparison does not charge to the filter

    def save(self) -> TrackState:
        return TrackState(self.life, self.forecaster.state, self.context.save())

    def step(self, table: Table, workers: Workers) -> Table:
        """The estimates for a batch."""
        context = self.context
        with placing_errors(self.plan, "track", context), noting_reads(self.read):
            observed = Observed.read(self.model, table, self.track.column)
        renewals = self.plan.track_renewals(table.clock)
        units = [table.about(name).unit for name in observed.names] or [""]
        self.forecaster.describe(table.clock, [*observed.names, "level"][0], units[0])
        self.about = {name: table.columns.get(name, Column()) for name in table.names}
        self._warn(observed)
        estimates, counts = Estimates(self.model, observed), np.full(len(table), np.nan)
        flags = (observed.usable.tolist(), observed.opening.tolist())
        rows = zip(table.rows.tolist(), table.times.tolist(), *flags, strict=True)
        with placing_errors(self.plan, "track", context):
            for index, (number, now, usable, opens) in enumerate(workers.progress(rows, len(table), "rows")):
                context.row = number
                self.forecaster.before(number, self.life)
                previous = self.life.row
                if renewals and previous and any(previous.time < moment <= now for moment in renewals):
                    self.life = LifeState()
                if self.life.remark and self.life.remark.effect == "restart":
                    context.warn(f"row {number}: {self.life.remark.text}.")
                    self.life = LifeState()
                observation = observed.values[index] if usable else None
                if row := self._row(number, now, observation, observed.inputs[index], opens):
                    if self.life.filter is None:
                        row = self._begin(observed, len(table) - index)
                    row, step = self._filter(row)
                    estimates.record(index, row, step)
                    self._watch_first_sensor(row, step.log_likelihood)
                    if self.mode.detail:
                        counts[index] = self._measure(row, step)
                    self.life.remark = self.model.remark(self.life.memory, table.clock)
                self.forecaster.after(number, self.life)
        context.row = None
        frame = estimates.frame().assign(distinct_particles=counts) if self.mode.detail else estimates.frame()
        leads = zip(["", *(f"{name}_" for name in estimates.sensors)], [units[0], *units], strict=False)
        about = {lead + what: Column(unit) for lead, unit in leads for what in OF_A_SENSOR}
        return replace(table, frame=frame, columns=about, arrays={})

    def undecided(self, learnt: bool) -> list[str]:
        """Why the track, as it stands, does not show health. A `learnt` life stands where the model gives none."""
        changes, column = self.life.changes, self.forecaster.state.column
        reasons = [self.model.undecided(self.life.memory), self.forecaster.undecided(changes.latest)]
        if self.life.withheld and self.life.remark and not learnt:
            reasons.append(self.life.remark.text)
        if changes.stuck:
            reasons.append(f"{column} has been stuck at {changes.latest:g} for {changes.zeros_running + 1:,} rows")
        return [reason for reason in reasons if reason]

    def _warn(self, observed: Observed) -> None:
        partial = np.isfinite(observed.values).any(axis=1) & ~observed.complete
        early = partial & ~np.logical_or.accumulate(observed.opening) & (not self.life.seen)
        self.context.count("rows lack a sensor, and the model cannot begin with them", int(early.sum()))
        some = int((partial & ~early).sum())
        used = "their other sensors are used" if self.model.partial_rows else "the model cannot use the others"
        self.context.count(f"rows lack a sensor, and {used}", some)
        if self.filter.exact and getattr(type(self.filter), "move", ParticleFilter.move) is not ParticleFilter.move:
            self.context.warn(
                f'"{self.filter.name}" moves its particles in `move`, so its log likelihood is that of the particles '
                "before the move. For its own, write it as a GuidedFilter."
            )

    def _row(self, number: int, now: float, observation: Floats | None, inputs: Floats, opens: bool) -> Row | None:
        """The row to filter, once the opening rows are over."""
        life = self.life
        previous = life.row
        if previous is None:
            row, life.start = Row(number, now, 0.0, observation, life.memory, inputs, inputs), now
        else:
            row = Row(number, now, now - previous.time, observation, life.memory, inputs, previous.inputs)
        if observation is None and life.seen:
            self.context.count("rows have no observation, and are only predicted")
        if row.dt > 0:
            life.steps.append(row.dt)
            del life.steps[:-RECENT_STEPS]
        life.row, life.unseen = row, life.unseen + 1 if observation is None or math.isnan(observation[0]) else 0
        if life.filter is not None:
            return row
        life.opening.append(row)
        if not life.seen:
            del life.opening[: max(0, len(life.opening) - waiting_rows(self.model) - opens)]
        life.seen += opens
        if opens:
            life.opened.append(row)
        return row if life.seen >= max(1, self.model.opening_rows) else None

    def _begin(self, observed: Observed, rows_left: int) -> Row:
        """Start the filter, and run it over all the opening rows but the last, which is returned."""
        life, rows, forecast = self.life, self.life.opening, self.plan.spec.forecast
        times, observations = np.array([r.time for r in life.opened]), np.array([r.observation for r in life.opened])
        life.undirected = bool(np.isnan(observations[:, 0]).any())
        life.rising = life.undirected or self.forecaster.rising(float(np.median(observations[:, 0])))
        threshold, column = forecast.threshold if forecast else None, self.forecaster.state.column
        life.memory = self.model.begin(Opening(times, observations, threshold, life.rising, column, self.about))
        rows[0] = rows[0]._replace(dt=0.0, memory=life.memory)
        life.opening, life.opened, life.filter = [], [], self.filter.start(self.model, rows[0], self.context.rng)
        observed.check_sensors(self.model, self.filter.belief(life.filter), rows[0])
        if self.track.smooth:
            check_memory(self.filter.belief(life.filter), rows_left)
        for row in rows[:-1]:
            self._filter(row._replace(memory=life.memory))
        life.row = rows[-1]._replace(memory=life.memory)
        return life.row

    def _filter(self, row: Row) -> tuple[Row, Step]:
        life, observation = self.life, row.observation
        if observation is not None and len(observation) > 1 and np.isnan(observation).any():
            life.filter, step, row = step_partly(self.filter, self.model, life.filter, row, self.context.rng)
            self.context.count("rows lack a sensor, and the filter cannot use the others", row.observation is None)
        else:
            life.filter, step = self.filter.step(self.model, life.filter, row, self.context.rng)
        life.memory = self.model.learn(row, step.posterior)
        return row, step

    def _measure(self, row: Row, step: Step) -> float:
        """Keep the cloud if it is asked for, and return the number of distinct particles after any resampling."""
        started = time.process_time()
        count = math.nan if step.resampled is None else distinct(step.resampled.states)
        if row.number == self.mode.cloud_row and isinstance(step.posterior, Cloud):
            states = (step.resampled or step.posterior).states[:, 0]
            self.cloud = states[:: math.ceil(len(states) / 500)]
        self.untimed_s += time.process_time() - started
        return count

    def _watch_first_sensor(self, row: Row, log_likelihood: float) -> None:
        if row.observation is None or math.isnan(observed := float(row.observation[0])):
            return
        if self.life.undirected:
            self.life.rising, self.life.undirected = self.forecaster.rising(observed), False
        if log_likelihood < OUTLYING_LOG_LIKELIHOOD or self.life.changes.is_leap(observed):
            self.context.warn(
                f"row {row.number}: the observation {observed:.4g} is far from the track. If the sensor is at fault, "
                "the estimates and forecasts after it may be off."
            )
        self.life.changes.add(observed)


def distinct(states: Floats) -> int:
    """The number of different particles."""
    ordered = np.sort(states[:, 0])[:, None] if states.shape[1] == 1 else states[np.lexsort(states.T)]
    return 1 + int((ordered[1:] != ordered[:-1]).any(axis=1).sum())

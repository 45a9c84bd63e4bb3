"""Running a model and a filter along one asset's rows."""

import math
import time
from dataclasses import replace

import numpy as np
import pandas as pd

from turbinedx.data.state import RunningState
from turbinedx.data.table import Column, Table, noting_reads
from turbinedx.data.types import Floats
from turbinedx.engine.failures import placing_errors
from turbinedx.engine.forecasting import Forecaster, ForecastState
from turbinedx.engine.life import LifeState
from turbinedx.engine.result import Mode
from turbinedx.engine.workers import Workers
from turbinedx.roles.belief import Cloud
from turbinedx.roles.context import Context, Log
from turbinedx.roles.filter import Step
from turbinedx.roles.model import Row
from turbinedx.roles.opening import Opening
from turbinedx.spec.plan import Plan

COLUMNS = ("observed", "predicted", "level", "level_sd", "log_likelihood", "effective_size", "resampled")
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
        self.columns = [*COLUMNS, *self.names, *(f"{name}_sd" for name in self.names)]
        self.columns += ["distinct_particles"] if mode.detail else []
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
            observations, inputs = self.model.read(table, self.track.column)
            renewals = [table.clock.parse(moment) for moment in self.track.maintenance]
            column = table.find(self.track.column) if self.track.column else None
            column = column or (table.names[0] if len(table.names) == 1 else None)
            unit = table.about(column).unit if column else ""
        renewals += self.plan.renewals(table.clock)
        self.forecaster.describe(table.clock, column or "level", unit)
        self.about = {name: table.columns.get(name, Column()) for name in table.names}
        present = np.asarray(np.isfinite(observations).all(axis=1))
        out = np.full((len(table), len(self.columns)), np.nan)
        out[:, 0] = observations[:, 0]
        rows = zip(table.rows.tolist(), table.times.tolist(), present.tolist(), strict=True)
        with placing_errors(self.plan, "track", context):
            for index, (number, now, seen) in enumerate(workers.progress(rows, len(table), "rows")):
                context.row = number
                self.forecaster.before(number, self.life)
                previous = self.life.row
                if renewals and previous and any(previous.time < moment <= now for moment in renewals):
                    self.life = LifeState()
                if self.life.remark and self.life.remark.effect == "restart":
                    context.warn(f"row {number}: {self.life.remark.text}.")
                    self.life = LifeState()
                self._row(number, now, observations[index] if seen else None, inputs[index], out[index])
                if self.life.filter is not None:
                    self.life.remark = self.model.remark(self.life.memory, table.clock)
                self.forecaster.after(number, self.life)
        context.row = None
        spreads = [3, *range(len(COLUMNS) + len(self.names), len(COLUMNS) + 2 * len(self.names))]
        out[:, spreads] = np.sqrt(out[:, spreads].clip(0))
        about = {name: Column(unit) for name in COLUMNS[:4]}
        return replace(table, frame=pd.DataFrame(out, columns=self.columns), columns=about, arrays={})

    def undecided(self) -> list[str]:
        """Why the track, as it stands, does not show health."""
        changes, column = self.life.changes, self.forecaster.state.column
        reasons = [self.model.undecided(self.life.memory), self.forecaster.undecided(changes.latest)]
        if self.life.withheld and self.life.remark:
            reasons.append(self.life.remark.text)
        if changes.stuck:
            reasons.append(f"{column} has been stuck at {changes.latest:g} for {changes.zeros_running + 1:,} rows")
        return [reason for reason in reasons if reason]

    def _row(self, number: int, now: float, observation: Floats | None, inputs: Floats, out: Floats) -> None:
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
        life.row, life.unseen = row, life.unseen + 1 if observation is None else 0
        if life.filter is None:
            life.seen += observation is not None
            if life.seen:
                life.opening.append(row)
            if life.seen < max(1, self.model.opening_rows):
                return
            row = self._begin(life.opening)
        self._record(self._filter(row), row, out)

    def _begin(self, rows: list[Row]) -> Row:
        """Start the filter, and run it over all the opening rows but the last, which is returned."""
        life, forecast = self.life, self.plan.spec.forecast
        seen = [row for row in rows if row.observation is not None]
        observations = np.array([row.observation for row in seen])
        life.rising = self.forecaster.rising(float(np.median(observations[:, 0])))
        threshold = forecast.threshold if forecast else None
        times, column = np.array([row.time for row in seen]), self.forecaster.state.column
        life.memory = self.model.begin(Opening(times, observations, threshold, life.rising, column, self.about))
        rows[0] = rows[0]._replace(dt=0.0, memory=life.memory)
        life.opening, life.filter = [], self.filter.start(self.model, rows[0], self.context.rng)
        for row in rows[:-1]:
            self._filter(row._replace(memory=life.memory))
        life.row = rows[-1]._replace(memory=life.memory)
        return life.row

    def _filter(self, row: Row) -> Step:
        life = self.life
        life.filter, step = self.filter.step(self.model, life.filter, row, self.context.rng)
        life.memory = self.model.learn(row, step.posterior)
        return step

    def _record(self, step: Step, row: Row, out: Floats) -> None:
        """Fill a row of the estimates. Spreads are variances until the batch is done."""
        model, prior, posterior, named = self.model, step.predicted, step.posterior, len(self.names)
        if isinstance(prior, Cloud) and isinstance(posterior, Cloud):
            levels = model.level(posterior.states, row)[:, 0]
            before = levels if prior.states is posterior.states else model.level(prior.states, row)[:, 0]
            found = (
                prior.weights.dot(before),
                *posterior.moments(levels),
                step.log_likelihood,
                posterior.effective_size,
            )
            for index in range(named):
                out[len(COLUMNS) + index], out[len(COLUMNS) + named + index] = posterior.moments(
                    posterior.states[:, index]
                )
        else:
            (predicted, _), (level, variance) = model.level_moments(prior, row), model.level_moments(posterior, row)
            found = (predicted[0], level[0], variance[0], step.log_likelihood, math.nan)
            out[len(COLUMNS) : len(COLUMNS) + 2 * named] = np.concatenate(
                [part[:named] for part in posterior.moments()]
            )
        out[1 : len(COLUMNS)] = (*found, step.resampled is not None)
        if row.observation is not None:
            self._check_outlier(float(row.observation[0]), step.log_likelihood, row.number)
        if self.mode.detail:
            started = time.perf_counter()
            if step.resampled is not None:
                out[-1] = distinct(step.resampled.states)
            if row.number == self.mode.cloud_row and isinstance(posterior, Cloud):
                states = (step.resampled or posterior).states[:, 0]
                self.cloud = states[:: math.ceil(len(states) / 500)]
            self.untimed_s += time.perf_counter() - started

    def _check_outlier(self, observed: float, log_likelihood: float, number: int) -> None:
        if log_likelihood < OUTLYING_LOG_LIKELIHOOD or self.life.changes.is_leap(observed):
            self.context.warn(
                f"row {number}: the observation {observed:.4g} is far from the track. If the sensor is at fault, "
                "the estimates and forecasts after it may be off."
            )
        self.life.changes.add(observed)


def distinct(states: Floats) -> int:
    """The number of different particles."""
    ordered = np.sort(states[:, 0])[:, None] if states.shape[1] == 1 else states[np.lexsort(states.T)]
    return 1 + int((ordered[1:] != ordered[:-1]).any(axis=1).sum())

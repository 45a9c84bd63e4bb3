"""Tracking one asset in a run: the filter loop, with the estimates, forecasts and warnings at each row."""

import math
import time
from dataclasses import replace

import numpy as np

from turbinedx.data.table import Column, Table, noting_reads
from turbinedx.engine.estimates import SENSOR_COLUMNS, EstimateRecorder
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.filter_loop import FilterLoop, ObservationSeries
from turbinedx.engine.forecasting import Forecaster, ForecastState
from turbinedx.engine.life import LifeState
from turbinedx.engine.observed import Observations
from turbinedx.engine.result import RunMode
from turbinedx.engine.workers import Workers
from turbinedx.plugin import Cloud, Floats, ParticleFilter, Row, RunningState, Step
from turbinedx.roles.context import Context, StageLog
from turbinedx.spec.plan import Plan

FALLEN_SHARE = 0.2  # of the way to the threshold; such a fall confirms that the level fails by falling
OUTLYING_LOG_LIKELIHOOD = -1e4  # as unlikely as an observation 140 standard deviations away


class TrackState(RunningState):
    life: LifeState
    forecasts: ForecastState
    log: StageLog


class Tracker:
    """Tracks one asset from batch to batch. `save` gives the state from which a later run continues."""

    def __init__(self, plan: Plan, asset: str, saved: TrackState | None, mode: RunMode) -> None:
        assert plan.spec.track is not None
        self.plan, self.track, self.mode = plan, plan.spec.track, mode
        self.model, self.filter = self.track.model, self.track.filter
        self.context = Context(asset, "track", plan.spec.seed, saved.log if saved else None)
        self.forecaster = Forecaster(plan, self.context, saved.forecasts if saved else None, mode)
        life, first_level = (saved.life, saved.forecasts.opening) if saved else (LifeState(), None)
        rng, smoothing = self.context.rng, self.track.smooth
        self.loop = FilterLoop(self.model, self.filter, rng, self.context, life, first_level, smoothing)
        self.names = self.model.state_names
        self.read: set[str] = set()
        self.cloud: Floats | None = None
        self.untimed_s = 0.0  # spent on measuring, which a comparison does not charge to the filter

    @property
    def life(self) -> LifeState:
        return self.loop.life

    def save(self) -> TrackState:
        self.forecaster.state.opening = self.loop.first_level
        return TrackState(self.life, self.forecaster.state, self.context.save())

    def step(self, table: Table, workers: Workers) -> Table:
        """The estimates for a batch."""
        context = self.context
        self.plan.track_renewals(table.clock)  # check the dates here, so that an error names their own setting
        with explaining_errors(self.plan, "track", context), noting_reads(self.read):
            series = ObservationSeries.of(self.plan, table, use_learnt=not self.mode.model_only)
        observed = series.observed
        units = [table.about(name).unit for name in observed.names] or [""]
        self.forecaster.set_units(table.clock, observed.first_name, units[0])
        self._warn_of_batch(observed)
        estimates, counts = EstimateRecorder(self.model, observed), np.full(len(table), np.nan)
        steps = self.loop.run(series.rows_after(self.life.row), series)
        with explaining_errors(self.plan, "track", context):
            for index, number in enumerate(workers.progress(table.rows.tolist(), len(table), "rows")):
                context.row = number
                self.forecaster.before_row(number, self.life)
                filtered = next(steps)
                self._count_missing(observed.values[index, 0] if observed.usable[index] else None)
                if filtered:
                    estimates.record(index, filtered.row, filtered.step)
                    self._watch_first_sensor(filtered.row, filtered.step.log_likelihood)
                    if self.mode.detail:
                        counts[index] = self._measure(filtered.row, filtered.step)
                self.forecaster.after_row(number, self.life)
        context.row = None
        frame = estimates.frame().assign(distinct_particles=counts) if self.mode.detail else estimates.frame()
        prefixes = zip(["", *(f"{name}_" for name in estimates.sensors)], [units[0], *units], strict=False)
        columns = {prefix + what: Column(unit) for prefix, unit in prefixes for what in SENSOR_COLUMNS}
        return replace(table, frame=frame, columns=columns, arrays={})

    def undecided(self, learnt: bool) -> list[str]:
        """Why the track does not now show health. `learnt` says that a learnt life replaces one the model withholds."""
        changes, column = self.life.changes, self.forecaster.state.column
        reasons = [self.model.undecided(self.life.memory), self._doubtful_direction(column, changes.latest)]
        if self.life.withheld and self.life.remark and not learnt:
            reasons.append(self.life.remark.text)
        if changes.stuck:
            reasons.append(f"{column} has been stuck at {changes.latest:g} for {changes.zeros_in_a_row + 1:,} rows")
        return [reason for reason in reasons if reason]

    def _doubtful_direction(self, column: str, latest: float) -> str | None:
        """A level that opened above the threshold, and has not come down, may have passed it before the data began."""
        first, forecast = self.loop.first_level, self.plan.spec.forecast
        if forecast is None or first is None or forecast.rises_from(first):
            return None
        if latest < first - FALLEN_SHARE * (first - forecast.threshold):
            return None
        return (
            f"{column} is {latest:.3g}, above the threshold, and is taken to fail by falling. "
            "Set forecast.direction to falling, or to rising if it is past its limit"
        )

    def _warn_of_batch(self, observed: Observations) -> None:
        partial = np.isfinite(observed.values).any(axis=1) & ~observed.complete
        early = partial & ~np.logical_or.accumulate(observed.opening) & (not self.life.opening_count)
        self.context.count("rows lack a sensor, and the model cannot begin with them", int(early.sum()))
        later = int((partial & ~early).sum())
        used = "their other sensors are used" if self.model.partial_rows else "the model cannot use the others"
        self.context.count(f"rows lack a sensor, and {used}", later)
        if self.filter.exact and getattr(type(self.filter), "move", ParticleFilter.move) is not ParticleFilter.move:
            self.context.warn(
                f'"{self.filter.name}" moves its particles in `move`, so its log likelihood is that of the particles '
                "before the move. For its own, write it as a GuidedFilter."
            )

    def _count_missing(self, first_sensor: float | None) -> None:
        """`first_sensor` is None for a row that the model cannot use at all."""
        if first_sensor is None and self.life.opening_count:
            self.context.count("rows have no observation, and are only predicted")
        self.life.missing_rows = self.life.missing_rows + 1 if first_sensor is None or math.isnan(first_sensor) else 0

    def _measure(self, row: Row, step: Step) -> float:
        """Keep the cloud if it is asked for, and return the number of distinct particles after any resampling."""
        started = time.process_time()
        count = math.nan if step.resampled is None else count_distinct(step.resampled.states)
        if row.number == self.mode.cloud_row and isinstance(step.posterior, Cloud):
            states = (step.resampled or step.posterior).states[:, 0]
            self.cloud = states[:: math.ceil(len(states) / 500)]
        self.untimed_s += time.process_time() - started
        return count

    def _watch_first_sensor(self, row: Row, log_likelihood: float) -> None:
        if row.observation is None or math.isnan(observed := float(row.observation[0])):
            return
        if log_likelihood < OUTLYING_LOG_LIKELIHOOD or self.life.changes.is_jump(observed):
            self.context.warn(
                f"row {row.number}: the observation {observed:.4g} is far from the track. If the sensor is at fault, "
                "the estimates and forecasts after it may be off."
            )
        self.life.changes.add(observed)


def count_distinct(states: Floats) -> int:
    """The number of different particles."""
    ordered = np.sort(states[:, 0])[:, None] if states.shape[1] == 1 else states[np.lexsort(states.T)]
    return 1 + int((ordered[1:] != ordered[:-1]).any(axis=1).sum())

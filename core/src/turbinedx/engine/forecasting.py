"""Forecast the remaining life at the rows that the spec asks for."""

import bisect
import math
import statistics
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from typing import NamedTuple

import numpy as np

from turbinedx.engine.life import LifeState
from turbinedx.engine.result import RunMode
from turbinedx.plugin import SECONDS, Clock, Context, Floats, Forecast, InputError, Row, RunningState, Unlike
from turbinedx.roles.outlook import Horizon, Outlook
from turbinedx.spec.plan import Plan

HORIZON_FACTOR = 10
STEP_GROWTH = 0.02  # so ten times a history of 60,000 rows takes 520 steps
MAX_STEPS = 2_000_000
UNOBSERVED_ROWS = 5  # after so many rows without a value, a forecast rests on prediction alone
MEDIAN_SAMPLES = 101  # enough for a median, and far cheaper than a full forecast
PERIODS_D = (7.0, 30.0, 90.0)
SHARES = (np.arange(200) + 0.5) / 200  # the life distribution is kept as these quantiles


def quantiles(ordered: Floats, shares: Floats | Sequence[float]) -> Floats:
    """Quantiles of sorted samples, without interpolation, since those beyond the horizon are infinite."""
    return ordered[np.ceil(np.asarray(shares) * len(ordered) - 1e-9).astype(int).clip(1) - 1]


def finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class ForecastState(RunningState):
    made: list[Forecast] = field(default_factory=list)
    next: int = 0  # the first row that has not been considered
    opening: float | None = None  # the level at which the first life began, where that sets the direction
    clock: Clock = field(default_factory=Clock)
    column: str = ""
    column_unit: str = ""
    unit: str = ""  # of the remaining life


class ModelAssessment(NamedTuple):
    """What the state model says, for comparison with a learnt life. None means that it cannot tell.

    It `expects_failure` if it sees degradation, or if its median life is shorter than the history so far.
    """

    at_threshold: bool
    degrading: bool | None
    expects_failure: bool | None


class Forecaster:
    """Makes one asset's forecasts. Each has a random generator for its row, so it depends on no other forecast."""

    def __init__(self, plan: Plan, context: Context, saved: ForecastState | None, mode: RunMode) -> None:
        self.plan, self.context, self.settings = plan, context, plan.spec.forecast
        self.state = saved or ForecastState()
        if mode.model_only and self.settings:
            self.settings = self.settings.model_copy(update={"horizon": None})
        self.learnt = None if mode.model_only else plan.learnt
        if self.learnt and self.settings and self.settings.learnt:
            context.inputs[str(self.settings.learnt.resolve())] = self.learnt.digest
        at, self.every = (self.settings.at, self.settings.every) if self.settings else (None, None)
        if mode.forecast_at and context.asset in mode.forecast_at:
            at, self.every = list(mode.forecast_at[context.asset]), None
        self.at, self.at_last = sorted(set(at or [])), at is None

    def set_units(self, clock: Clock, column: str, column_unit: str) -> None:
        unit: str | None = self.settings.unit if self.settings else None
        if clock.kind == "steps" and unit:
            raise self.plan.error(
                "forecast.unit",
                f'the data\'s times have no unit, so life cannot be given in "{unit}". Tell the source its times '
                "(a time column and its unit, or the interval between records), or remove this key.",
            )
        unit = unit or clock.life_unit
        state = self.state
        state.clock, state.column, state.column_unit, state.unit = clock, column, column_unit, unit
        if self.learnt and self.settings:
            try:
                self.learnt.check_fits(self.settings.direction, clock, column, column_unit)
            except InputError as error:
                raise self.plan.error("forecast.learnt", str(error)) from None

    def before_row(self, number: int, life: LifeState) -> None:
        """Before this row is filtered, give any requested rows that were skipped the forecast that was then current."""
        if self.settings and number > self.state.next:
            self.state.made += self._forecasts(self._requested(self.state.next, number), life)

    def after_row(self, number: int, life: LifeState) -> None:
        if self.learnt and life.row and life.row.observation is not None and not life.missing_rows:
            life.trend.add(life.row.time, float(life.row.observation[0]))
        if self.settings:
            self.state.made += self._forecasts(self._requested(number, number + 1), life)
            self.state.next = number + 1

    def finish(self, rows: int, life: LifeState) -> tuple[list[Forecast], list[str]]:
        """All forecasts, with those made only because the data ends here, and warnings."""
        if not self.settings or not life.row:
            return [], []
        made, last = self.state.made, life.row.number
        wanted = list(self._requested(last + 1, rows))
        if self.at_last and not (made and made[-1]["row"] == last):
            wanted.insert(0, last)
        late = self.at[bisect.bisect_left(self.at, max(rows, last + 1)) :]
        warnings = [f"forecast.at has rows {late}, and the data ends at row {max(rows - 1, last)}."] if late else []
        return made + [entry | {"provisional": True} for entry in self._forecasts(wanted, life)], warnings

    def _requested(self, start: int, stop: int) -> Sequence[int]:
        if every := self.every:
            return range(start + -start % every, stop, every)
        return self.at[bisect.bisect_left(self.at, start) : bisect.bisect_left(self.at, stop)]

    def _forecasts(self, numbers: Sequence[int], life: LifeState) -> list[Forecast]:
        if not numbers:
            return []
        forecast = self._forecast(numbers[0], life)
        return [forecast | {"row": number} for number in numbers]

    def _forecast(self, number: int, life: LifeState) -> Forecast:
        settings, track, state, row = self.settings, self.plan.spec.track, self.state, life.row
        assert settings is not None and track is not None
        forecast: Forecast = {
            "asset": self.context.asset,
            "row": number,
            "time": state.clock.show(row.time) if row else None,
            "column": state.column,
            "unit": state.unit,
            "p05": None,
            "p50": None,
            "p95": None,
            "beyond_horizon": None,
            "horizon": None,
            "maintain_by": None,
            "condition": "learning",
            "threshold": settings.threshold,
            "column_unit": state.column_unit,
            "risk": settings.risk,
            "chances": [],
            "from_row": row.number if row else None,
            "provisional": False,
            "method": None,
            "learnt_from": None,
            "basis": None,
        }
        if row is None or life.direction_unknown:
            return forecast
        try:
            if self.learnt and (learnt := self._learnt_forecast(forecast, life, row)):
                return learnt
        except Unlike as why:
            forecast["basis"] = f'not learnt, but by the model "{track.model.name}": {why}'
        if life.filter is None:
            return forecast
        horizon = self._horizon(life, row, SECONDS.get(state.unit, 1.0))
        rng = self.context.rng_for("forecast", row.number)
        outlook = track.filter.forecast(track.model, life.filter, horizon, rng)
        lives = np.sort(outlook.lives)
        middle = quantiles(lives, [0.5])[0]
        if life.withheld and middle > 0:
            return forecast | {"condition": "withheld"}
        degrading = track.model.degrading(track.filter.belief(life.filter).sample(settings.samples, rng), horizon.row)
        condition = _condition(middle, row.time - life.start, None if life.remark else degrading)
        forecast["condition"] = "unobserved" if life.missing_rows >= UNOBSERVED_ROWS else condition
        return self._with_life(forecast, row, outlook, horizon.span, lambda time: float((lives <= time).mean()))

    def _learnt_forecast(self, forecast: Forecast, life: LifeState, row: Row) -> Forecast | None:
        """None if the model must forecast: at the threshold, with no recent reading, or when it withholds a life."""
        settings, clock = self.settings, self.state.clock
        assert settings is not None and self.learnt is not None
        withheld = life.withheld and not self.learnt.watches_course
        if withheld or life.missing_rows >= UNOBSERVED_ROWS or not life.trend.count:
            return None
        model = self._assess_with_model(life, row)
        if model.at_threshold:
            return None
        renewed = max((time for time in self.plan.track_renewals(clock) if time <= row.time), default=None)
        age, maintained = row.time - (life.start if renewed is None else renewed), renewed is not None
        trend, unread = life.trend.trend(settings.threshold, life.rising, age), row.time - life.trend.latest
        learnt = self.learnt.life(trend, unread, model.expects_failure, maintained, settings.samples, self.state.unit)
        lives = learnt.outlook.lives
        # Old parts have little time left even when healthy. So only a surely short life rules out an OK.
        short = not learnt.by_age and quantiles(lives, [0.95])[0] < row.time - life.start
        condition = "forecast" if model.expects_failure is not False or short else "no-degradation"
        condition = "degrading" if model.degrading else condition
        span = settings.horizon * SECONDS.get(self.state.unit, 1.0) if settings.horizon else float(lives[-1])
        outlook = learnt.outlook._replace(lives=np.where(lives > span, np.inf, lives))
        forecast = forecast | {"condition": condition, "method": learnt.method}
        forecast |= {"learnt_from": learnt.failed, "basis": learnt.basis}
        return self._with_life(forecast, row, outlook, span, learnt.chance)

    def _assess_with_model(self, life: LifeState, row: Row) -> ModelAssessment:
        settings, track = self.settings, self.plan.spec.track
        assert settings is not None and track is not None
        if life.filter is None:
            return ModelAssessment(False, None, None)
        now, rng = row._replace(memory=life.memory), self.context.rng_for("learnt", row.number)
        states = track.filter.belief(life.filter).sample(settings.samples, rng)
        level = float(np.median(track.model.level(states, now)[:, 0]))
        reached = level >= settings.threshold if life.rising else level <= settings.threshold
        degrading = None if life.remark else track.model.degrading(states, now)
        if degrading is not False:
            return ModelAssessment(reached, degrading, degrading)
        horizon, age = self._horizon(life, row, SECONDS.get(self.state.unit, 1.0)), row.time - life.start
        short_horizon = replace(horizon, span=min(age, horizon.span), samples=MEDIAN_SAMPLES)
        median = np.median(track.filter.forecast(track.model, life.filter, short_horizon, rng).lives)
        return ModelAssessment(reached, False, bool(median < age))

    def _with_life(
        self, forecast: Forecast, row: Row, outlook: Outlook, span: float, chance: Callable[[float], float]
    ) -> Forecast:
        assert self.settings is not None
        lives, scale = np.sort(outlook.lives), SECONDS.get(self.state.unit, 1.0)
        low, middle, high, safe = quantiles(lives, [0.05, 0.5, 0.95, self.settings.risk])
        beyond = float(np.isinf(lives).mean())
        return forecast | {
            "p05": finite(low / scale),
            "p50": finite(middle / scale),
            "p95": finite(high / scale),
            "beyond_horizon": beyond,
            "horizon": span / scale,
            "maintain_by": _show_future_time(self.state.clock, row.time + safe),
            "chances": [
                # Past the horizon the chance is unknown, unless every sample has already failed.
                {"within": period, "chance": chance(period * scale) if period * scale <= span or not beyond else None}
                for period in self._periods(scale)
            ],
            "time_s": row.time,
            "lives": quantiles(lives, SHARES),
            "offsets": outlook.offsets,
            "mean": outlook.mean,
            "fan": outlook.fan,
        }

    def _periods(self, scale: float) -> Sequence[float]:
        """The periods to give chances for. With learnt lifetimes every unit of time has default ones, not only days."""
        if self.settings and self.settings.within is not None:
            return self.settings.within
        wanted = self.state.unit == "d" or (self.learnt and self.learnt.by_age and self.state.unit in SECONDS)
        return [days * SECONDS["d"] / scale for days in PERIODS_D] if wanted else []

    def _horizon(self, life: LifeState, row: Row, scale: float) -> Horizon:
        settings, track = self.settings, self.plan.spec.track
        assert settings is not None and track is not None
        span = settings.horizon * scale if settings.horizon else HORIZON_FACTOR * (row.time - life.start)
        usual = statistics.median(life.steps) if life.steps else (span / 100 or 1.0)
        step = settings.step * scale if settings.step else usual
        growth = STEP_GROWTH if track.model.continuous and not settings.step else 0.0
        if not math.isfinite(span) or (not growth and span / step > MAX_STEPS):
            raise InputError(
                f"a forecast would take {span / step:,.0f} steps, and the limit is {MAX_STEPS:,}. "
                "Set a shorter forecast.horizon, or a longer forecast.step."
            )
        now = row._replace(memory=life.memory)
        return Horizon(now, settings.threshold, life.rising, span, step, growth, settings.samples)


def _condition(median_life: float, age: float, degrading: bool | None) -> str:
    if median_life == 0:
        return "at-threshold"
    if degrading:
        return "degrading"
    # A life shorter than the history so far is shown, whatever the model says of health.
    return "forecast" if degrading is None or median_life < age else "no-degradation"


def _show_future_time(clock: Clock, time: float) -> str | float | None:
    """A future time as results give it, or None if it is beyond the horizon or the calendar."""
    if not math.isfinite(time) or (clock.dated and time > 2.5e11):
        return None
    return clock.show(math.floor(time) if clock.dated else time)

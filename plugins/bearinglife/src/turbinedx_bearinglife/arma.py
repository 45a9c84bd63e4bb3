"""The `arma` state model: a time-series forecast, with which the paper compares its own (section 4.4)."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from pydantic import model_validator

from turbinedx.plugin import (
    Belief,
    Floats,
    Gaussian,
    InputError,
    Opening,
    Row,
    State,
    StateModel,
    normal_log_density,
    renamed,
    repeated_step,
    setting,
)

LONG_AR_ORDER = 12
MAX_ROOT = 0.999


@renamed("Memory")
class ArmaMemory(NamedTuple):
    """The latest fit. `_state_space` describes the layout of `vector`, `transition` and `shock`."""

    levels: Floats  # the observations that were fitted
    time: float  # of the last observation
    step: float  # the usual time between rows
    noise: float
    vector: Floats
    transition: Floats
    shock: Floats


class Arma(StateModel):
    """An ARMA model of the level or of its changes, fitted anew at each row to the latest rows.

    It is the paper's data-driven comparison, with no physics in it (Wang et al., section 4.4). The fit is Hannan and
    Rissanen's two least-squares steps. It takes rows as evenly spaced. Its interval comes from future noise alone,
    not from doubt about the fit, so expect it to be too narrow.
    """

    name = "arma"
    continuous = True

    ar: int = setting(2, "Autoregressive order", ge=0, le=20)
    ma: int = setting(1, "Moving-average order", ge=0, le=20)
    differenced: bool = setting(True, "Model the changes from row to row, whose mean is then the trend")
    window: int = setting(200, "Number of latest observations that are fitted", le=100_000)

    @model_validator(mode="after")
    def _check_window(self) -> Self:
        if self.window < self.opening_rows:
            raise ValueError(f"window is too short for these orders. Give at least {self.opening_rows}.")
        return self

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("expected",)

    @property
    def opening_rows(self) -> int:
        return 4 * (self.ar + self.ma + 1)

    # A state is the vector of `_state_space`, the time of the observation that it started from, and its steps since.
    # Observed rows fix the vector exactly, so the memory holds it. Particles differ only in a forecast.

    def begin(self, opening: Opening) -> State:
        if not len(opening.times):
            raise InputError(
                'model "arma" fits itself to data, and cannot be simulated. Read data with another source.'
            )
        return {"arma": self._fitted(opening.values, float(opening.times[-1]), opening.step)}

    def learn(self, row: Row, posterior: Belief) -> State:
        memory = _memory(row)
        if row.observation is None or row.time <= memory.time:
            return row.memory
        levels = np.append(memory.levels, row.observation[0])[-self.window :]
        return {**row.memory, "arma": self._fitted(levels, row.time, memory.step)}

    def _fitted(self, levels: Floats, time: float, step: float) -> ArmaMemory:
        series = np.diff(levels) if self.differenced else levels
        mean = float(series.mean())
        ar, ma, errors = fit(series - mean, self.ar, self.ma)
        noise = math.sqrt(errors @ errors / max(len(errors) - self.ar - self.ma - 1, 1))
        past = np.r_[(series - mean)[::-1][: self.ar], errors[::-1][: self.ma]]
        noise = max(noise, 1e-9 * float(np.abs(levels).max())) or 1e-9
        vector = np.r_[np.median(levels[-3:]), levels[-1], 1.0, past]
        return ArmaMemory(levels, time, step, noise, vector, *_state_space(ar, ma, mean, self.differenced))

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        return np.tile(np.r_[_memory(row).vector, -math.inf, 0.0], (n, 1))

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        memory = _memory(row)
        if states[0, -2] < memory.time:
            states = np.tile(np.r_[memory.vector, memory.time, 0.0], (len(states), 1))
        taken = round(states[0, -1])
        # An observed row is the next of the series, however long the wait for it was.
        steps = 1 if row.observation is not None else max(round((row.time - memory.time) / memory.step) - taken, 0)
        transition, covariance = repeated_step(memory.transition, np.outer(memory.shock, memory.shock), steps)
        shocks = Gaussian(np.zeros(len(transition)), covariance).sample(len(states), rng)
        moved = states[:, :-2] @ transition.T + memory.noise * shocks
        return np.column_stack([moved, states[:, -2], states[:, -1] + steps])

    def level(self, states: Floats, row: Row) -> Floats:
        """The level expected from earlier rows. Once the row is learnt, the median of the last three observations."""
        return np.where(states[:, -2:-1] < _memory(row).time, _memory(row).vector[0], states[:, :1])

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        noise = _memory(row).noise
        return normal_log_density((row.observation[0] - states[:, 0]) / noise, 1.0) - math.log(noise)


def _memory(row: Row) -> ArmaMemory:
    return row.memory["arma"]


def fit(series: Floats, p: int, q: int) -> tuple[Floats, Floats, Floats]:
    """Hannan and Rissanen's estimates for a zero-mean series: AR and MA coefficients, and the latest errors."""
    skipped = min(max(LONG_AR_ORDER, p + q), len(series) // 4) if q else 0
    errors = np.r_[np.zeros(skipped), _regress(series[skipped:], _lags(series, skipped, skipped))[1]]
    first = max(p, skipped + q)
    coefficients, errors = _regress(series[first:], np.hstack([_lags(series, p, first), _lags(errors, q, first)]))
    ar = coefficients[:p]
    # Pulling the roots inside the unit circle keeps a long forecast finite.
    radius = np.abs(np.roots(np.r_[1.0, -ar])).max(initial=MAX_ROOT)
    return ar * (MAX_ROOT / radius) ** np.arange(1, p + 1), coefficients[p:], errors


def _lags(series: Floats, count: int, first: int) -> Floats:
    """For each value from `first` on, the `count` before it, latest first."""
    return sliding_window_view(series, count + 1)[first - count :, -2::-1][:, :count]


def _regress(target: Floats, lags: Floats) -> tuple[Floats, Floats]:
    coefficients = np.linalg.lstsq(lags, target, rcond=1e-8)[0]
    return coefficients, target - lags @ coefficients


def _state_space(ar: Floats, ma: Floats, mean: float, differenced: bool) -> tuple[Floats, Floats]:
    """The transition matrix of one step, and the effect of an error of size 1.

    Both act on the vector (expected level, level, 1, past values, past errors).
    """
    p, size = len(ar), 3 + len(ar) + len(ma)
    transition, shock = np.eye(size, k=-1), np.zeros(size)
    transition[2] = 0.0
    transition[:2] = np.r_[0.0, float(differenced), mean, ar, ma]
    transition[2, 2] = shock[1] = 1.0
    if len(ar):
        transition[3], shock[3] = np.r_[np.zeros(3), ar, ma], 1.0
    if len(ma):
        transition[3 + p], shock[3 + p] = 0.0, 1.0
    return transition, shock

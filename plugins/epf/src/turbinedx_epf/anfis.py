"""The `anfis` state model, whose transition is learnt by an adaptive neuro-fuzzy inference system (Eqs. 1 and 2)."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from pydantic import model_validator

from turbinedx.plugin import (
    Belief,
    Floats,
    InputError,
    Opening,
    Row,
    State,
    StateModel,
    normal_log_density,
    renamed,
    setting,
)
from turbinedx_epf.network import SugenoNetwork

MAX_COEFFICIENTS = 1500
RETRAIN_SHARE = 0.02  # training is due when this share of the window is new
NOISE_ROWS = 20  # the noise is a running RMS of the one-step errors, over about this many rows
SPIKE_LIMIT = 4.0  # a single large error counts as at most this many times the noise, also in training
OBSERVATION_NOISE_SHARE = 0.5  # of the process noise. It is small because the network learnt from noisy observations.
EXTRAPOLATION_MARGIN = 2.0  # the network is used up to this many widths beyond the range that it was trained on
MIN_TREND_SHARE = 0.15  # the share of the level's variance that a cubic in time must explain


@renamed("Fit", unit="output_scale", largest="max_change")
class AnfisFit(NamedTuple):
    """A trained network, and the scales of the window that it was trained on. The arrays are shaped (order, 1)."""

    network: SugenoNetwork
    centre: Floats
    scale: Floats
    low: Floats  # the range of the scaled inputs
    high: Floats
    output_scale: float  # the mean absolute change
    max_change: float  # that the network may predict in one step
    step: float  # the mean time between rows


@renamed("Memory", least_noise="min_noise", miss="error", untrained="rows_since_fit")
class AnfisMemory(NamedTuple):
    """What the model keeps from row to row: the network, its training window, and the noise."""

    fit: AnfisFit
    values: Floats  # the window, with spikes clipped
    times: Floats
    noise: float
    min_noise: float
    time: float  # of the latest row
    expected: float = math.nan  # the level that is predicted for the next row
    error: float = 0.0  # the latest observation less its prediction
    rows_since_fit: int = 0


class Anfis(StateModel):
    """A neuro-fuzzy network predicts each state from the last few, and is retrained as rows arrive (Cheng et al.).

    It learns from past observations only, and takes one step for each row. Far outside the range that it was
    trained on, the level goes on at a bounded rate. The noise follows the filter's recent errors. The interval
    leaves out the chance that the network is wrong, so on real bearings it is much too narrow to plan on.
    """

    name = "anfis"

    order: int = setting(4, "Number of past states that the network sees", ge=1, le=20)
    memberships: int = setting(2, "Membership functions on each input", ge=1, le=10)
    window: int = setting(1000, "Latest observations on which the network is trained", ge=6, le=100_000)

    @model_validator(mode="after")
    def _check_trainable(self) -> Self:
        if self.window < self.opening_rows:
            raise ValueError(
                f"order {self.order} needs at least {self.opening_rows} observations to train on, and window is "
                f"{self.window}. Lengthen the window, or lower the order."
            )
        if (size := self.memberships**self.order * (self.order + 1)) > MAX_COEFFICIENTS:
            raise ValueError(
                f"the network would have {size:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}. "
                "Lower order or memberships."
            )
        return self

    @property
    def opening_rows(self) -> int:
        """The rows for the lags, plus one more training case than a linear fit has coefficients."""
        return 2 * self.order + 2

    def begin(self, opening: Opening) -> State:
        if not len(opening.times):
            raise InputError('model "anfis" learns from data, so it cannot be simulated. Give source.model another.')
        values = opening.values
        # The RMS change, and not the usual one, since the likelihood is normal and must allow for spikes.
        noise = float(np.sqrt(np.mean(opening.changes**2))) or 1e-3 * (abs(float(values[0])) or 1.0)
        fit = self._fit(values, opening.times, noise / 1000, None)
        return {"anfis": AnfisMemory(fit, values, opening.times, noise, noise / 1000, float(opening.times[0]))}

    def learn(self, row: Row, posterior: Belief) -> State:
        memory = _memory(row)
        if row.observation is not None and row.time > memory.times[-1]:
            memory = self._after_observation(memory, row.time, float(row.observation[0]))
        expected = float(_next_level(posterior.moments()[0][:, None], memory.fit)[0])
        return {**row.memory, "anfis": memory._replace(time=row.time, expected=expected)}

    def _after_observation(self, memory: AnfisMemory, time: float, observed: float) -> AnfisMemory:
        error = observed - memory.expected
        # Two large errors in a row are no spike: the filter is falling behind, so the noise must rise at once.
        size = min(abs(error), max(SPIKE_LIMIT * memory.noise, abs(memory.error)))
        noise = math.hypot(memory.noise * math.sqrt(1 - 1 / NOISE_ROWS), size / math.sqrt(NOISE_ROWS))
        values = np.append(memory.values[1 - self.window :], memory.expected + math.copysign(size, error))
        times = np.append(memory.times[1 - self.window :], time)
        fit, rows_since_fit = memory.fit, memory.rows_since_fit + 1
        if rows_since_fit >= RETRAIN_SHARE * len(values):
            fit, rows_since_fit = self._fit(values, times, memory.min_noise, fit.network), 0
        noise = max(noise, memory.min_noise)
        return memory._replace(
            fit=fit, values=values, times=times, noise=noise, error=error, rows_since_fit=rows_since_fit
        )

    def _fit(self, values: Floats, times: Floats, min_noise: float, network: SugenoNetwork | None) -> AnfisFit:
        """One epoch on the window. The network predicts the change, from inputs scaled to the window."""
        inputs = _inputs(sliding_window_view(values[:-1], self.order).T[::-1])
        inputs[0] = _trend_or_levels(inputs[0])
        changes = np.diff(values)[self.order - 1 :]
        centre, scale = inputs.mean(axis=1)[:, None], inputs.std(axis=1)[:, None]
        output_scale = float(np.abs(changes).mean()) or min_noise
        scale = np.maximum(scale, 0.1 * output_scale)
        inputs, targets = (inputs - centre) / scale, changes / output_scale
        if network is None:
            network = SugenoNetwork.grid(self.order, self.memberships).solved(inputs, targets)
        else:
            network = network.trained(inputs, targets)
        low, high = inputs.min(axis=1)[:, None], inputs.max(axis=1)[:, None]
        max_change = float(np.abs(changes).max()) * (1 + 2 * EXTRAPOLATION_MARGIN)
        step = float(times[-1] - times[0]) / (len(times) - 1) or 1.0
        return AnfisFit(network, centre, scale, low, high, output_scale, max_change, step)

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        levels = _memory(row).values[0] + _memory(row).noise * rng.standard_normal((n, 1))
        return levels.repeat(self.order, axis=1)

    def drift(self, states: Floats, row: Row) -> Floats:
        return _propagate(states, row, None)

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return _propagate(states, row, rng)

    def level(self, states: Floats, row: Row) -> Floats:
        return states[:, :1]

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        noise = OBSERVATION_NOISE_SHARE * _memory(row).noise
        return normal_log_density((states[:, 0] - row.observation[0]) / noise, 1.0) - math.log(noise)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return states[:, :1] + OBSERVATION_NOISE_SHARE * _memory(row).noise * rng.standard_normal((len(states), 1))


def _memory(row: Row) -> AnfisMemory:
    return row.memory["anfis"]


def _inputs(lags: Floats) -> Floats:
    """The newest state, then the steps between successive ones. `lags` is shaped (order, cases), newest first."""
    inputs = np.array(lags, order="C")
    inputs[1:] = lags[:-1] - lags[1:]
    return inputs


def _trend_or_levels(levels: Floats) -> Floats:
    """The levels to train on: their trend, if they have one.

    The highest noisy levels are mostly noise, and are followed by falls. Trained on them, a network would stall
    at the top of its range, however steady the rise.
    """
    rows = np.linspace(-1, 1, len(levels))
    powers, spread = np.vander(rows, 4), levels - levels.mean()
    trend = powers @ np.linalg.lstsq(powers, spread)[0]
    return levels.mean() + trend if trend @ trend > MIN_TREND_SHARE * (spread @ spread) else levels


def _next_level(lags: Floats, fit: AnfisFit) -> Floats:
    """The transition function of Eq. 2."""
    network, centre, scale, low, high, output_scale, max_change, _ = fit
    margins = EXTRAPOLATION_MARGIN * (high - low)
    inputs = ((_inputs(lags) - centre) / scale).clip(low - margins, high + margins)
    # Beyond the trained levels, only the mean slope of all rules is continued. A single rule's slope is too noisy.
    beyond = inputs[0] - inputs[0].clip(low[0], high[0])
    inputs[0] -= beyond
    change = (network.output(inputs) + network.consequents[:, 0].mean() * beyond) * output_scale
    return lags[0] + change.clip(-max_change, max_change)


def _propagate(states: Floats, row: Row, rng: Generator | None) -> Floats:
    """Move the states to this row. With no `rng`, no noise is added."""
    memory, lags = _memory(row), states.T
    for _ in range(_step_count(row)):
        newest = _next_level(lags, memory.fit)
        if rng is not None:
            newest += memory.noise * rng.standard_normal(len(newest))
        lags = np.vstack([newest, lags[:-1]])
    return np.ascontiguousarray(lags.T)


def _step_count(row: Row) -> int:
    """Network steps in this row: one for a row of data, and in a forecast one for each mean time between rows."""
    ahead, step = row.time - _memory(row).time, _memory(row).fit.step
    if ahead < 1.5 * row.dt:
        return 1
    return max(1, round(ahead / step)) - (1 if ahead < 2.5 * row.dt else max(1, round((ahead - row.dt) / step)))

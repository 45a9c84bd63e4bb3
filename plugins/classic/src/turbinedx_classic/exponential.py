"""The `exponential` model of remaining life: a level that follows offset + size * exp(rate * time)."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import (
    Belief,
    Floats,
    Mask,
    Opening,
    Row,
    State,
    StateModel,
    renamed,
    setting,
    student_log_density,
)

MAX_ERROR_NOISES = 4  # a single prediction error counts as at most this many times the noise
NOISE_ROWS = 20  # the noise is a running mean of the errors' sizes over about so many rows
LAG_ROWS = 5  # the lag is a running mean of the signed errors over about so many rows
VISIBLE_NOISES = 3.0  # a change of so many times the noise stands out
SLOWEST_AGES = 3.0  # a new curve's time scale is log-uniform between one step and so many times the age
LONGEST_LIFE = 10_000  # the first curve may have to last, so its time scale is between that and so many steps
PAUSE_STEPS = 10  # a gap counts as at most this many usual steps
WORSENING = 0.7  # the share of new curves that head for failure
CHANGES_PER_FOLD = 0.1  # a fast curve is short-lived: changes in each e-fold of its slope, for each unit of `refresh`
CHANGES_WHEN_LAGGING = 0.05  # the same in one row, for each unit of squared lag beyond chance
CHANCE_LAG = 0.8  # noise alone seldom gives more
HEALTHY_SHARE = 0.2  # of `refresh`, for a level that has not left its baseline
MAX_STATE = 1e100  # runaway curves stop here, so that their squares stay finite


@renamed("Memory")
class ExponentialMemory(NamedTuple):
    """What the model has learnt of a life. Levels are in the column's unit. The defaults are a simulation's."""

    sign: float
    baseline: float = 0.0  # the healthy level
    first: float = 0.0  # the level in the very first rows
    first_noise: float = 1.0
    noise: float = 1.0
    visible: float = VISIBLE_NOISES  # a rise above the baseline that counts as damage
    adapts: bool = False  # whether the noise follows the prediction errors
    time: float | None = None  # of the latest row
    age: float = 0.0
    steps: int = 0
    step: float = 0.0  # the usual time between rows
    last: tuple[float, float, float] | None = None  # the level, the slope and the error at the last observation
    lag: float = 0.0  # a running mean of the signed errors, divided by the noise


class Exponential(StateModel):
    """Degradation along offset + size * exp(rate * time), with all three learnt by the filter.

    The state is the level, its slope, and the rate at which the slope grows. So it needs no positive level, and
    a straight line is the case of rate 0. The level also wanders, and now and then the slope and rate are drawn
    anew, so that the filter follows a change of pace and the forecast allows for the next one.

    The opening rows give the baseline and the noise. The priors are multiples of these, the usual step and the
    age, so no unit matters. The noise has heavy tails, and its scale follows the filter's recent misses.
    """

    name = "exponential"
    continuous = True

    opening: int = setting(10, "Opening rows, from which the priors are fitted", ge=3, le=100_000)
    process_noise: float = setting(0.2, "How far the level wanders in a usual step, as a share of the noise", ge=0)
    refresh: float = setting(
        5.0, "Changes of curve to expect while the age of a damaged part doubles; 0 keeps one curve for life", ge=0
    )

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("state", "slope", "rate")

    @property
    def parameters(self) -> tuple[int, ...]:
        return (2,)

    @property
    def opening_rows(self) -> int:
        return self.opening

    def begin(self, opening: Opening) -> State:
        if not len(opening.times):
            return {"exponential": ExponentialMemory(opening.sign)}
        baseline = opening.level
        gap = abs(opening.threshold - baseline) if opening.threshold is not None else 0.0
        noise = opening.noise or 1e-3 * (gap or abs(baseline) or 1.0)
        # In heavy noise, waiting for a level that stands out could mean waiting for the threshold.
        visible = min(VISIBLE_NOISES * noise, gap / 4 or math.inf)
        first = float(np.median(opening.values[:3]))
        return {"exponential": ExponentialMemory(opening.sign, baseline, first, noise, noise, visible, adapts=True)}

    def learn(self, row: Row, posterior: Belief) -> State:
        memory = _memory(row)._replace(time=row.time)
        if row.dt > 0:
            steps, step = memory.steps + 1, memory.step or row.dt
            # A geometric mean, and a limit on what one step adds to the age, so that a pause counts for little.
            step *= (row.dt / step) ** (1 / min(steps, NOISE_ROWS))
            memory = memory._replace(steps=steps, step=step, age=memory.age + min(row.dt, PAUSE_STEPS * step))
        if row.observation is not None and memory.adapts:
            memory = _after_observation(memory, float(row.observation[0]), row.dt, posterior)
        return {**row.memory, "exponential": memory}

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """The first step draws the slope and rate, since their scale follows from its length."""
        states = np.zeros((n, 3))
        states[:, 0] = _memory(row).first + 2 * _memory(row).noise * rng.standard_normal(n)
        return states

    def drift(self, states: Floats, row: Row) -> Floats:
        level, slope, rate = states.T
        exponent = np.minimum(rate * row.dt, 100.0)
        growth = np.expm1(exponent)
        mean_slope_ratio = np.divide(growth, exponent, out=np.ones_like(growth), where=exponent != 0)
        moved = np.column_stack([level + slope * row.dt * mean_slope_ratio, slope + slope * growth, rate])
        return moved.clip(-MAX_STATE, MAX_STATE, out=moved)

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        memory = _memory(row)
        step = memory.step or row.dt
        ahead = row.dt if memory.time is None else row.time - memory.time
        age = self.opening * step + memory.age + (ahead - row.dt)
        next_row = ahead < 1.5 * row.dt
        changes = math.log2(1 + row.dt / age) * np.where(_damaged(states, memory), 1.0, HEALTHY_SHARE)
        changes += CHANGES_PER_FOLD * row.dt * np.abs(states[:, 2])
        changes += CHANGES_WHEN_LAGGING * max(0.0, memory.lag**2 - CHANCE_LAG**2) * next_row
        renewed = rng.standard_exponential(len(states)) < self.refresh * changes
        fastest, slowest = step, SLOWEST_AGES * age
        if next_row and not memory.steps:
            renewed[:], fastest, slowest = True, slowest, LONGEST_LIFE * step
        if renewed.any():
            states = states.copy()
            times = np.maximum(fastest * (slowest / fastest) ** rng.random(renewed.sum()), row.dt)
            states[renewed, 1:] = _draw_curves(states[renewed, 0], times, memory, rng)
        moved = self.drift(states, row)
        wander = self.process_noise * memory.noise * math.sqrt(row.dt / step)
        shifts = wander * rng.standard_normal(len(states))
        # The noise changes the curve's size and keeps its offset, so observations can correct the slope too.
        moved[:, 0] += shifts
        moved[:, 1] += shifts * moved[:, 2]
        return moved

    def level(self, states: Floats, row: Row) -> Floats:
        return states[:, :1]

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        return student_log_density(states[:, 0] - row.observation[0], _memory(row).noise)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return states[:, :1] + _memory(row).noise * rng.standard_t(4, (len(states), 1))

    def degrading(self, states: Floats, row: Row) -> bool:
        """Whether the level stands out from the baseline, on the side of failure."""
        return bool(_damaged(states, _memory(row)).mean() > 0.5)


def _memory(row: Row) -> ExponentialMemory:
    return row.memory["exponential"]


def _after_observation(memory: ExponentialMemory, observed: float, dt: float, posterior: Belief) -> ExponentialMemory:
    """Update the noise and the lag with the prediction error of one more row."""
    error, noise, lag = 0.0, memory.noise, memory.lag
    if memory.last:
        level, slope, previous_error = memory.last
        error = observed - level - slope * min(dt, PAUSE_STEPS * memory.step)
        capped_error = min(abs(error), MAX_ERROR_NOISES * noise)
        # Two errors of the same sign are no spike: the filter is falling behind, so the noise must grow at once.
        size = max(capped_error, min(abs(error), abs(previous_error)) if error * previous_error > 0 else 0.0)
        lag += (math.copysign(capped_error, error) / noise - lag) / LAG_ROWS
        noise = max(noise + (size - noise) / NOISE_ROWS, memory.first_noise / 100)
    level, slope, _ = posterior.moments()[0].tolist()
    return memory._replace(noise=noise, lag=lag, last=(level, slope, error))


def _damaged(states: Floats, memory: ExponentialMemory) -> Mask:
    return memory.sign * (states[:, 0] - memory.baseline) > memory.visible


def _draw_curves(levels: Floats, times: Floats, memory: ExponentialMemory, rng: Generator) -> Floats:
    """A new slope and rate for each level, shaped (levels, 2), that double the damage so far in about `times`."""
    direction_draws, rate_draws = rng.random((2, len(levels)))
    damage = np.abs(levels - memory.baseline) + VISIBLE_NOISES * memory.noise
    worsens = direction_draws < WORSENING
    # Healing levels off, and never speeds up.
    slopes, rates = np.where(worsens, 1, -1) * memory.sign * damage, np.where(worsens, 2 * rate_draws, -1 - rate_draws)
    return np.column_stack([slopes / times, rates / times])

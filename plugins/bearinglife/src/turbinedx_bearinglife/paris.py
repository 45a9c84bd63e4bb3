"""The `paris` state model, which forecasts the growth of a defect by the Paris law (sections 3.2 and 3.3)."""

import math
import statistics
from typing import Self

import numpy as np
from numpy.random import Generator
from pydantic import model_validator

from turbinedx.plugin import (
    Bars,
    Belief,
    Figure,
    Floats,
    InputError,
    Opening,
    Row,
    State,
    StateModel,
    TrackReview,
    normal_log_density,
    setting,
    student_log_density,
)
from turbinedx_bearinglife.growth import log_growth
from turbinedx_bearinglife.paris_memory import ParisMemory

# Sizes are shares of the way from the origin to the threshold.
MIN_SIZE = 0.02  # a level below this, or below the origin, grows as fast as this size does
MAX_SIZE = 1e12
RANDOM_WALK_SHARE = 0.1  # the size's random step in each usual time step, as a share of the measurement noise
# Bounds of the log-uniform prior of the growth noise: the relative spread that growth by a factor e adds to a size.
GROWTH_NOISE_BOUNDS = (0.03, 0.6)
# A redrawn c is log-uniform. These are its bounds times the age of the wear, or of an asset that shows none.
REDRAW_C_BOUNDS = (0.2, 300.0)
MAX_C = 0.3  # per usual step; records cannot follow faster growth
DIFFUSION = 0.5  # the spread that log c, and m within its bounds, gain between two redraws
RESTART_SHARE = 0.01  # share of the particles in each row


class Paris(StateModel):
    """Defect growth by the Paris law, dx/dt = c x^m, with c and m learnt by the filter.

    The size x runs from 0 at `origin` to 1 at the forecast's threshold, and t counts the data's usual steps, so the
    units of level and time do not matter. On a health index with origin 0 and threshold 1, c and m are the
    paper's (Wang et al., Eqs. 8 to 10).

    Real defects pause and speed up. By default the level therefore has process noise, and c and m are drawn afresh
    from time to time, in the filter and in the forecast. The preset `paris-paper` has neither, and its intervals
    are far too narrow on real bearings.
    """

    name = "paris"
    continuous = True

    c: tuple[float, float] | None = setting(
        None, "Bounds of the uniform prior of c; by default from the opening rows' slope", unit="per usual step"
    )
    m: tuple[float, float] = setting((0.7, 1.5), "Bounds of the uniform prior of m")
    origin: float | None = setting(None, "The level with no defect; by default a little short of the opening level")
    opening: int = setting(10, "Observations from which the level, the noise and the prior of c are fitted", ge=3)
    process_noise: float = setting(1.0, "Multiplies the noise in the level's steps; 0 is none", ge=0, le=10)
    refresh: float = setting(
        1.0, "Fresh draws of c and m while the age or the size grows by a factor e; 0 keeps them constant", ge=0, le=100
    )
    robust: bool = setting(True, "Follow the measurement noise as it changes, and give it heavy tails")

    @model_validator(mode="after")
    def _check_bounds(self) -> Self:
        if self.c and not 0 <= self.c[0] <= self.c[1]:
            raise ValueError("c must be [low, high], from 0 up.")
        if not 0 <= self.m[0] <= self.m[1] <= 10:
            raise ValueError("m must be [low, high], from 0 to 10.")
        return self

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("size", "c", "m")

    @property
    def parameters(self) -> tuple[int, ...]:
        return (1, 2)

    @property
    def opening_rows(self) -> int:
        return self.opening

    def begin(self, opening: Opening) -> State:
        if not len(opening.times):
            raise InputError('model "paris" fits itself to data, and cannot be simulated. Use simulate-bearing.')
        return {"paris": ParisMemory.of(opening, self.origin)}

    def learn(self, row: Row, posterior: Belief) -> State:
        if row.observation is None:
            return row.memory
        return {**row.memory, "paris": _memory(row).updated(row.time, row.dt, float(row.observation[0]), self.robust)}

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """Draw `n` particles. The columns are size, c, m and the growth noise, which is learnt too."""
        memory = _memory(row)
        sizes = memory.first_size + 2 * memory.noise * rng.standard_normal(n)
        m = rng.uniform(*self.m, n)
        low, high = self.c or memory.slopes
        c = rng.uniform(low, high, n) / (1.0 if self.c else max(memory.healthy_size, MIN_SIZE) ** m)
        return np.column_stack([sizes, c, m, _log_interpolate(*GROWTH_NOISE_BOUNDS, rng.random(n))])

    def drift(self, states: Floats, row: Row) -> Floats:
        return self._grown(states, row)[0].T

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        moved, effective_size, log_factor = self._grown(states, row)
        np.minimum(log_factor, 1.0, out=log_factor)  # for a step in which a size blows up
        if self.process_noise:
            variance = np.square(effective_size * moved[3]) * log_factor
            variance += (RANDOM_WALK_SHARE * _memory(row).noise) ** 2 * row.dt / _memory(row).step
            # Uniform draws cost a fraction of normal ones, and their sum over many steps has the same distribution.
            half_width = math.sqrt(3) * self.process_noise
            moved[0] += np.sqrt(variance) * rng.uniform(-half_width, half_width, len(effective_size))
        if self.refresh:
            self._refresh(moved, log_factor, row, rng)
        return moved.T

    def _grown(self, states: Floats, row: Row) -> tuple[Floats, Floats, Floats]:
        """Grow the states without noise.

        Returns the new states, shaped (4, particles), the sizes that set the growth rate, and the log of the growth
        factor.
        """
        size, c, m, _ = moved = states.T.copy()
        np.abs(c, out=c)  # a filter that moves particles may have made it negative
        np.minimum(size, MAX_SIZE, out=size)
        effective_size = np.maximum(size, MIN_SIZE)
        log_factor = log_growth(effective_size, c, m, row.dt / _memory(row).step)
        size += effective_size * np.expm1(log_factor)
        return moved, effective_size, log_factor

    def _refresh(self, moved: Floats, log_factor: Floats, row: Row, rng: Generator) -> None:
        """Draw some pairs of c and m afresh, in place, with a chance that follows ageing and growth."""
        memory, (size, c, m, growth_noise) = _memory(row), moved
        age = row.time - (memory.last_unworn_time - self.opening * memory.step if memory.worn else memory.life_start)
        change = (log_factor + math.log(age / max(age - row.dt, memory.step))) * self.refresh
        chance = rng.random(len(c))
        redraw = chance < change
        if row.observation is not None:
            # Small random steps separate the copies that resampling makes. Those of m are reflected at its bounds.
            steps, (low, high) = DIFFUSION * np.sqrt(np.minimum(change, 1.0)) * rng.normal(size=(2, len(c))), self.m
            c *= np.exp(steps[0])
            m[:] = np.maximum(high - np.abs(high - low - np.abs(m - low + (high - low) * steps[1])), low)
            # Some particles restart from the rows before this one, so that a jump or a pause never loses the track.
            restart = chance > 1 - RESTART_SHARE
            size[restart] = statistics.median(memory.latest_sizes)
            growth_noise[restart] = _log_interpolate(*GROWTH_NOISE_BOUNDS, rng.random(restart.sum()))
            redraw |= restart
        if (chosen := redraw.nonzero()[0]).size:
            c[chosen], m[chosen] = self._draw_parameters(len(chosen), age / memory.step, rng)

    def _draw_parameters(self, n: int, age: float, rng: Generator) -> tuple[Floats, Floats]:
        """New pairs of c and m, for wear that is `age` steps old."""
        c_draws, m_draws = rng.random((2, n))
        m = self.m[0] + (self.m[1] - self.m[0]) * m_draws
        if self.c:
            return self.c[0] + (self.c[1] - self.c[0]) * c_draws, m
        low, high = min(REDRAW_C_BOUNDS[0] / age, MAX_C), min(REDRAW_C_BOUNDS[1] / age, MAX_C)
        return _log_interpolate(low, high, c_draws), m

    def level(self, states: Floats, row: Row) -> Floats:
        return _memory(row).origin + _memory(row).scale * states[:, :1]

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        noise = _memory(row).noise * abs(_memory(row).scale)
        errors = row.observation[0] - self.level(states, row)[:, 0]
        if self.robust:
            return student_log_density(errors, noise)
        return normal_log_density((errors / noise).clip(-1e100, 1e100), 1.0) - math.log(noise)

    def degrading(self, states: Floats, row: Row) -> bool:
        return _memory(row).shows_wear(float(np.median(states[:, 0])))

    def figures(self, review: TrackReview) -> list[Figure]:
        """Fig. 6: the posteriors of c and m."""
        c, m = review.sample[:, 1], review.sample[:, 2]
        at = f"at row {review.row.number}"
        logs = np.log10(c[c > 0])
        return [
            Figure(
                f"Posterior of c {at}",
                [_histogram(logs)],
                "log10 of c (growth per usual step at the threshold, as a share of the way there)",
                "share of particles (%)",
            ),
            Figure(
                f"Posterior of m {at}",
                [_histogram(m)],
                "exponent m (no unit)",
                "share of particles (%)",
                f"The prior is even from {self.m[0]:g} to {self.m[1]:g}. A posterior as wide means that the data "
                "says little about m.",
            ),
        ]


def _log_interpolate(low: float, high: float, shares: Floats) -> Floats:
    """Points that lie these shares of the way from `low` to `high`, on a log scale."""
    return low * (high / low) ** shares


def _memory(row: Row) -> ParisMemory:
    return row.memory["paris"]


def _histogram(values: Floats) -> Bars:
    counts, edges = np.histogram(values.round(9), 24)
    return Bars(edges, 100 * counts / max(len(values), 1))

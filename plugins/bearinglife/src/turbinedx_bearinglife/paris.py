"""The `paris` state model (sections 3.2 and 3.3)."""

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
)
from turbinedx_bearinglife.growth import log_growth

# Sizes are shares of the way from the origin to the threshold.
HEALTHY_SIZE = 0.1
SMALLEST_SIZE = 0.02  # a level below this, or below the origin, grows as fast as this size does
LARGEST_SIZE = 1e12
NOISE_ROWS = 31
DEGREES_OF_FREEDOM = 4
T_CONSTANT = math.log(3 / 8)  # the log density at 0 for four degrees of freedom
WANDER = 0.1  # of the noise, in each usual step
ROUGHNESS = (0.03, 0.6)  # log-uniform bounds of the relative spread that growth by a factor e adds to a size
# A fresh c is log-uniform. These are its bounds times the age of the wear, or of an asset that shows none.
FRESH_PACE = (0.2, 300.0)
FASTEST = 0.3  # per usual step; records cannot follow faster growth
DIFFUSION = 0.5  # the spread that log c, and m within its bounds, gather between two fresh draws
LONGEST_STEP = 10  # usual steps
RESTARTS = 0.01  # share of the particles in each row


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
    def _bounds(self) -> Self:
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
        """The memory, in sizes. `quiet` is the last time without wear, and `latest` the last three observations."""
        if not len(opening.times):
            raise InputError('model "paris" fits itself to data, and cannot be simulated. Use simulate-bearing.')
        levels, gaps = opening.observations[:, 0], np.diff(opening.times)
        step = float(np.median(gaps[gaps > 0])) if gaps.any() else 1.0
        origin, scale = self._axis(levels, opening)
        sizes, steps = (levels - origin) / scale, (opening.times - opening.times[0]) / step
        changes = np.abs(np.diff(sizes)).tolist()
        noise = _noise(changes)
        # Least squares on the opening rows stands in for the paper's EM step.
        centred = steps - steps.mean()
        spread = max(float(centred @ centred), 1.0)
        slope, error = float(centred @ sizes) / spread, noise / math.sqrt(spread)
        healthy = float(np.median(sizes))
        return {
            "origin": origin,
            "scale": scale,
            "step": step,
            "born": float(opening.times[0]) - step * len(sizes),
            "quiet": float(opening.times[0]),
            "worn": False,
            "healthy": healthy,
            "first": float(np.median(sizes[:3])),
            "slopes": (max(slope - 2 * error, 0.0), max(slope, 0.0) + 2 * error),
            "opening_noise": noise,
            "opening_end": float(opening.times[-1]),
            "noise": noise,
            "changes": changes[-NOISE_ROWS:],
            "latest": sizes[:1].tolist(),
        }

    def _axis(self, levels: Floats, opening: Opening) -> tuple[float, float]:
        """The level at size 0, and the change of level, negative for a falling one, from there to size 1."""
        sign, healthy = (1.0 if opening.rising else -1.0), float(np.median(levels))
        # Without a threshold ahead, the size is measured against the opening rows themselves.
        ahead = 0.0 if opening.threshold is None else sign * (opening.threshold - healthy)
        ahead = ahead if ahead > 0 else 10 * float(np.ptp(levels)) or abs(healthy) or 1.0
        origin = healthy - sign * ahead * HEALTHY_SIZE / (1 - HEALTHY_SIZE) if self.origin is None else self.origin
        scale = healthy + sign * ahead - origin
        if sign * scale <= 0:
            raise InputError(
                f"the model's origin, {origin:g}, is past the threshold. It is the level with no defect: "
                "set it on the healthy side, or to null to have it fitted."
            )
        return origin, scale

    def learn(self, row: Row, posterior: Belief) -> State:
        memory = row.memory
        if row.observation is None:
            return memory
        size = (float(row.observation[0]) - memory["origin"]) / memory["scale"]
        learnt = {**memory, "latest": [*memory["latest"][-2:], size]}
        # A pause in the records is no evidence of slow wear, so it adds little to the age.
        pause = max(row.dt - LONGEST_STEP * memory["step"], 0.0)
        learnt.update(born=memory["born"] + pause, quiet=memory["quiet"] + pause)
        learnt["worn"] = _worn(statistics.median(learnt["latest"]), memory)
        if not learnt["worn"]:
            learnt["quiet"] = row.time
        if self.robust and row.time > memory["opening_end"]:
            learnt["changes"] = [*memory["changes"][1 - NOISE_ROWS :], abs(size - memory["latest"][-1])]
            learnt["noise"] = _noise(learnt["changes"])
        return learnt

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        """Size, c, m, and the roughness of the growth, which is learnt too."""
        memory = row.memory
        sizes = memory["first"] + 2 * memory["noise"] * rng.standard_normal(n)
        m = rng.uniform(*self.m, n)
        low, high = self.c or memory["slopes"]
        c = rng.uniform(low, high, n) / (1.0 if self.c else max(memory["healthy"], SMALLEST_SIZE) ** m)
        return np.column_stack([sizes, c, m, _between(*ROUGHNESS, rng.random(n))])

    def drift(self, states: Floats, row: Row) -> Floats:
        return self._grown(states, row)[0].T

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        moved, pace, folds = self._grown(states, row)
        np.minimum(folds, 1.0, out=folds)  # for a step in which a size blows up
        if self.process_noise:
            variance = np.square(pace * moved[3]) * folds
            variance += (WANDER * row.memory["noise"]) ** 2 * row.dt / row.memory["step"]
            # Even steps cost a fraction of normal ones, and add up to the same.
            reach = math.sqrt(3) * self.process_noise
            moved[0] += np.sqrt(variance) * rng.uniform(-reach, reach, len(pace))
        if self.refresh:
            self._refresh(moved, folds, row, rng)
        return moved.T

    def _grown(self, states: Floats, row: Row) -> tuple[Floats, Floats, Floats]:
        """The states after noiseless growth, transposed; the sizes that set its pace; and its log."""
        size, c, m, _ = moved = states.T.copy()
        np.abs(c, out=c)  # a filter that moves particles may have made it negative
        np.minimum(size, LARGEST_SIZE, out=size)
        pace = np.maximum(size, SMALLEST_SIZE)
        folds = log_growth(pace, c, m, row.dt / row.memory["step"])
        size += pace * np.expm1(folds)
        return moved, pace, folds

    def _refresh(self, moved: Floats, folds: Floats, row: Row, rng: Generator) -> None:
        """Draw some pairs of c and m afresh, in place, with a chance that follows ageing and growth."""
        memory, (size, c, m, roughness) = row.memory, moved
        age = row.time - (memory["quiet"] - self.opening * memory["step"] if memory["worn"] else memory["born"])
        change = (folds + math.log(age / max(age - row.dt, memory["step"]))) * self.refresh
        chance = rng.random(len(c))
        fresh = chance < change
        if row.observation is not None:
            # Small steps part the copies that resampling makes. Those of m bounce off its bounds.
            steps, (low, high) = DIFFUSION * np.sqrt(np.minimum(change, 1.0)) * rng.normal(size=(2, len(c))), self.m
            c *= np.exp(steps[0])
            m[:] = np.maximum(high - np.abs(high - low - np.abs(m - low + (high - low) * steps[1])), low)
            # Some particles restart from the rows before this one, so that a jump or a pause never loses the track.
            restart = chance > 1 - RESTARTS
            size[restart] = statistics.median(memory["latest"])
            roughness[restart] = _between(*ROUGHNESS, rng.random(restart.sum()))
            fresh |= restart
        if (chosen := fresh.nonzero()[0]).size:
            c[chosen], m[chosen] = self._fresh(len(chosen), age / memory["step"], rng)

    def _fresh(self, n: int, age: float, rng: Generator) -> tuple[Floats, Floats]:
        """New pairs of c and m, for wear that is `age` steps old."""
        for_c, for_m = rng.random((2, n))
        m = self.m[0] + (self.m[1] - self.m[0]) * for_m
        if self.c:
            return self.c[0] + (self.c[1] - self.c[0]) * for_c, m
        low, high = min(FRESH_PACE[0] / age, FASTEST), min(FRESH_PACE[1] / age, FASTEST)
        return _between(low, high, for_c), m

    def level(self, states: Floats, row: Row) -> Floats:
        return row.memory["origin"] + row.memory["scale"] * states[:, :1]

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        noise = row.memory["noise"] * abs(row.memory["scale"])
        errors = ((row.observation[0] - self.level(states, row)[:, 0]) / noise).clip(-1e100, 1e100)
        if not self.robust:
            return normal_log_density(errors, 1.0) - math.log(noise)
        return T_CONSTANT - math.log(noise) - (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p(errors**2 / DEGREES_OF_FREEDOM)

    def degrading(self, states: Floats, row: Row) -> bool:
        return _worn(float(np.median(states[:, 0])), row.memory)

    def figures(self, review: TrackReview) -> list[Figure]:
        """Fig. 6: the posteriors of c and m."""
        c, m = review.sample[:, 1], review.sample[:, 2]
        at = f"at row {review.row.number}"
        logs = np.log10(c[c > 0])
        return [
            Figure(
                f"Posterior of c {at}",
                [_bars(logs)],
                "log10 of c (growth per usual step at the threshold, as a share of the way there)",
                "share of particles (%)",
            ),
            Figure(
                f"Posterior of m {at}",
                [_bars(m)],
                "exponent m (no unit)",
                "share of particles (%)",
                f"The prior is even from {self.m[0]:g} to {self.m[1]:g}. A posterior as wide means that the data "
                "says little about m.",
            ),
        ]


def _between(low: float, high: float, shares: Floats) -> Floats:
    """Points that lie these shares of the way from `low` to `high`, on a log scale."""
    return low * (high / low) ** shares


def _worn(size: float, memory: State) -> bool:
    """Whether a size has left the opening rows' noise, by between a twentieth and a fifth of the way."""
    return size > min(memory["healthy"] + min(max(3 * memory["opening_noise"], 0.05), 0.2), 1.0)


def _noise(changes: list[float]) -> float:
    """The standard deviation of white noise whose successive absolute changes these are, ignoring spikes."""
    # Rounded data may mostly repeat itself, which leaves only the mean to go by.
    return max(statistics.median(changes) / 0.954 or statistics.fmean(changes), 1e-4)


def _bars(values: Floats) -> Bars:
    counts, edges = np.histogram(values.round(9), 24)
    return Bars(edges, 100 * counts / max(len(values), 1))

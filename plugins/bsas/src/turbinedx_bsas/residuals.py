"""One filter for each mode of a model, and the size of its residual (Eq. 30)."""

import math
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Filter, Floats, Opening, Row, RunningState, State, StateModel

HEALTHY = ""  # the key of the model itself, beside its fault modes
LARGEST_ENERGY = 1e12


class Trial(NamedTuple):
    """A filter after one more row. `energy` is its mean squared residual, in variances, or NaN with no observation."""

    filter: Any
    memory: State
    energy: float


class Lane(RunningState):
    """One mode's filter."""

    memory: State  # the model's
    dimensions: int
    noise: list[float]  # the variance of each observation
    filter: Any = None  # its state, or None while it rests
    energies: list[float] = field(default_factory=list)  # of the latest window


class Bank:
    """The filters at work. It keeps their `lanes` up to date, by mode."""

    def __init__(self, model: StateModel, method: Filter, window: int, lanes: dict[str, Lane], rng: Generator) -> None:
        self.modes = dict(model.fault_modes())
        self.models = {HEALTHY: model, **self.modes}
        self.method, self.window, self.lanes, self.rng = method, window, lanes, rng

    def begin(self, rows: list[Row]) -> None:
        """Start every mode's memory from the opening rows, and run the healthy filter over them."""
        seen = [row for row in rows if row.observation is not None]
        opening = Opening(np.array([row.time for row in seen]), np.array([row.observation for row in seen]))
        for kind, model in self.models.items():
            first = rows[0]._replace(dt=0.0, memory=model.begin(opening))
            state = model.initial(1, first, self.rng)
            self.lanes[kind] = Lane(first.memory, state.shape[1], noise_variances(model, state, first))
        self._start(HEALTHY, rows[0])
        for row in [rows[0]._replace(dt=0.0), *rows[1:]]:
            self.accept(HEALTHY, self.attempt(HEALTHY, row))
        self.lanes[HEALTHY].energies.clear()  # the model has seen these rows

    def attempt(self, kind: str, row: Row) -> Trial:
        """Filter a row, and keep nothing yet."""
        model, lane = self.models[kind], self.lanes[kind]
        number, time, dt, observation, _, inputs, previous_inputs = row
        row = Row(number, time, dt, observation, lane.memory, inputs, previous_inputs)
        state, step = self.method.step(model, lane.filter, row, self.rng)
        memory = model.learn(row, step.posterior)
        if observation is None:
            return Trial(state, memory, math.nan)
        mean, variance = model.level_moments(step.predicted, row)
        total = 0.0
        for error, predicted, noise in zip((observation - mean).tolist(), variance.tolist(), lane.noise, strict=True):
            total += error * error / (predicted + noise)
        return Trial(state, memory, total / len(mean) if total < LARGEST_ENERGY else LARGEST_ENERGY)

    def accept(self, kind: str, trial: Trial) -> None:
        lane = self.lanes[kind]
        lane.filter, lane.memory, energy = trial
        if not math.isnan(energy):
            lane.energies.append(energy)
            del lane.energies[: -self.window]

    def residual(self, kind: str, rows: int = 0) -> float:
        """The RMS residual of the latest rows, by default a window of them, or NaN if there are too few."""
        energies, rows = self.lanes[kind].energies, rows or self.window
        return math.sqrt(sum(energies[-rows:]) / rows) if len(energies) >= rows else math.nan

    def fork(self, source: str, state: Any, row: Row) -> None:
        """Set every other filter to the state that `source` had before this row.

        A change of mode has just shown, so that belief is the last one that no wrong model has bent.
        """
        for kind, lane in self.lanes.items():
            if kind == source:
                continue
            if lane.dimensions == self.lanes[source].dimensions:
                lane.filter = state
            elif lane.filter is None:
                self._start(kind, row)

    def stop_modes(self, but: str = HEALTHY) -> None:
        for kind in self.modes.keys() - {but}:
            self.lanes[kind].filter, self.lanes[kind].energies = None, []

    def _start(self, kind: str, row: Row) -> None:
        lane = self.lanes[kind]
        lane.filter = self.method.start(self.models[kind], row._replace(dt=0.0, memory=lane.memory), self.rng)


def noise_variances(model: StateModel, state: Floats, row: Row) -> list[float]:
    """The variance of each observation's noise at one state (1, dimensions), found from the likelihood alone.

    A normal log density falls by a half at one standard deviation, so this looks for that distance.
    """
    level = model.level(state, row)[0]

    def score(observation: Floats) -> float:
        return float(model.log_likelihood(state, row._replace(observation=observation))[0])

    top, variances = score(level), []
    for axis in np.eye(len(level)):
        distance = 1e-3 * float(abs(level.dot(axis))) or 1.0
        for _ in range(40):
            fall = top - (score(level + distance * axis) + score(level - distance * axis)) / 2
            if abs(fall - 0.5) < 1e-9:
                break
            distance *= 4 if fall <= 0 else math.sqrt(0.5 / fall) if fall < math.inf else 1 / 4
        variances.append(distance * distance)
    return variances

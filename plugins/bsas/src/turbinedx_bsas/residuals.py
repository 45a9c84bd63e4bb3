"""One filter for each mode of a model, and the size of its residual (Eq. 30)."""

import math
from dataclasses import field
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Filter, Floats, Opening, Row, RunningState, State, StateModel, renamed

HEALTHY = ""  # the key of the model itself, beside its fault modes
MAX_ENERGY = 1e12


class FilteredRow(NamedTuple):
    """A filter after one more row. `energy` is its mean squared residual, in variances, or NaN with no observation."""

    filter: Any
    memory: State
    energy: float


@renamed("Lane")
class ModeFilterState(RunningState):
    """The state of one mode's filter."""

    memory: State  # the model's
    dimensions: int
    noise: list[float]  # the variance of each observation
    filter: Any = None  # its state, or None while it is stopped
    energies: list[float] = field(default_factory=list)  # of the latest window


class ModeFilters:
    """Runs one filter for the healthy model and one for each fault mode. It updates `mode_states` in place."""

    def __init__(
        self, model: StateModel, method: Filter, window: int, mode_states: dict[str, ModeFilterState], rng: Generator
    ) -> None:
        self.modes = dict(model.fault_modes())
        self.models = {HEALTHY: model, **self.modes}
        self.method, self.window, self.mode_states, self.rng = method, window, mode_states, rng

    def begin(self, rows: list[Row]) -> None:
        """Start every mode's memory from the opening rows, and run the healthy filter over them."""
        observed = [row for row in rows if row.observation is not None]
        opening = Opening(np.array([row.time for row in observed]), np.array([row.observation for row in observed]))
        for kind, model in self.models.items():
            first = rows[0]._replace(dt=0.0, memory=model.begin(opening))
            state = model.initial(1, first, self.rng)
            self.mode_states[kind] = ModeFilterState(first.memory, state.shape[1], noise_variances(model, state, first))
        self._start(HEALTHY, rows[0])
        for row in [rows[0]._replace(dt=0.0), *rows[1:]]:
            self.accept(HEALTHY, self.attempt(HEALTHY, row))
        self.mode_states[HEALTHY].energies.clear()  # the model has seen these rows

    def attempt(self, kind: str, row: Row) -> FilteredRow:
        """Filter a row, and keep nothing yet."""
        model, mode_state = self.models[kind], self.mode_states[kind]
        number, time, dt, observation, _, inputs, previous_inputs = row
        row = Row(number, time, dt, observation, mode_state.memory, inputs, previous_inputs)
        state, step = self.method.step(model, mode_state.filter, row, self.rng)
        memory = model.learn(row, step.posterior)
        if observation is None:
            return FilteredRow(state, memory, math.nan)
        mean, variance = model.level_moments(step.predicted, row)
        total = 0.0
        for error, predicted, noise in zip(
            (observation - mean).tolist(), variance.tolist(), mode_state.noise, strict=True
        ):
            total += error * error / (predicted + noise)
        return FilteredRow(state, memory, total / len(mean) if total < MAX_ENERGY else MAX_ENERGY)

    def accept(self, kind: str, filtered: FilteredRow) -> None:
        mode_state = self.mode_states[kind]
        mode_state.filter, mode_state.memory, energy = filtered
        if not math.isnan(energy):
            mode_state.energies.append(energy)
            del mode_state.energies[: -self.window]

    def residual(self, kind: str, rows: int = 0) -> float:
        """The RMS residual of the latest rows, by default a window of them, or NaN if there are too few."""
        energies, rows = self.mode_states[kind].energies, rows or self.window
        return math.sqrt(sum(energies[-rows:]) / rows) if len(energies) >= rows else math.nan

    def fork(self, source: str, state: Any, row: Row) -> None:
        """Set every other filter to the state that `source` had before this row.

        A change of mode has just shown, so that belief is the last one that no wrong model has biased.
        """
        for kind, mode_state in self.mode_states.items():
            if kind == source:
                continue
            if mode_state.dimensions == self.mode_states[source].dimensions:
                mode_state.filter = state
            elif mode_state.filter is None:
                self._start(kind, row)

    def stop_modes(self, but: str = HEALTHY) -> None:
        for kind in self.modes.keys() - {but}:
            self.mode_states[kind].filter, self.mode_states[kind].energies = None, []

    def _start(self, kind: str, row: Row) -> None:
        mode_state = self.mode_states[kind]
        mode_state.filter = self.method.start(
            self.models[kind], row._replace(dt=0.0, memory=mode_state.memory), self.rng
        )


def noise_variances(model: StateModel, state: Floats, row: Row) -> list[float]:
    """The variance of each observation's noise at one state (1, dimensions), found from the likelihood alone.

    A normal log density falls by a half at one standard deviation, so this looks for that distance.
    """
    level = model.level(state, row)[0]

    def score(observation: Floats) -> float:
        return float(model.log_likelihood(state, row._replace(observation=observation))[0])

    peak, variances = score(level), []
    for axis in np.eye(len(level)):
        distance = 1e-3 * float(abs(level.dot(axis))) or 1.0
        for _ in range(40):
            fall = peak - (score(level + distance * axis) + score(level - distance * axis)) / 2
            if abs(fall - 0.5) < 1e-9:
                break
            distance *= 4 if fall <= 0 else math.sqrt(0.5 / fall) if fall < math.inf else 1 / 4
        variances.append(distance * distance)
    return variances

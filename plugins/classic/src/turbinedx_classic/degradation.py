"""The default model of remaining life."""

import math

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Belief, Floats, Opening, Row, State, StateModel

RATIO = 5.0
ONSET = 0.15


def _progress(values: Floats, memory: State) -> Floats:
    share = (values - memory["origin"]) / memory["reach"]
    return np.sign(share) * np.log1p(np.abs(share) * (RATIO - 1)) / math.log(RATIO)


def _value(progress: Floats, memory: State) -> Floats:
    share = np.sign(progress) * np.expm1(np.abs(progress) * math.log(RATIO)) / (RATIO - 1)
    return memory["origin"] + memory["reach"] * share


class Degradation(StateModel):
    """Remaining life from one column and a threshold, with nothing to tune."""

    name = "degradation"
    continuous = True

    @property
    def state_names(self) -> tuple[str, ...]:
        return ("progress",)

    @property
    def opening_rows(self) -> int:
        return 8

    def begin(self, opening: Opening) -> State:
        if not len(opening.times):
            return {"origin": 1.0, "reach": RATIO - 1, "noise": 0.03, "recent": [0.0] * 3}
        origin = float(np.median(opening.observations))
        reach = abs(origin) * (RATIO - 1) if opening.threshold is None else opening.threshold - origin
        return {"origin": origin, "reach": reach or 1.0, "noise": 0.03, "recent": [0.0] * 3}

    def learn(self, row: Row, posterior: Belief) -> State:
        if row.observation is None:
            return row.memory
        return {**row.memory, "recent": [*row.memory["recent"][1:], float(_progress(row.observation, row.memory)[0])]}

    def initial(self, n: int, row: Row, rng: Generator) -> Floats:
        return np.column_stack([0.03 * rng.standard_normal(n), np.zeros(n), np.zeros(n)])

    def advance(self, states: Floats, row: Row, rng: Generator) -> Floats:
        progress, age, damaged = states.T
        n = len(progress)
        scale = np.where(progress > ONSET, np.abs(damaged), 3 * np.abs(age)) + 10 * row.dt
        share = row.dt / scale
        progress = progress + 0.2 * share + 0.15 * np.sqrt(share) * rng.standard_normal(n)
        progress += (rng.random(n) < share) * rng.exponential(0.3, n)
        if row.observation is not None:
            centre = sorted(row.memory["recent"])[1]
            progress[(np.abs(progress - centre) > 0.12) & (rng.random(n) < 0.1)] = centre
        return np.column_stack([progress.clip(-20, 20), age + row.dt, (damaged + row.dt) * (progress > ONSET)])

    def level(self, states: Floats, row: Row) -> Floats:
        return _value(states[:, :1], row.memory)

    def log_likelihood(self, states: Floats, row: Row) -> Floats:
        assert row.observation is not None
        scores = (states[:, 0] - _progress(row.observation, row.memory)) / row.memory["noise"]
        return -2.5 * np.log1p(scores * scores / 4)

    def observe(self, states: Floats, row: Row, rng: Generator) -> Floats:
        return _value(states[:, :1] + row.memory["noise"] * rng.standard_t(4, (len(states), 1)), row.memory)

    def degrading(self, states: Floats, row: Row) -> bool:
        return bool(np.median(states[:, 0]) > ONSET)

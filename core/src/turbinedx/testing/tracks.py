"""Checks of state models and filters."""

import copy
from typing import Any

import numpy as np

from turbinedx.data.table import Table
from turbinedx.data.types import Floats, State
from turbinedx.roles.belief import Belief, Cloud
from turbinedx.roles.context import Context
from turbinedx.roles.filter import Filter, Step
from turbinedx.roles.model import Row, StateModel
from turbinedx.roles.opening import Opening
from turbinedx.testing.probes import ProbeFilter, ProbeModel, ProbeResampler, kalman, probe_table, trend
from turbinedx.testing.subject import Check, Subject, difference, require, stored

MOST_ROWS = 150
MANY_PARTICLES = 20_000


def require_normalised(cloud: Belief | None, whose: str) -> None:
    if isinstance(cloud, Cloud):
        require(
            cloud.weights.shape == (len(cloud.states),)
            and abs(cloud.weights.sum() - 1) < 1e-9
            and np.allclose(np.exp(cloud.log_weights), cloud.weights),
            f"the weights of {whose} do not sum to 1, or do not match their logs. "
            "Make clouds with Cloud.equal or Cloud.weighted.",
        )


class TrackSubject(Subject):
    """A model and a filter along a table, one of them under test."""

    model: StateModel
    filter: Filter

    def checks(self) -> dict[str, Check]:
        return super().checks() | {"resumes exactly from a saved state": self.resumes}

    def play(self, seed: int, saving: bool = False) -> list[Step]:
        return self.follow(self.filter, self.data, seed, saving)

    def follow(self, filter: Filter, table: Table, seed: int, saving: bool = False) -> list[Step]:
        model, table, rng = self.model, copy.deepcopy(table).without_truth(), Context(seed=seed).rng
        observations, inputs = model.read(table, "value" if "value" in table.names else None)
        present = np.asarray(np.isfinite(observations).all(axis=1))
        opening = np.flatnonzero(present)[: max(1, model.opening_rows)]
        memory = model.begin(Opening(table.times[opening], observations[opening]))
        state: State | None = None
        steps = []
        for index in range(min(len(table), max(MOST_ROWS, 2 * model.opening_rows))):
            before, now = max(0, index - 1), float(table.times[index])
            seen = observations[index] if present[index] else None
            row = Row(index, now, now - float(table.times[before]), seen, memory, inputs[index], inputs[before])
            state = filter.start(model, row, rng) if state is None else state
            self.examine(filter.belief(state), row)
            state, step = self.call(filter.step, model, state, row, rng, watch={"state": state, "row": row})
            memory = self.call(model.learn, row, step.posterior, watch={"row": row, "belief": step.posterior})
            steps.append(copy.deepcopy(step))
            if saving:
                state, memory = stored(state), stored(memory)
        return steps

    def examine(self, belief: Belief, row: Row) -> None:
        """A chance to look at each row before it is filtered."""

    def resumes(self) -> None:
        where = difference(self.play(0), self.play(0, saving=True), "step")
        require(
            not where, f"{where} differs once the state has been saved. Keep all that later rows need in the state."
        )


class ModelSubject(TrackSubject):
    def __init__(self, component: Any, data: Any) -> None:
        super().__init__(component, trend() if data is None else data)
        self.model, self.filter = component, ProbeFilter(particles=50, resampler=ProbeResampler())

    def examine(self, belief: Belief, row: Row) -> None:
        assert isinstance(belief, Cloud)
        model, states, n = self.model, belief.states.copy(), len(belief.states)
        require(
            states.ndim == 2 and n == 50 and states.shape[1] >= len(model.state_names),
            "initial must return an array shaped (particles, dimensions), with a dimension for each state name.",
        )
        watch = {"states": states, "row": row}
        if row.dt > 0:
            moved = self.call(model.advance, states, row, Context().rng, watch=watch)
            require(moved.shape == states.shape, "advance must return an array shaped like the states.")
        level = self.call(model.level, states, row, watch=watch)
        require(level.ndim == 2 and len(level) == n, "level must return an array shaped (particles, observed).")
        if row.observation is not None:
            scores = self.call(model.log_likelihood, states, row, watch=watch)
            require(scores.shape == (n,), "log_likelihood must return an array shaped (particles,).")


class FilterSubject(TrackSubject):
    def __init__(self, component: Any, data: Any) -> None:
        super().__init__(component, probe_table())
        self.model, self.filter = ProbeModel(), component

    def checks(self) -> dict[str, Check]:
        more = {"keeps its weights normalised": self.normalised, "predicts without the observation": self.causal}
        return super().checks() | more | ({"matches the Kalman filter": self.exact} if self.filter.exact else {})

    def normalised(self) -> None:
        for step in self.play(0):
            for whose in ("predicted", "posterior", "resampled"):
                require_normalised(getattr(step, whose), f"Step.{whose}")

    def causal(self) -> None:
        values = self.data["value"].copy()
        values[-1] += 2
        other = self.follow(self.filter, self.data.add({"value": values}), 0)
        require(
            not difference(self.play(0)[-1].predicted, other[-1].predicted),
            "Step.predicted depends on the row's observation, which flatters its errors. Take it before any move.",
        )

    def exact(self) -> None:
        many = {"particles": MANY_PARTICLES} if "particles" in type(self.filter).model_fields else {}
        steps = self.follow(self.filter.model_copy(update=many), self.data, 0)
        found: Floats = np.array([[*np.ravel(step.posterior.moments()), step.log_likelihood] for step in steps])
        misses = abs(found - kalman(self.data)).max(axis=0)
        for what, miss in zip(("mean", "variance", "log likelihood"), misses, strict=True):
            require(
                miss < 0.06,
                f"its {what} is {miss:.2f} off the exact one on a linear model. Correct the weights for every move, "
                "carry them over when it does not resample, or set exact = False.",
            )

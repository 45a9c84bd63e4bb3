"""What the checks of state models and of filters share."""

import copy

import numpy as np

from turbinedx.plugin import Belief, Cloud, Context, Filter, Floats, Opening, Row, State, StateModel, Step, Table
from turbinedx_devkit.conformance.common import Check, ComponentChecks, difference, require, stored

MAX_ROWS = 150


def require_normalised(cloud: Belief | None, whose: str) -> None:
    if isinstance(cloud, Cloud):
        require(
            cloud.weights.shape == (len(cloud.states),)
            and abs(cloud.weights.sum() - 1) < 1e-9
            and np.allclose(np.exp(cloud.log_weights), cloud.weights),
            f"the weights of {whose} do not sum to 1, or do not match their logs. "
            "Make clouds with Cloud.equal or Cloud.weighted.",
        )


class TrackingChecks(ComponentChecks):
    """Checks that run a model and a filter along a table. One of the two is under test."""

    model: StateModel
    filter: Filter

    def checks(self) -> dict[str, Check]:
        return super().checks() | {"resumes exactly from a saved state": self.resumes}

    def run_component(self, seed: int, saving: bool = False) -> list[Step]:
        return self.follow(self.filter, self.data, seed, saving)

    def follow(
        self, filter: Filter, table: Table, seed: int, saving: bool = False, model: StateModel | None = None
    ) -> list[Step]:
        model, table, rng = model or self.model, copy.deepcopy(table).without_truth(), Context(seed=seed).rng
        observations, inputs = self.read(model, table)
        present = np.asarray(np.isfinite(observations).all(axis=1))
        opening = np.flatnonzero(present)[: max(1, model.opening_rows)]
        memory = model.begin(Opening(table.times[opening], observations[opening]))
        state: State | None = None
        steps = []
        for index in range(min(len(table), max(MAX_ROWS, 2 * model.opening_rows))):
            before, now = max(0, index - 1), float(table.times[index])
            seen = observations[index] if present[index] else None
            row = Row(index, now, now - float(table.times[before]), seen, memory, inputs[index], inputs[before])
            state = filter.start(model, row, rng) if state is None else state
            self.examine(model, filter.belief(state), row)
            state, step = self.call(filter.step, model, state, row, rng, watch={"state": state, "row": row})
            memory = self.call(model.learn, row, step.posterior, watch={"row": row, "belief": step.posterior})
            steps.append(copy.deepcopy(step))
            if saving:
                state, memory = stored(state), stored(memory)
        return steps

    def read(self, model: StateModel, table: Table) -> tuple[Floats, Floats]:
        return model.read(table, "value" if "value" in table.names else None)

    def examine(self, model: StateModel, belief: Belief, row: Row) -> None:
        """A subclass may check each row here, before it is filtered."""

    def resumes(self) -> None:
        where = difference(self.run_component(0), self.run_component(0, saving=True), "step")
        require(
            not where, f"{where} differs once the state has been saved. Keep all that later rows need in the state."
        )

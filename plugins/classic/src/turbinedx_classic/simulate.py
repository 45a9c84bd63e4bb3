"""Data drawn from a state model."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from turbinedx.plugin import (
    TRUTH,
    Clock,
    Cloud,
    Column,
    Context,
    InputError,
    Opening,
    Row,
    StateModel,
    Table,
    TableSource,
    setting,
)


class Simulate(TableSource):
    """Simulated truth and observations, drawn from the tracked model.

    The observation is the column `y` (then `y_2`, ...), and the truth is `true_` plus each state's name.
    """

    name = "simulate"
    simulated = True

    steps: int = setting(100, "Rows for each asset", ge=1, le=10_000_000)
    assets: int = setting(1, "Number of independent assets", ge=1, le=100_000)
    interval: float | None = setting(None, "Time between rows; by default they are plain steps", unit="s", gt=0)
    model: StateModel | None = setting(None, "The model to draw from; by default the tracked one")

    def for_model(self, model: StateModel) -> Self:
        return self if self.model else self.model_copy(update={"model": model})

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        if self.model is None:
            raise InputError("has no model to draw from. Add a track stage, or give one here.", "model")
        for index in range(1, self.assets + 1):
            asset = context.asset if self.assets == 1 else f"T{index:0{max(2, len(str(self.assets)))}}"
            yield asset, self._draw(self.model, context.rng_for(index))

    def _draw(self, model: StateModel, rng: np.random.Generator) -> Table:
        dt, memory = self.interval or 1.0, model.begin(Opening())
        states = model.initial(1, Row(0, 0.0, 0.0, None, memory), rng)
        truth, seen = [], []
        for number in range(self.steps):
            row = Row(number, number * dt, dt if number else 0.0, None, memory)
            states = model.advance(states, row, rng) if number else states
            truth.append(states[0])
            seen.append(model.observe(states, row, rng)[0])
            memory = model.learn(row._replace(observation=seen[-1]), Cloud.equal(states))
        observed = {"y" if index == 0 else f"y_{index + 1}": values for index, values in enumerate(np.array(seen).T)}
        hidden = {f"true_{name}": values for name, values in zip(model.state_names, np.array(truth).T, strict=False)}
        clock = Clock("elapsed" if self.interval else "steps")
        return Table.of(
            observed | hidden, np.arange(self.steps) * dt, clock, dict.fromkeys(hidden, Column(group=TRUTH))
        )

"""The `simulate` source: true states and observations, drawn from a state model."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    TRUTH,
    Clock,
    Cloud,
    Column,
    Context,
    Example,
    InputError,
    Opening,
    Row,
    StateModel,
    Table,
    TableSource,
    setting,
)

MAX_ROWS = 100_000_000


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

    @model_validator(mode="after")
    def _fits_in_memory(self) -> Self:
        if self.steps * self.assets > MAX_ROWS:
            raise ValueError(
                f"asks for {self.steps * self.assets:,} rows, and the limit is {MAX_ROWS:,}. Lower steps or assets."
            )
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"model": "growth", "steps": 40, "assets": 2})

    def for_model(self, model: StateModel) -> Self:
        return self if self.model else self.model_copy(update={"model": model})

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        if self.model is None:
            raise InputError("has no model to draw from. Add a track stage, or give one here.", "model")
        for index in range(1, self.assets + 1):
            asset = context.asset if self.assets == 1 else f"T{index:0{max(2, len(str(self.assets)))}}"
            with np.errstate(over="ignore", invalid="ignore"):
                table = self._draw(self.model, context.rng_for(index))
            yield asset, table

    def _draw(self, model: StateModel, rng: np.random.Generator) -> Table:
        dt, memory = self.interval or 1.0, model.begin(Opening())
        states = model.initial(1, Row(0, 0.0, 0.0, None, memory), rng)
        truth, observations = np.empty((self.steps, states.shape[1])), np.empty((0, 0))
        learns = type(model).learn is not StateModel.learn
        for number in range(self.steps):
            row = Row(number, number * dt, dt if number else 0.0, None, memory)
            states = model.advance(states, row, rng) if number else states
            observation = model.observe(states, row, rng)
            if not number:
                observations = np.empty((self.steps, observation.shape[1]))
            truth[number], observations[number] = states, observation
            if learns:
                memory = model.learn(row._replace(observation=observation[0]), Cloud.equal(states))
        if (overflowed := np.flatnonzero(~np.isfinite(observations).all(axis=1))).size:
            raise InputError(
                f'the model "{model.name}" runs off to infinity at row {overflowed[0]}. Ask for fewer steps.', "steps"
            )
        observed = {"y" if index == 0 else f"y_{index + 1}": values for index, values in enumerate(observations.T)}
        true_states = {f"true_{name}": values for name, values in zip(model.state_names, truth.T, strict=False)}
        clock = Clock("elapsed" if self.interval else "steps")
        return Table.of(
            observed | true_states, np.arange(self.steps) * dt, clock, dict.fromkeys(true_states, Column(group=TRUTH))
        )

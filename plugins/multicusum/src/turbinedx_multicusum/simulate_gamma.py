"""The `simulate-gamma` source: the simulated Gamma amplitudes of the paper's section VI-B."""

from collections.abc import Iterator
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import TRUTH, Column, Context, Example, Table, TableSource, setting
from turbinedx_multicusum.candidates import GROUP
from turbinedx_multicusum.gamma import draw_logs

MAX_VALUES = 50_000_000


class SimulateGamma(TableSource):
    """Simulated Gamma amplitudes in which one candidate changes, as in section VI-B of Nath et al.

    The trials lie side by side in one table, each as a kind of its own (`trial-1`, ...), with the truth in
    `true_trial-1` and so on. The columns, in the group "sidebands", hold logarithms and carry their healthy
    shape, so the detectors run with known parameters.
    """

    name = "simulate-gamma"
    simulated = True

    trials: int = setting(100, "Independent trials", ge=1, le=10_000)
    candidates: int = setting(11, "Columns in each trial (w)", ge=1, le=1000)
    steps: int = setting(200, "Rows", ge=1, le=1_000_000)
    mean_onset: float = setting(10.0, "Mean of the geometric onset, counted from 1 (1/ρ)", unit="rows", ge=1, le=1e12)
    change: float = setting(2.0, "Factor by which the fault raises the shape (α_Δ)", gt=0, le=1000)
    least_shape: float = setting(1e-5, "Healthy shapes are uniform from this", ge=1e-12)
    greatest_shape: float = setting(5e-5, "Healthy shapes are uniform up to this", gt=0, le=1e6)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.least_shape > self.greatest_shape:
            raise ValueError("least_shape is above greatest_shape. Are they swapped?")
        if self.trials * self.candidates * self.steps > MAX_VALUES:
            raise ValueError(f"the table would pass {MAX_VALUES:,} values. Use fewer trials, and more repeats.")
        return self

    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        rng = context.rng_for("trials")
        shapes = rng.uniform(self.least_shape, self.greatest_shape, (self.trials, self.candidates))
        faulty = np.arange(1, self.steps + 1) >= rng.geometric(1 / self.mean_onset, (self.trials, 1))
        changed = np.arange(self.candidates) == rng.integers(self.candidates, size=(self.trials, 1))
        logs = draw_logs(shapes[..., None] * np.where(changed[..., None] & faulty[:, None], self.change, 1), rng)
        values, columns = {}, {}
        for trial in range(self.trials):
            kind = f"trial-{trial + 1}"
            for candidate, shape in enumerate(shapes[trial].tolist()):
                values[name := f"{kind}_{candidate + 1}"] = logs[trial, candidate]
                columns[name] = Column(group=GROUP, tags={"kind": kind, "shape": shape, "log": True})
            values[f"true_{kind}"], columns[f"true_{kind}"] = faulty[trial].astype(float), Column(group=TRUTH)
        yield context.asset, Table.of(values, columns=columns)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"trials": 3, "steps": 40})

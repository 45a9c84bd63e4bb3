"""The `operating-gate` feature extractor, which keeps only rows from comparable operating conditions (section IV)."""

import math
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import Context, Example, Review, RunningState, Table, TableExtractor, setting


class GateState(RunningState):
    kept: int = 0
    left_out: int = 0


class OperatingGate(TableExtractor):
    """Keeps only the rows at which a column, such as power, lies in a range, and counts the rest.

    Cheng et al. keep the rows above 85% of rated power. Kept rows keep their numbers and times.
    """

    name = "operating-gate"

    column: str = setting(..., "The column that tells the operating condition")
    low: float | None = setting(None, "The lowest value to keep, in the column's unit")
    high: float | None = setting(None, "The highest value to keep, in the column's unit")

    @model_validator(mode="after")
    def _has_range(self) -> Self:
        if self.low is None and self.high is None:
            raise ValueError("has no range. Give low, high or both.")
        if self.low is not None and self.high is not None and self.low > self.high:
            raise ValueError(f"low ({self.low:g}) is above high ({self.high:g}), so no row could pass. Swap them.")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example({"column": "power", "low": 0.85}, Table.of({"power": np.abs(np.sin(np.arange(100) / 3))}))

    def start(self, context: Context) -> GateState:
        return GateState()

    def step(self, state: GateState, table: Table, context: Context) -> tuple[GateState, Table]:
        name = table.find(self.column)
        values = table[name]
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        for reason, rows in (
            (f"is under {low:g}", values < low),
            (f"is over {high:g}", values > high),
            ("has no value", np.isnan(values)),
        ):
            context.count(f'rows are left out because "{name}" {reason}', int(rows.sum()))
        kept = table.take((values >= low) & (values <= high))
        return GateState(state.kept + len(kept), state.left_out + len(table) - len(kept)), kept

    def metrics(self, review: Review) -> dict[str, float]:
        state: GateState = review.state
        return {"rows_kept": state.kept, "rows_left_out": state.left_out}

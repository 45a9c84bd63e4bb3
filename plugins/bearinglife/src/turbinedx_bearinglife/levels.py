"""The `health-levels` detector (section 4.2)."""

import math
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    Layer,
    Line,
    Review,
    Rule,
    Severity,
    State,
    Table,
    setting,
)
from turbinedx_bearinglife.health import COLUMN

# Each level's setting, with the kind and severity of its event.
LEVELS: dict[str, tuple[str, Severity]] = {
    "mild": ("mild-defect", "info"),
    "severe": ("severe-defect", "warning"),
    "act": ("action-due", "alarm"),
}
CLEARING_SHARE = 0.8


class HealthLevels(AssetDetector):
    """Grades a health index: a mild defect from 0.5, a severe one from 0.75, and action due from 1.

    The events are `mild-defect` (info), `severe-defect` (warning) and `action-due` (alarm). Past 1, running on may
    damage other parts (Wang et al., section 4.2). An event is raised after `persistence` rows at or over its
    level, and ends after as many under 80% of it.
    """

    name = "health-levels"

    column: str = setting(COLUMN, "The health index")
    mild: float = setting(0.5, "Level of a mild defect", gt=0)
    severe: float = setting(0.75, "Level of a severe defect", gt=0)
    act: float = setting(1.0, "Level at which action is due", gt=0)
    persistence: int = setting(3, "Rows running that raise or end an event", ge=1)

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not self.mild < self.severe < self.act:
            raise ValueError(f"mild, severe and act must rise, and are {self.mild:g}, {self.severe:g}, {self.act:g}.")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example(data=Table.of({COLUMN: 0.7 - 0.5 * np.cos(np.arange(60) / 6)}))

    def start(self, context: Context) -> State:
        """For each level: whether its event is open, and the rows running that argue for a change."""
        return {"open": dict.fromkeys(LEVELS, False), "against": dict.fromkeys(LEVELS, 0), "blank": "", "training": 0}

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        name = table.find(self.column)
        values, baseline = table[name], table.about(name).tags.get("baseline")
        training = table[f"{name}_training"] if baseline else np.zeros(len(table))
        grades = np.full(len(table), np.nan)
        for index, (row, time, value) in enumerate(zip(table.rows, table.times, values.tolist(), strict=True)):
            if training[index]:
                state["training"] += 1
                state["blank"] = f"{name} is learning its baseline ({state['training']} of {baseline} rows)"
            elif math.isnan(value):
                state["blank"] = f"row {row} has no {name}"
            else:
                state["blank"] = ""
                self._grade(state, int(row), float(time), value, context)
                grades[index] = sum(state["open"].values())
        return state, table.keep([name]).add({"grade": grades})

    def _grade(self, state: State, row: int, time: float, value: float, context: Context) -> None:
        for key, (kind, severity) in LEVELS.items():
            level, was_open = getattr(self, key), state["open"][key]
            high = value >= level * (CLEARING_SHARE if was_open else 1)
            state["against"][key] = state["against"][key] + 1 if high != was_open else 0
            if state["against"][key] >= self.persistence:
                state["open"][key], state["against"][key] = high, 0
            if not state["open"][key]:
                context.release(key)
            elif high:
                context.hold(key, row, time, kind, severity, f"{self.column} {value:.2f}, over {level:g}")

    def undecided(self, state: State) -> str | None:
        for key in ("act", "severe"):
            if not state["blank"] and not state["open"]["severe"] and (rows := state["against"][key]):
                return f"{self.column} is over {getattr(self, key):g} in {rows} of the {self.persistence} rows needed"
        return state["blank"] or None

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        values = table[self.column]
        if not np.isfinite(values).any():
            return []
        rules = [Rule(self.mild, "mild"), Rule(self.severe, "severe", "warning"), Rule(self.act, "act", "alarm")]
        layers: list[Layer] = [Line(table.times, values), *rules]
        far = bool(np.nanmax(values) > 5 * self.act)
        return [Figure("Health index", layers, y_label=f"{self.column} (no unit)", log_y=far)]

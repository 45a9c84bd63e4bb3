"""The `health-levels` detector, which raises events as the health index passes three levels (section 4.2)."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar, Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    AssetDetector,
    Baseline,
    Context,
    Episode,
    Example,
    Figure,
    Layer,
    Line,
    Review,
    RowCount,
    Rule,
    RunningState,
    Severity,
    Table,
    setting,
)
from turbinedx_bearinglife.health import INDEX_COLUMN
from turbinedx_bearinglife.orders import SPEED_FOLLOWED_COLUMN

# Each level's setting, with the kind and severity of its event.
LEVELS: dict[str, tuple[str, Severity]] = {
    "mild": ("mild-defect", "info"),
    "severe": ("severe-defect", "warning"),
    "act": ("action-due", "alarm"),
}
CLEARING_SHARE = 0.8


class LevelsState(RunningState):
    episodes: dict[str, Episode]  # by level
    baseline: Baseline | None = None  # a copy of the index's baseline, to report its progress
    no_index: str = ""  # why the latest row has no index that can be trusted


class HealthLevels(AssetDetector):
    """Grades a health index: a mild defect from 0.5, a severe one from 0.75, and action due from 1.

    The events are `mild-defect` (info), `severe-defect` (warning) and `action-due` (alarm). Past 1, running on may
    damage other parts (Wang et al., section 4.2). An event is raised after `persistence` rows at or over its
    level, and ends after `hysteresis` rows under 80% of it.
    """

    name = "health-levels"
    event_advice: ClassVar[Mapping[str, str]] = {
        "mild-defect": "Watch how fast the health index rises, and look at the bearing on the next visit.",
        "severe-defect": "Confirm the defect by inspection, order the part, and plan the exchange.",
        "action-due": (
            "Running on may damage other parts. Inspect now, and decide whether to limit or stop the turbine."
        ),
    }

    column: str = setting(INDEX_COLUMN, "The health index")
    mild: float = setting(0.5, "Level of a mild defect", gt=0)
    severe: float = setting(0.75, "Level of a severe defect", gt=0)
    act: float = setting(1.0, "Level at which action is due", gt=0)
    persistence: RowCount = setting(3, "Rows running that raise an event", ge=1)
    hysteresis: RowCount | None = setting(
        None, "Rows running that end an event; by default as many as raise it", unit="rows", ge=1
    )

    @model_validator(mode="after")
    def _check_rising(self) -> Self:
        if not self.mild < self.severe < self.act:
            raise ValueError(f"mild, severe and act must rise, and are {self.mild:g}, {self.severe:g}, {self.act:g}.")
        return self

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example(data=Table.of({INDEX_COLUMN: 0.7 - 0.5 * np.cos(np.arange(60) / 6)}))

    def start(self, context: Context) -> LevelsState:
        return LevelsState({key: Episode(key, self.persistence, self.hysteresis or self.persistence) for key in LEVELS})

    def step(self, state: LevelsState, table: Table, context: Context) -> tuple[LevelsState, Table]:
        name = table.find(self.column)
        values, period = table[name], table.about(name).tags.get("baseline")
        training = table[f"{name}_training"] if period else np.zeros(len(table))
        flags = [table[column] for column in table.names if column.endswith(SPEED_FOLLOWED_COLUMN)]
        followed = np.min([np.ones(len(table)), *flags], 0)
        grades = np.full(len(table), np.nan)
        for index, (row, time, value) in enumerate(zip(table.rows, table.times.tolist(), values.tolist(), strict=True)):
            if period and training[index]:
                state.baseline = state.baseline or Baseline(period, least=0, count_gaps=True)
                in_baseline = state.baseline.offer(None, time, table.clock)
                state.no_index = (
                    f"{name} is {state.baseline.status}"
                    if in_baseline
                    else f"{name} has too few usable rows for its baseline"
                )
            elif math.isnan(value):
                state.no_index = f"row {row} has no {name}"
            else:
                state.no_index = (
                    "" if followed[index] else f"the speed of row {row} is not known, so {name} may be too low"
                )
                for episode in state.episodes.values():
                    self._grade(episode, row, time, value, bool(followed[index]), context)
                grades[index] = sum(episode.open for episode in state.episodes.values())
        return state, table.keep([name]).add({"grade": grades})

    def _grade(self, episode: Episode, row: int, time: float, value: float, may_clear: bool, context: Context) -> None:
        level, (kind, severity) = getattr(self, episode.key), LEVELS[episode.key]
        if value >= level * (CLEARING_SHARE if episode.open else 1):
            against = f"over {level:g}" if value >= level else f"not yet under {CLEARING_SHARE * level:g}"
            episode.fault(context, row, time, kind, severity, f"{self.column} {value:.2f}, {against}")
        elif may_clear:
            episode.clear(context)

    def undecided(self, state: LevelsState) -> str | None:
        for key in ("act", "severe"):
            if not (state.no_index or state.episodes["severe"].open) and (rows := state.episodes[key].faulty_rows):
                return f"{self.column} is over {getattr(self, key):g} in {rows} of the {self.persistence} rows needed"
        return state.no_index or None

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        values = table[self.column]
        if not np.isfinite(values).any():
            return []
        rules = [Rule(self.mild, "mild"), Rule(self.severe, "severe", "warning"), Rule(self.act, "act", "alarm")]
        layers: list[Layer] = [Line(table.times, values), *rules]
        wide_range = bool(np.nanmax(values) > 5 * self.act)
        return [Figure("Health index", layers, y_label=f"{self.column} (no unit)", log_y=wide_range)]

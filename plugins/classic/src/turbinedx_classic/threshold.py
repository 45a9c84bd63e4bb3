"""The `threshold` detector: events when a column passes a fixed warning or alarm level."""

import re
from collections.abc import Mapping
from dataclasses import field
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from turbinedx.plugin import (
    AssetDetector,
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
    labelled,
    renamed,
    setting,
)

SKIPPED_STEPS = 3  # see `_overdue`


def _in_rows(text: str) -> str:
    if not re.fullmatch(r"[1-9]\d{0,8} rows?", text, re.ASCII):
        raise ValueError(f'must be a number of 0 or more, or rows as in "3 rows", not "{text}".')
    return text


@renamed(seen="reading_times")
class ThresholdState(RunningState):
    episodes: dict[str, dict[str, Episode]] = field(default_factory=dict)  # by column and severity
    missing: list[str] = field(default_factory=list)  # the columns that the last row lacks
    # For each column that is sampled at times of its own: the first time, the last, and the number of readings.
    reading_times: dict[str, list[float]] = field(default_factory=dict)


def _overdue(reading_times: list[float] | None, now: float) -> bool:
    """A signal with times of its own is missing only once it has skipped several of its usual steps."""
    first, last, count = reading_times or (0.0, 0.0, 0.0)
    return count < 2 or now - last > SKIPPED_STEPS * (last - first) / (count - 1)


class Threshold(AssetDetector):
    """Raises an event while a column is at or past a fixed level.

    Events are of kind "high", or "low" for a falling level. Each column and level has events of its own.
    A missing value neither raises nor ends an event, and does not break a run of rows. A column's tag `caveat`
    is added to the event's message.
    """

    name = "threshold"
    event_advice: ClassVar[Mapping[str, str]] = {
        "high": (
            "See in the figure whether the level rose slowly or jumped. After a jump, check the "
            "sensor first. Then check whether the load or the weather explains it."
        ),
        "low": (
            "See in the figure whether the level fell slowly or dropped. After a drop, check the "
            "sensor first, and whether the machine was running."
        ),
    }

    column: str | list[str] = setting(..., "The columns to watch: names, groups, or patterns such as band_*")
    warning: float | None = setting(None, "The level of a warning, in the column's unit")
    alarm: float | None = setting(None, "The level of an alarm, in the column's unit")
    direction: Literal["rising", "falling"] = setting("rising", "How the column reaches the levels")
    persistence: RowCount = setting(1, "Successive rows at or past a level that raise its event", ge=1, le=10**9)
    hysteresis: Annotated[float, Field(ge=0)] | Annotated[str, AfterValidator(_in_rows)] = setting(
        0.0,
        "What ends an event: so many successive rows back from its level, as in 3 rows. "
        "A plain number is instead a distance back from the level",
        unit="the column's",
    )

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if not self.column:
            raise ValueError("names no column. Give one to watch.")
        if not self._levels:
            raise ValueError("has no level. Give warning, alarm or both.")
        if self.warning is not None and self.alarm is not None and self._sign * (self.alarm - self.warning) < 0:
            other = "falling" if self.direction == "rising" else "rising"
            raise ValueError(
                f"a {self.direction} column would reach the alarm ({self.alarm:g}) before the warning "
                f"({self.warning:g}). Swap them, or set direction to {other}."
            )
        return self

    @property
    def _sign(self) -> int:
        return 1 if self.direction == "rising" else -1

    @property
    def _levels(self) -> dict[Severity, float]:
        levels: dict[Severity, float | None] = {"warning": self.warning, "alarm": self.alarm}
        return {severity: level for severity, level in levels.items() if level is not None}

    @classmethod
    def example(cls, folder: Path) -> Example:
        values = np.sin(np.arange(120) / 6) + np.arange(120) / 100
        settings = {"column": "value", "warning": 1.0, "alarm": 1.5, "persistence": 3, "hysteresis": 0.2}
        return Example(settings, Table.of({"value": values}))

    def start(self, context: Context) -> ThresholdState:
        return ThresholdState()

    def step(self, state: ThresholdState, table: Table, context: Context) -> tuple[ThresholdState, Table]:
        columns = {name: table[name] for name in table.choose(self.column)}
        rows, distance = (
            (int(self.hysteresis.split()[0]), 0.0) if isinstance(self.hysteresis, str) else (1, self.hysteresis)
        )
        changes = []
        for name, values in columns.items():
            if not table.about(name).tags.get("own_times"):
                context.count(f'rows have no value of "{name}", and are not judged', int(np.isnan(values).sum()))
            elif (times := table.times[~np.isnan(values)]).size:
                first, _, count = state.reading_times.get(name, [times[0], 0, 0])
                state.reading_times[name] = [float(first), float(times[-1]), float(count + times.size)]
            episodes = state.episodes.setdefault(name, {})
            for severity, level in self._levels.items():
                episode = episodes.setdefault(severity, Episode(f"{severity} {name}", self.persistence, rows))
                excess = self._sign * (values - level)
                episode_changes = episode.scan(faulty=excess >= 0, sound=excess < -distance, judged=~np.isnan(values))
                changes += [(index, change, name, severity) for index, change in episode_changes if change != "begins"]
        kind = "high" if self.direction == "rising" else "low"
        # In row order, so that the order of events does not depend on the batches.
        for index, change, name, severity in sorted(changes, key=lambda change: change[0]):
            key = state.episodes[name][severity].key
            if change == "ends":
                context.release(key)
                continue
            message = self._message(name, columns[name][index], severity, table.about(name).unit)
            message += f" for {self.persistence} rows" if change == "raises" and self.persistence > 1 else ""
            message += f"; {caveat}" if (caveat := table.about(name).tags.get("caveat")) else ""
            context.hold(key, table.rows[index], table.times[index], kind, severity, message)
        state.missing = [
            name
            for name, values in columns.items()
            if np.isnan(values[-1]) and _overdue(state.reading_times.get(name), table.times[-1])
        ]
        return state, table.keep().add(columns, {name: table.about(name) for name in columns})

    def _message(self, name: str, value: float, severity: Severity, unit: str) -> str:
        unit, level = f" {unit}" if unit else "", self._levels[severity]
        reading, limit = f"{name} {value:.4g}{unit}", f"the {severity} level of {level:g}{unit}"
        if self._sign * (value - level) < 0:
            return f"{reading}, back from {limit} by less than the hysteresis"
        return f"{reading}, at or {'above' if self.direction == 'rising' else 'below'} {limit}"

    def undecided(self, state: ThresholdState) -> str | None:
        if state.missing:
            return f"the last row has no value of {', '.join(state.missing)}"
        for name, episodes in state.episodes.items():
            rows = next((episode.faulty_rows for episode in episodes.values() if episode.faulty_rows), 0)
            if rows and not any(episode.open for episode in episodes.values()):
                return f"{name} is past a level, so far for {rows} of {self.persistence} rows"
        return None

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        layers: list[Layer] = [Line(table.times, table[name], name) for name in table.names]
        layers += [
            Rule(level, severity, "alarm" if severity == "alarm" else "warning")
            for severity, level in self._levels.items()
        ]
        label = self.column if isinstance(self.column, str) else ", ".join(self.column)
        unit = ", ".join(sorted({table.about(name).unit for name in table.names} - {""}))
        return [Figure(f"Levels of {label}", layers, y_label=labelled(label, unit))]

"""Fixed warning and alarm levels."""

from collections.abc import Iterator
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    Floats,
    Layer,
    Line,
    Review,
    Rule,
    Severity,
    State,
    Table,
    labelled,
    setting,
)


class Threshold(AssetDetector):
    """Raises an event while a column is at or past a fixed level.

    Events are of kind "high", or "low" for a falling level. Each column and level has events of its own.
    A missing value neither raises nor ends an event, and does not break a run of rows.
    """

    name = "threshold"

    column: str | list[str] = setting(..., "The columns to watch: names, groups, or patterns such as band_*")
    warning: float | None = setting(None, "The level of a warning, in the column's unit")
    alarm: float | None = setting(None, "The level of an alarm, in the column's unit")
    direction: Literal["rising", "falling"] = setting("rising", "How the column reaches the levels")
    persistence: int = setting(1, "Successive rows at or past a level that raise its event", ge=1, le=10**9)
    hysteresis: float = setting(
        0.0, "How far back from a level the column must go to end its event, in the column's unit", ge=0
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

    def start(self, context: Context) -> State:
        return {"watches": {}, "missing": []}

    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        columns = {name: table[name] for name in table.choose(self.column)}
        changes = []
        for name, values in columns.items():
            context.count(f'rows have no value of "{name}", and are not judged', int(np.isnan(values).sum()))
            for severity, level in self._levels.items():
                watch = state["watches"].setdefault(f"{severity} {name}", {"name": name, "run": 0, "open": False})
                changes += [(index, held, name, severity) for index, held in self._changes(watch, values, level)]
        # In row order, so that the order of events does not depend on the batches.
        for index, held, name, severity in sorted(changes, key=lambda change: change[0]):
            if held:
                message = self._message(name, columns[name][index], severity, table.about(name).unit)
                kind = "high" if self.direction == "rising" else "low"
                context.hold(f"{severity} {name}", table.rows[index], table.times[index], kind, severity, message)
            else:
                context.release(f"{severity} {name}")
        state["missing"] = [name for name, values in columns.items() if np.isnan(values[-1])]
        return state, table.keep().add(columns, {name: table.about(name) for name in columns})

    def _changes(self, watch: State, values: Floats, level: float) -> Iterator[tuple[int, bool]]:
        """The first and last position of each episode, as held, and the one after it, as not. Updates `watch`."""
        known = np.flatnonzero(~np.isnan(values))
        if not known.size:
            return
        excess, order = self._sign * (values[known] - level), np.arange(len(known))
        run = order - np.maximum.accumulate(np.where(excess < 0, order, -1 - watch["run"]))
        raised = np.maximum.accumulate(np.where(run >= self.persistence, order, -1 if watch["open"] else -3))
        held = raised > np.maximum.accumulate(np.where(excess < -self.hysteresis, order, -2))
        edges = (held != np.append(watch["open"], held[:-1])) | (held & ~np.append(held[1:], False))
        watch.update(run=int(run[-1]), open=bool(held[-1]))
        yield from zip(known[edges].tolist(), held[edges].tolist(), strict=True)

    def _message(self, name: str, value: float, severity: Severity, unit: str) -> str:
        unit = f" {unit}" if unit else ""
        lasting = f" for {self.persistence} rows" if self.persistence > 1 else ""
        side = "above" if self.direction == "rising" else "below"
        return (
            f"{name} {value:.4g}{unit}, at or {side} the {severity} level of {self._levels[severity]:g}{unit}{lasting}"
        )

    def undecided(self, state: State) -> str | None:
        if state["missing"]:
            return f"the last row has no value of {', '.join(state['missing'])}"
        raised = {watch["name"] for watch in state["watches"].values() if watch["open"]}
        for watch in state["watches"].values():
            if watch["run"] and watch["name"] not in raised:
                return f"{watch['name']} is past a level, so far for {watch['run']} of {self.persistence} rows"
        return None

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        layers: list[Layer] = [Line(table.times, table[name], name) for name in table.names]
        layers += [
            Rule(level, severity, "alarm" if severity == "alarm" else "warning")
            for severity, level in self._levels.items()
        ]
        what = self.column if isinstance(self.column, str) else ", ".join(self.column)
        unit = ", ".join(sorted({table.about(name).unit for name in table.names} - {""}))
        return [Figure(f"Levels of {what}", layers, y_label=labelled(what, unit))]

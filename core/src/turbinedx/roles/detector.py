"""Detectors: tables to events, and the statistic behind them."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from turbinedx.data.table import Table
from turbinedx.roles.component import Component
from turbinedx.roles.context import Context
from turbinedx.roles.stage import FarmStage, Stage


class Detector(Component):
    """Subclass one of the two kinds below. Raise and end events with `context.hold` and `context.release`.

    event_advice  by kind of event, what an engineer should check next. The dashboard shows it.
    """

    role: ClassVar[str] = "detector"
    event_advice: ClassVar[Mapping[str, str]] = {}

    def event_title(self, kind: str) -> str:
        """What the verdict calls an event of this kind, such as "outer-race fault" for "outer-race"."""
        return kind


class AssetDetector(Detector, Stage):
    """Judges each asset by itself."""

    @abstractmethod
    def step(self, state: Any, table: Table, context: Context) -> tuple[Any, Table]:
        """Judge a batch, which is never empty. Return the statistic, as `table.keep().add({...})`."""


class FarmDetector(Detector, FarmStage):
    """Judges assets against each other."""

    @abstractmethod
    def step(self, state: Any, tables: Mapping[str, Table], context: Context) -> tuple[Any, dict[str, Table]]:
        """Judge a batch. Return each asset's statistic, which may have rows of its own, such as weeks."""

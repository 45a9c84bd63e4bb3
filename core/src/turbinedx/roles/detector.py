"""Detectors: tables to events, and the statistic behind them."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from turbinedx.data.table import Table
from turbinedx.data.types import State
from turbinedx.roles.component import Component
from turbinedx.roles.context import Context
from turbinedx.roles.stage import FarmStage, Stage


class Detector(Component):
    """Subclass one of the two kinds below. Raise and end events with `context.hold` and `context.release`."""

    role: ClassVar[str] = "detector"


class AssetDetector(Detector, Stage):
    """Judges each asset by itself."""

    @abstractmethod
    def step(self, state: State, table: Table, context: Context) -> tuple[State, Table]:
        """Judge a batch, which is never empty. Return the statistic, as `table.keep().add({...})`."""


class FarmDetector(Detector, FarmStage):
    """Judges assets against each other."""

    @abstractmethod
    def step(self, state: State, tables: Mapping[str, Table], context: Context) -> tuple[State, dict[str, Table]]:
        """Judge a batch. Return each asset's statistic, which may have rows of its own, such as weeks."""

"""Feature extractors: waveform records to rows, or tables to tables."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

from turbinedx.data.record import Features, Record
from turbinedx.data.table import Table
from turbinedx.roles.component import Component
from turbinedx.roles.context import Context
from turbinedx.roles.stage import FarmStage, Stage


class FeatureExtractor(Component):
    """Subclass one of the four kinds below."""

    role: ClassVar[str] = "feature"


class RecordExtractor(FeatureExtractor, Stage):
    """One row from each record. It has no state, so that records can be spread over processes."""

    @abstractmethod
    def extract(self, record: Record, context: Context) -> Features:
        """Raise `Unusable` to skip this record, or `InputError` if no record could work."""


class FrameExtractor(FeatureExtractor, Stage):
    """Rows of its own from a stream of records. A spec may have one."""

    @abstractmethod
    def step(self, state: Any, record: Record, context: Context) -> tuple[Any, Table]:
        """The frames that this record completes, each at its start time. The core numbers them.

        Raise `Unusable` to skip the record. Changes already made to `state` in place are then kept.
        """


class TableExtractor(FeatureExtractor, Stage):
    """Adds columns to an asset's table, drops rows, or returns rows of its own."""

    @abstractmethod
    def step(self, state: Any, table: Table, context: Context) -> tuple[Any, Table]:
        """The result for a batch, which is never empty."""


class FarmExtractor(FeatureExtractor, FarmStage):
    """Turns all assets' tables into new ones, which may be for new assets, such as pairs."""

    @abstractmethod
    def step(self, state: Any, tables: Mapping[str, Table], context: Context) -> tuple[Any, dict[str, Table]]:
        """New rows by asset. Number each asset's rows onward from batch to batch."""

"""Sources: files or a simulation to records or tables."""

from abc import abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import pandas as pd

from turbinedx.data.record import Record, RecordRef
from turbinedx.data.settings import setting
from turbinedx.data.table import Table
from turbinedx.data.types import Indices
from turbinedx.errors import InputError, Unusable
from turbinedx.roles.component import Component
from turbinedx.roles.context import Context
from turbinedx.roles.model import StateModel


def simulated_assets(count: int, context: Context) -> list[str]:
    """Names for a simulation's `assets`: T01, T02 and so on, or the spec's own name for a single one."""
    return [context.asset] if count == 1 else [f"T{number:02}" for number in range(1, count + 1)]


class Source(Component):
    """Subclass one of the two kinds below. `--input` sets the setting called `path`.

    Input that names no asset belongs to `context.asset`, which is the spec's name.
    """

    role: ClassVar[str] = "source"
    simulated: ClassVar[bool] = False

    @classmethod
    def claims(cls, path: Path) -> float:
        """How sure this source is that the file is for it, from 0 to 1. `inspect` asks the surest."""
        return 0.0

    def inspect(self, context: Context) -> dict[str, Any]:
        """How the input will be read, as `inspect --json` prints it.

        Under "source", give the settings for a block to paste into a spec, with None for one that only the user knows.
        """
        raise InputError(f'source "{self.name}" has no file to inspect.')

    def for_model(self, model: StateModel) -> Self:
        """The source to use when the spec tracks `model`. One that simulates it returns a copy holding it."""
        return self


class Delivery(NamedTuple):
    """One asset's rows from files that are new or changed. `origin` gives each row's place in `files`.

    The rows are in time order, and are all that these files have of the asset.
    """

    asset: str
    table: Table
    files: Sequence[str]
    origin: Indices


class TableSource(Source):
    """Gives each asset's table."""

    @abstractmethod
    def tables(self, context: Context) -> Iterator[tuple[str, Table]]:
        """Each asset's name and all its rows, in time order and numbered from 0, one asset at a time.

        Always give everything. When a run resumes, the core checks the rows that it has used, and takes the rest.
        """

    def deliveries(self, context: Context) -> Iterator[Delivery]:
        """For `monitor`, which keeps all rows: at least those that `context.memory` does not show as delivered."""
        for asset, table in self.tables(context):
            yield Delivery(asset, table, [""], np.zeros(len(table), int))

    def precedence(self, files: Sequence[str]) -> Sequence[str]:
        """These delivered files in order. Where several have rows of one time, the first counts."""
        return files

    def sheet(self, context: Context, text: Sequence[str] = ()) -> pd.DataFrame:
        """The input as it stands, for a file that is no time series, such as a layout.

        Those of the columns in `text` that exist (matched ignoring case) stay text, so that "010" does.
        """
        raise InputError(f'source "{self.name}" cannot read a plain sheet. Give the path of a table.')


class RecordSource(Source):
    """Gives waveform records, one at a time."""

    stopped_below: float = setting(
        0.1,
        "Skip a record as a stopped machine when its RMS is under this share of the asset's usual RMS; "
        "0 keeps every record",
        ge=0,
        lt=1,
    )

    @abstractmethod
    def index(self, context: Context) -> Mapping[str, Sequence[RecordRef]]:
        """Each asset's records in time order, found cheaply. A record's position is its row number."""

    @abstractmethod
    def load(self, refs: Sequence[RecordRef], context: Context) -> Iterator[Record | Unusable]:
        """Yield, for each of a run of one asset's refs, its record or the reason why there is none.

        It may be called in another process, for any run of refs. A simulation draws from `context.rng_for(key)`.
        """

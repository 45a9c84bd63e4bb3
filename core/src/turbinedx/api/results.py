"""Looking at stored runs."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import partial
from typing import Any, cast

import pandas as pd

from turbinedx.api.export import export, standard_table
from turbinedx.api.kinds import kind_of, view_of
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.chart import AssetCharts
from turbinedx.data.documents import MONITOR, Chart, Document, Event
from turbinedx.data.types import Location
from turbinedx.data.views import View
from turbinedx.errors import InputError, unknown
from turbinedx.store.database import Database
from turbinedx.store.reader import open_store
from turbinedx.store.writer import delete_runs
from turbinedx.text.summary import summary

RUN_COLUMNS = ["run", "name", "kind", "status", "started", "finished"]


@dataclass(frozen=True, repr=False)
class Results:
    """A stored run of any kind. Printing it gives the verdict.

    json       everything, as `--json` prints it
    active     from `run`: the events that are new or still open
    unchanged  from `run` with `resume`: whether there was nothing new
    """

    json: Document
    _store: Location = None
    active: list[Event] = field(default_factory=list)
    unchanged: bool = False
    _registry: Location = None

    @property
    def run(self) -> int:
        return self.json["run"]

    @property
    def status(self) -> str:
        return self.json["status"]

    @property
    def warnings(self) -> list[str]:
        return self.json["warnings"]

    @property
    def events(self) -> pd.DataFrame:
        return self._document_table("events")

    @property
    def forecasts(self) -> pd.DataFrame:
        return self._document_table("forecasts")

    @property
    def metrics(self) -> pd.DataFrame:
        """Of a comparison: one row for each variant and metric."""
        return self._document_table("metrics")

    def table(self, name: str) -> pd.DataFrame:
        """Any table that `export` knows, such as "features" or "estimates"."""
        return export(self.run, name, store=self._store, registry=self._registry)

    @property
    def view(self) -> View:
        """The run in words and tables, as it is printed."""
        return view_of(self.json, self._registry)

    def __repr__(self) -> str:
        return summary(self.json, self.view)

    def _document_table(self, name: str) -> pd.DataFrame:
        make = kind_of(self.json, self._registry).tables.get(name) or partial(standard_table, name)
        return make(self.json, lambda _: {})


def runs(*, store: Location = None) -> pd.DataFrame:
    """The stored runs, oldest first."""
    if not Database(store).exists:
        return pd.DataFrame(columns=RUN_COLUMNS)
    with open_store(store) as opened:
        return pd.DataFrame(opened.runs(), columns=RUN_COLUMNS)


def show(run: int, *, store: Location = None, registry: Location = None) -> Results:
    """A stored run."""
    with open_store(store) as opened:
        return stored_results(opened.document(run), store, registry)


def stored_results(document: Document, store: Location, registry: Location) -> Results:
    for key, value in kind_of(document, registry).defaults.items():
        cast(Any, document).setdefault(key, copy(value))
    return Results(document, store, _registry=registry)


def charts(
    run: int, assets: Sequence[str] | None = None, *, store: Location = None, registry: Location = None
) -> Iterator[AssetCharts]:
    """The figures that the report draws, as data: those of the whole run, and then of each asset, or of `assets`."""
    with open_store(store) as opened:
        document = opened.document(run)
        names = [asset["asset"] for asset in document["assets"]]
        for asset in set(assets or ()) - set(names):
            raise InputError(unknown("asset", asset, names, "In the run"))
        wanted = names if assets is None else assets
        if document["kind"] == MONITOR:
            from turbinedx.history import figures

            yield from figures.charts(opened, document, wanted, Catalog(registry))
            return
        by_asset: dict[str, list[Chart]] = {asset: [] for asset in ("", *wanted)}
        for chart in opened.charts(run, wanted):
            by_asset[chart["asset"]].append(chart)
        yield from (AssetCharts(asset, stored, []) for asset, stored in by_asset.items())


def delete(numbers: Sequence[int] = (), *, older_than: float | None = None, store: Location = None) -> list[int]:
    """Delete these runs, and those last worked on over `older_than` days ago. Returns their numbers.

    A history of `monitor` may hold the only copy of its data, so it goes only by its number.
    """
    if not numbers and older_than is None:
        raise InputError("say which runs to delete: give their numbers, or --older-than DAYS.")
    with open_store(store) as opened:
        chosen = set(numbers)
        for run in opened.runs() if older_than is not None else []:
            age = datetime.now(UTC) - datetime.fromisoformat(run["finished"] or run["started"])
            old = age.total_seconds() / 86400 > (older_than or 0)
            if old and run["status"] != "running" and run["kind"] != MONITOR:
                chosen.add(run["run"])
        delete_runs(opened, sorted(chosen))
    return sorted(chosen)

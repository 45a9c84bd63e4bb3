"""Looking at stored runs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd

from turbinedx.api.arguments import Location
from turbinedx.api.export import export, result_frame
from turbinedx.api.files import check_report, make_folder, write_file
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.chart import AssetCharts
from turbinedx.data.documents import Chart, Document, Event
from turbinedx.display.text import summary
from turbinedx.errors import InputError, unknown
from turbinedx.store.database import Database
from turbinedx.store.reader import Store, open_store
from turbinedx.store.writer import delete_runs

RUN_COLUMNS = ["run", "name", "kind", "status", "started", "finished"]


@dataclass(frozen=True, repr=False)
class Results:
    """A stored run, comparison or back-test. Printing it gives the verdict.

    json       everything, as `--json` prints it
    active     from `run`: the events that are new or still open
    unchanged  from `run` with `resume`: whether there was nothing new
    """

    json: Document
    _store: Location = None
    active: list[Event] = field(default_factory=list)
    unchanged: bool = False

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
        return result_frame(self.json, "events")

    @property
    def forecasts(self) -> pd.DataFrame:
        return result_frame(self.json, "forecasts")

    @property
    def metrics(self) -> pd.DataFrame:
        """Of a comparison: one row for each variant and metric."""
        return result_frame(self.json, "metrics")

    def table(self, name: str) -> pd.DataFrame:
        """Any table that `export` knows, such as "features" or "estimates"."""
        return export(self.run, name, store=self._store)

    def __repr__(self) -> str:
        return summary(self.json)


def runs(*, store: Location = None) -> pd.DataFrame:
    """The stored runs, oldest first."""
    if not Database(store).exists:
        return pd.DataFrame(columns=RUN_COLUMNS)
    with open_store(store) as opened:
        return pd.DataFrame(opened.runs(), columns=RUN_COLUMNS)


def show(run: int, *, store: Location = None) -> Results:
    """A stored run."""
    with open_store(store) as opened:
        return Results(opened.document(run), store)


def report(
    run: int,
    output: Location = None,
    *,
    assets: Sequence[str] = (),
    figures: Location = None,
    store: Location = None,
    registry: Location = None,
) -> Path:
    """Draw a stored run as one self-contained HTML or PDF file, and return its path.

    It has figures for `assets`, or else for the most urgent ones. Those of a monitored run need the spec's plugins.
    They also go into the folder `figures`, as SVG and PDF. With that and no `output`, only the folder is written.
    """
    from turbinedx.display.report import choose, render

    path = Path(output or f"report-{run}.html")
    check_report(path)
    with open_store(store) as opened:
        document = opened.document(run)

        def charts_of(drawn: Sequence[str]) -> list[Chart]:
            found = list(_charts(opened, document, drawn, registry))
            document["warnings"] += dict.fromkeys(why for each in found for why in each.missing)
            return [chart for each in found for chart in each.charts]

        chosen = choose(document, charts_of, assets)
    if figures:
        _write_figures(Path(figures), chosen.figures)
        if not output:
            return Path(figures)
    if path.suffix.lower() == ".pdf":
        from turbinedx.display.pdf import pdf

        return write_file(path, pdf(document, chosen))
    return write_file(path, render(document, chosen).encode(errors="replace"))


def charts(
    run: int, assets: Sequence[str] | None = None, *, store: Location = None, registry: Location = None
) -> Iterator[AssetCharts]:
    """The figures that the report draws, as data: those of the whole run, and then of each asset, or of `assets`."""
    with open_store(store) as opened:
        document = opened.document(run)
        names = [about["asset"] for about in document["assets"]]
        for asset in set(assets or ()) - set(names):
            raise InputError(unknown("asset", asset, names, "In the run"))
        yield from _charts(opened, document, names if assets is None else assets, registry)


def _charts(store: Store, document: Document, assets: Sequence[str], registry: Location) -> Iterator[AssetCharts]:
    if document["kind"] == "monitor":
        from turbinedx.monitoring import figures

        yield from figures.charts(store, document, assets, Catalog(registry))
        return
    found: dict[str, list[Chart]] = {asset: [] for asset in ("", *assets)}
    for chart in store.charts(document["run"], assets):
        found[chart["asset"]].append(chart)
    yield from (AssetCharts(asset, own, []) for asset, own in found.items())


def _write_figures(folder: Path, figures: Sequence[tuple[Chart, list[Event]]]) -> None:
    from turbinedx.display.draw import for_journal

    make_folder(folder)
    for number, (chart, events) in enumerate(figures, 1):
        words = "-".join(re.findall(r"[a-z0-9]+", f"{chart['asset']} {chart['title']}".lower()))[:60].strip("-")
        for ending, content in for_journal(chart, events).items():
            write_file(folder / f"{number:02}-{words}.{ending}", content)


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
            if (
                run["status"] != "running"
                and run["kind"] != "monitor"
                and age.total_seconds() / 86400 > (older_than or 0)
            ):
                chosen.add(run["run"])
        delete_runs(opened, sorted(chosen))
    return sorted(chosen)

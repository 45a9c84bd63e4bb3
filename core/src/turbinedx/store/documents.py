"""A run's rows put together as its document, and the verdicts that follow from it."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

import sqlalchemy as sa

from turbinedx.data.documents import MONITOR, RUN, Asset, Document, Event, Run
from turbinedx.data.spares import expected_from_forecasts
from turbinedx.store import tables
from turbinedx.store.tables import parts, runs
from turbinedx.verdict import LEVELS, with_verdicts

JSON_FORMAT = 1


def read_runs(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> list[Run]:
    """Runs, oldest first."""
    query = sa.select(runs.c.id.label("run"), *(runs.c[key] for key in tables.fields(runs))).where(*where)
    return [cast(Run, dict(row)) for row in connection.execute(query.order_by(runs.c.id)).mappings()]


def read_document(connection: sa.Connection, run: Run) -> Document:
    number, small_columns = run["run"], [column for column in parts.c if column.key not in ("state", "charts")]
    part_rows = connection.execute(sa.select(*small_columns).where(parts.c.run == number)).mappings()
    run_parts = sorted(part_rows, key=lambda part: (part["part"] != "source", part["part"]))
    events, forecasts, metrics, compared = (
        read_rows(connection, table, number)
        for table in (tables.events, tables.forecasts, tables.metrics, tables.comparisons)
    )
    document: Document = {
        "format": JSON_FORMAT,
        "run": number,
        "name": run["name"],
        "kind": run["kind"],
        "status": run["status"],
        "error": run["error"],
        "simulated": run["simulated"],
        "warnings": [message for part in run_parts for message in part["warnings"] or []],
        "notes": [message for part in run_parts for message in part["notes"] or []],
        "assets": _assets(run_parts, events),
        "events": sorted(events, key=lambda e: (e["asset"], e["start_s"], e["detector"], e["kind"])),
        "forecasts": sorted(forecasts, key=lambda forecast: (forecast["asset"], forecast["row"])),
        "metrics": sorted(metrics, key=lambda metric: (metric["asset"], metric["name"])),
        "provenance": {
            "started": run["started"],
            "finished": run["finished"],
            "seed": run["seed"],
            "versions": run["versions"],
            "spec": run["spec"],
            "inputs": {name: digest for part in run_parts for name, digest in (part["inputs"] or {}).items()},
        },
    }
    document.update(cast(Any, run["summary"]))
    if run["kind"] in (RUN, MONITOR):
        document["assets"] = with_verdicts(document)
        if any(forecast["method"] for forecast in forecasts):
            latest = {forecast["asset"]: forecast for forecast in document["forecasts"]}
            document["expected_failures"] = expected_from_forecasts(list(latest.values()))
    for row in compared:
        cast(Any, document).setdefault("reference" if row.pop("reference") else "rows", []).append(row)
    return document


def write_verdicts(connection: sa.Connection, *where: sa.ColumnElement[bool]) -> None:
    """Bring the table `verdicts` up to date for these runs. It is there for SQL: a document works out its own."""
    for run in read_runs(connection, runs.c.kind == RUN, *where):
        replace_verdicts(connection, run["run"], read_document(connection, run)["assets"])


def replace_verdicts(connection: sa.Connection, number: int, assets: Sequence[Asset]) -> None:
    table = tables.verdicts
    connection.execute(table.delete().where(table.c.run == number))
    if assets:
        rows = [{**asset, "urgency": LEVELS.index(str(asset["verdict"]))} for asset in assets]
        connection.execute(table.insert().values(run=number), rows)


def read_rows(
    connection: sa.Connection, table: sa.Table, number: int, *where: Any, also: Sequence[str] = ()
) -> list[Any]:
    """A run's rows of a table, with its `fields` and `also` these columns."""
    keys = [*tables.fields(table), *also]
    query = sa.select(*(table.c[key] for key in keys)).where(table.c.run == number, *where).order_by(table.c.id)
    rows = [dict(zip(keys, row, strict=True)) for row in connection.execute(query)]
    for row in rows:
        for key in tables.TIMES:
            if row.get(key) is not None:
                with suppress(ValueError):
                    row[key] = float(row[key])
    return rows


def _assets(run_parts: Sequence[sa.RowMapping], events: Sequence[Event]) -> list[Asset]:
    assets: dict[str, Asset] = defaultdict(
        lambda: Asset(rows=0, first=None, last=None, time_unit=None, undecided=[], error=None, verdict=None, reasons=[])
    )
    for part in run_parts:
        for name, summary in (part["assets"] or {}).items():
            undecided = assets[name]["undecided"] + summary["undecided"]
            assets[name].update(summary | {"undecided": undecided})
        if part["error"]:
            assets[part["asset"]]["error"] = part["error"]
    # A farm-wide detector may raise an event on an asset that has no rows of its own.
    return [Asset(asset=name) | assets[name] for name in sorted({*assets, *(event["asset"] for event in events)})]

"""The verdict is the same in print, in the JSON and in the store, and shows the latest evidence."""

import json
import shutil
from pathlib import Path

import pandas as pd
import sqlalchemy as sa
from alembic import command
from alembic.config import Config

import turbinedx
from turbinedx.store import tables
from turbinedx.store.database import Database
from turbinedx.store.reader import open_store


def stored(store, run=1):
    query = sa.select(tables.verdicts).where(tables.verdicts.c.run == run).order_by("asset")
    with open_store(store) as opened, opened.database.transaction() as connection:
        return [(row.asset, row.verdict, row.reasons) for row in connection.execute(query)]


def in_json(results):
    return [(about["asset"], about["verdict"], about["reasons"]) for about in results.json["assets"]]


def test_an_asset_whose_data_stops_is_not_judged_anywhere(fleet, store):
    fleet[:60].to_csv("fleet.csv", index=False)
    assert [verdict for _, verdict, _ in in_json(turbinedx.run("fleet.yaml"))] == ["OK", "OK", "OK"]
    pd.concat([fleet[:60], fleet[60:].query("turbine != 'C'")]).to_csv("fleet.csv", index=False)
    results = turbinedx.run("fleet.yaml", resume=True)
    assert [verdict for _, verdict, _ in in_json(results)] == ["OK", "ALARM", "NOT JUDGED"]
    assert results.json["assets"][2]["reasons"][0].startswith("no data since 1 Jan 2024 19:00 UTC")
    assert stored(store) == in_json(results)
    printed = " ".join(str(results).split())
    assert all(" ".join([asset, verdict, *reasons]) in printed for asset, verdict, reasons in in_json(results))


def test_a_back_test_has_no_verdicts(fleet):
    results = turbinedx.evaluate("fleet.yaml", set={"forecast.threshold": 3})
    assert {about["verdict"] for about in results.json["assets"]} == {None}
    assert stored(None) == []


def test_an_open_event_shows_its_latest_evidence(write):
    write("s.yaml", "source: {path: a.csv, time: t}\ndetect: [{use: threshold, column: x, alarm: 5, hysteresis: 1}]")
    first = "x 6, at or above the alarm level of 5"
    for values, latest in (
        ([1, 6, 7, 80], "x 80, at or above the alarm level of 5"),
        ([1, 6, 7, 80, 4.5], "x 4.5, back from the alarm level of 5 by less than the hysteresis"),
    ):
        write("a.csv", "t,x\n" + "".join(f"{time},{value}\n" for time, value in enumerate(values)))
        results = turbinedx.run("s.yaml", resume=True)
        assert results.events[["message", "latest"]].to_numpy().tolist() == [[first, latest]]
        assert results.json["assets"][0]["reasons"] == [f"high since row 1 (latest: {latest})"]


def test_a_migrated_store_has_its_verdicts():
    shutil.copy(Path(__file__).parents[1] / "stores" / "format-0001" / "turbinedx.db", ".")
    assert stored(None) == in_json(turbinedx.show(1))
    assert stored(None)[0][1] == "ALARM"
    assert turbinedx.show(1).events.latest.isna().all()  # that release did not keep it


def test_a_server_of_the_first_format_is_migrated(postgres, root):
    database = Database(postgres)
    with database.transaction(write=True) as connection:
        config = Config(attributes={"connection": connection})
        config.set_main_option("script_location", str(root / "migrations"))
        command.upgrade(config, "0001")
        first = sa.MetaData()
        first.reflect(connection)
        shutil.copy(root / "tests" / "released" / "0.1.0" / "turbinedx.db", "old.db")
        with Database("old.db").transaction() as old:
            for name in ("runs", "parts", "events", "forecasts"):
                rows = old.execute(first.tables[name].select()).mappings().all()
                connection.execute(first.tables[name].insert(), [dict(row) for row in rows])
    database.engine.dispose()
    assert stored(postgres) == stored("old.db")
    assert "outer-race fault since" in json.dumps(stored(postgres))

"""`monitor` goes back by itself, and keeps the rows of files that are gone."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import turbinedx
from turbinedx.store import locks
from turbinedx.store.reader import open_store

COUNTING = """
class Counting(TableExtractor):
    '''Notes how many rows it was given.'''
    name = "counting"

    def step(self, state, table, context):
        with open("worked.txt", "a") as file:
            print(context.asset, len(table), file=file)
        return state, table

@hookimpl
def turbinedx_features():
    return [Counting]
"""


@pytest.fixture
def worked(scada, local_plugin):
    """The rows of each turbine that were worked on since the last call."""
    local_plugin(COUNTING)
    scada.edit(features=["counting"])

    def since():
        Path("worked.txt").touch()
        lines = [line.split() for line in Path("worked.txt").read_text().splitlines()]
        Path("worked.txt").unlink()
        return {name: total for name, _ in lines if (total := sum(int(n) for other, n in lines if other == name))}

    return since


def test_a_correction_is_recomputed_from_its_day_for_its_turbine(scada, worked, as_whole, store):
    scada.days(*range(1, 21))
    scada.night()
    assert worked() == {"T1": 480, "T2": 480}
    scada.day(20, T2=75)
    scada.day(21, T2=75)
    site = scada.night()
    assert worked() == {"T1": 24, "T2": 48}
    assert site.json["recomputed"] == [
        {
            "spec": "heat",
            "assets": ["T2"],
            "since": "2024-03-20T00:00:00Z",
            "reason": 'column "heat" changed, first for T2 at 2024-03-20T00:00:00Z in 20.csv',
        }
    ]
    as_whole(site, "heat.yaml")


def test_a_column_that_nothing_uses_costs_nothing(scada, worked, as_whole):
    scada.days(1, 2, 3)
    scada.night()
    worked()
    scada.day(1, spare=7)
    site = scada.night()
    assert (worked(), site.json["recomputed"]) == ({}, [])
    as_whole(site, "heat.yaml")
    scada.edit(detect=[{"use": "threshold", "column": "spare", "alarm": 5}])
    assert len(as_whole(scada.night(), "heat.yaml").events) == 2


def test_a_new_or_late_turbine_leaves_the_others_alone(scada, worked, as_whole):
    scada.days(1, 3)
    scada.day(2, T2=None)
    scada.night()
    worked()
    scada.day(2, name="late", T1=None, T3=50)
    site = scada.night()
    assert worked() == {"T2": 48, "T3": 24}
    assert "rows arrived late" in site.json["recomputed"][0]["reason"]
    assert any("T3 is new" in note for note in site.json["notes"])
    as_whole(site, "heat.yaml")


def test_a_new_threshold_is_computed_from_the_store(scada, as_whole, store):
    scada.days(1, 3)
    scada.day(2, T1=56)
    scada.night()
    scada.edit(detect=[{"use": "threshold", "column": "heat", "alarm": 55}])
    whole = turbinedx.run("heat.yaml", store="whole.db")
    for path in Path("scada").iterdir():
        path.unlink()
    site = scada.night()
    assert "the spec changed (detect.0." in site.json["recomputed"][0]["reason"]
    assert (len(as_whole(site, whole).events), site.news) == (1, [])


def test_a_baseline_outlives_its_files(scada, as_whole):
    index = {"use": "health-index", "columns": "heat", "baseline": "2 d"}
    scada.edit(features=[index], detect=["health-levels"])
    scada.days(1, 2)
    scada.days(3, 4, 5, T1=65)
    scada.night()
    scada.edit(features=[index | {"baseline": "36 h"}])
    whole = turbinedx.run("heat.yaml", store="whole.db")
    for day in (1, 2):
        Path(f"scada/0{day}.csv").unlink()
    site = scada.night()
    as_whole(site, whole)
    assert [(each["asset"], each["verdict"]) for each in site.json["assets"]] == [("T1", "ALARM"), ("T2", "OK")]


def test_one_file_that_keeps_only_its_last_days(fleet, as_whole):
    whole = turbinedx.run("fleet.yaml", store="whole.db")
    for start in (0, 60, 120):
        fleet[start : start + 120].to_csv("fleet.csv", index=False)
        site = turbinedx.monitor("fleet.yaml", now="2024-01-05")
    as_whole(site, whole)


def test_rows_taken_from_the_middle_of_a_file_leave_the_history(fleet, as_whole):
    turbinedx.monitor("fleet.yaml", now="2024-01-05")
    fleet.drop(index=[100, 103]).to_csv("fleet.csv", index=False)
    site = turbinedx.monitor("fleet.yaml", now="2024-01-05")
    assert "rows were taken out, first for B" in site.json["recomputed"][0]["reason"]
    as_whole(site, "fleet.yaml")


@pytest.mark.parametrize("wrong", ["2062-03-03", "2023-03-03", "2024-03-02", "2024-04-03"])
def test_a_wrong_date_leaves_the_history_when_its_file_is_corrected(scada, as_whole, wrong):
    scada.days(1, 2)
    scada.day(3, T1=55)
    right = (path := Path("scada/03.csv")).read_text()
    path.write_text(right.replace("2024-03-03", wrong))
    leaps = [each for each in scada.night().news if "ahead of the clock" in each["message"]]
    assert len(leaps) == 2 * (wrong > "2024-04")
    path.write_text(right)
    scada.day(4, T1=90)
    site = scada.night()
    as_whole(site, "heat.yaml")
    assert [each["verdict"] for each in site.json["assets"]] == ["ALARM", "OK"]


def test_rows_ahead_of_the_clock_go_with_their_file(scada, as_whole):
    scada.days(1, 30)
    scada.night(now="2024-03-02")
    Path("scada/30.csv").unlink()
    scada.day(2, T1=90)
    as_whole(scada.night(now="2024-03-03"), "heat.yaml")


@pytest.mark.parametrize("wrong", ["T2", "T01"])
def test_rows_follow_a_corrected_name(scada, as_whole, wrong):
    scada.day(1)
    scada.day(2, T1=90, T2=None)
    right = (path := Path("scada/02.csv")).read_text()
    path.write_text(right.replace("T1,", f"{wrong},"))
    scada.night()
    path.write_text(right)
    site = scada.night()
    assert {(each["asset"], each["change"]) for each in site.news} == {("T1", "raised"), (wrong, "withdrawn")}
    as_whole(site, "heat.yaml")


def test_a_turbine_can_be_forgotten(scada, as_whole, cli):
    scada.day(1, name="old", T3=90)
    scada.days(2, 3)
    scada.night()
    Path("scada/old.csv").unlink()
    words = (word for name in ("T1", "T2", "T3", "T4") for word in ("--forget", name))
    printed = cli("monitor", "heat.yaml", "--now", scada.now, *words)
    assert "ALARM WITHDRAWN T3" in printed.stdout
    assert "--forget T4: these specs have no such turbine" in printed.stderr
    as_whole(scada.night(), "heat.yaml")


@pytest.mark.parametrize(("repeats", "verdict"), [("first", "ALARM"), ("last", "OK")])
def test_a_correction_in_a_later_file(scada, as_whole, repeats, verdict):
    scada.edit(source=scada.spec["source"] | {"repeats": repeats})
    scada.day(1)
    scada.day(2, T1=80)
    scada.night()
    scada.day(2, name="02_corrected")
    site = scada.night()
    assert site.json["assets"][0]["verdict"] == verdict
    assert bool(site.json["warnings"]) == (repeats == "first")
    as_whole(site, "heat.yaml")


def test_a_moved_folder_costs_nothing_and_another_site_is_refused(scada, worked, as_whole):
    scada.days(1, 2, 3)
    scada.night()
    worked()
    shutil.copytree("scada", "elsewhere")
    scada.edit(source=scada.spec["source"] | {"path": "elsewhere"})
    assert (scada.night().json["errors"], worked()) == ([], {})
    scada.day(3, T1=55)
    shutil.move("scada", "third")
    scada.edit(source=scada.spec["source"] | {"path": "third"})
    whole = as_whole(scada.night(), "heat.yaml")
    Path("scada").mkdir()
    scada.days(1, 2, 3, T1=20, T2=30)
    scada.edit(source=scada.spec["source"] | {"path": "scada"})
    assert "seems to be another site" in scada.night().json["errors"][0]
    scada.edit(source=scada.spec["source"] | {"path": "third"})
    as_whole(scada.night(), whole)


def test_a_move_at_which_nothing_is_recognised_is_warned_of(scada):
    scada.day(1)
    scada.night()
    shutil.move("scada/01.csv", ".")
    scada.day(2)
    shutil.move("scada", "other")
    scada.edit(source=scada.spec["source"] | {"path": "other"})
    assert "none of the data that was read before" in scada.night().json["warnings"][0]


def test_a_new_zone_is_refused_once_files_are_gone(fleet, write, as_whole):
    Path("days").mkdir()
    for day, rows in fleet.assign(time=fleet.time.str[:-1]).groupby(fleet.time.str[:10]):
        rows.to_csv(f"days/{day}.csv", index=False)

    def night(zone):
        source = f"{{use: table, path: days, asset: turbine, timezone: {zone}}}"
        write("zone.yaml", f"source: {source}\ndetect: [{{use: threshold, column: rms, alarm: 3}}]")
        return turbinedx.monitor("zone.yaml", now="2024-01-05")

    night("UTC")
    whole = as_whole(night("Europe/Paris"), "zone.yaml")
    Path("days/2024-01-01.csv").unlink()
    assert "Nothing is lost" in night("Asia/Tokyo").json["errors"][0]
    as_whole(night("Europe/Paris"), whole)


def test_rows_without_times_cannot_be_archived(write, as_whole):
    write("bare.yaml", "source: bare.csv\ndetect: [{use: threshold, column: x, alarm: 30}]")
    for stop in (20, 40):
        pd.DataFrame({"x": np.sqrt(np.arange(stop) ** 2 + 0.3 * (np.arange(stop) % 2))}).to_csv("bare.csv", index=False)
        as_whole(turbinedx.monitor("bare.yaml"), "bare.yaml")
    pd.read_csv("bare.csv")[10:].to_csv("bare.csv", index=False)
    assert "cannot be archived without times" in turbinedx.monitor("bare.yaml").json["errors"][0]


def test_other_runs_never_disturb_the_history(scada, cli, as_whole):
    scada.days(1, 2, T1=65)
    assert scada.news() == [("T1", "raised", "warning")]
    cli("run", "heat.yaml", "--resume")
    cli("run", "heat.yaml", "--restart", "--set", "alarm=61")
    assert turbinedx.delete(older_than=0) == [2, 3]
    site = scada.night()
    assert (site.news, site.json["recomputed"], site.json["runs"][0]["run"]) == ([], [], 1)
    assert cli("export", 1, "events").stdout.count("\n") == 2
    as_whole(site, "heat.yaml")


def test_a_renamed_spec_is_told_that_it_learns_again(scada):
    scada.day(1)
    scada.night()
    scada.edit(name="oil")
    assert 'it was monitored as "heat" before' in scada.night().json["warnings"][0]


def test_a_failing_spec_or_asset_stops_no_other(scada, write, cli, as_whole):
    scada.day(1, T1=65)
    scada.edit(assets={"T2": {"column": "nope"}})
    write("broken.yaml", "source: {use: tabel}")
    write("lost.yaml", "source: nowhere.csv")
    words = "monitor", "broken.yaml", "lost.yaml", "heat.yaml", "--now", scada.now
    printed = cli(*words, code=1)
    assert [line.split(":")[0] for line in printed.stdout.split("\n\n")[0].splitlines()] == [
        "NEW WARNING T1 (heat)",
        "FAILED broken",
        "FAILED lost",
        "FAILED T2 (heat)",
    ]
    assert "T2" not in cli(*words, code=1).stdout.split("\n\n")[0]
    assert [each["verdict"] for each in turbinedx.status().json["assets"]] == ["WARNING", "FAILED"]
    cli("monitor", "broken.yaml", code=2)
    scada.edit(assets={})
    site = scada.night()
    assert [(each["asset"], each["change"]) for each in site.news] == [("T2", "cleared")]
    as_whole(site, "heat.yaml")


def test_a_spec_that_breaks_is_not_left_reading_ok(scada, write):
    scada.day(1)
    scada.night()
    write("heat.yaml", "source: [")
    assert scada.news() == [("", "failed", None)]
    assert {each["verdict"] for each in turbinedx.status().json["assets"]} == {"FAILED"}
    scada.edit()
    assert scada.news() == [("", "cleared", None)]
    assert {each["verdict"] for each in turbinedx.status().json["assets"]} == {"OK"}


def test_only_one_process_monitors_a_spec(scada, store):
    scada.day(1)
    with open_store(store, create=True) as opened, locks.hold(opened.database, "monitor/heat"):
        assert "another process is monitoring it" in scada.night().json["errors"][0]
    assert turbinedx.runs().empty


def test_one_late_turbine_leaves_no_other_unjudged(scada, as_whole):
    scada.edit(detect=[{"use": "sibling-drift", "wind": "wind", "power": "power", "interval": 60}])
    rng, times = np.random.default_rng(0), pd.date_range("2024-03-01", periods=20 * 24, freq="h")
    wind = 9 + rng.standard_normal(len(times)) + 0.2 * rng.standard_normal((4, len(times)))
    frames = [pd.DataFrame({"time": times, "turbine": f"T{n}", "wind": w, "power": w**3}) for n, w in enumerate(wind)]
    frames[1].loc[17 * 24 :, "power"] = 0
    pd.concat([frames[0][: 15 * 24], *frames[1:]]).to_csv("scada/first.csv", index=False)
    site = scada.night(now="2024-03-21")
    assert {("T0", "stale-data"), ("T1", "stopped")} <= {(each["asset"], each["kind"]) for each in site.news}
    frames[0][15 * 24 :].to_csv("scada/late.csv", index=False)
    site = scada.night(now="2024-03-21")
    assert {(each["asset"], each["kind"], each["change"]) for each in site.news} == {
        ("T0", "stale-data", "cleared"),
        ("T0", "no-data", "withdrawn"),
    }
    as_whole(site, "heat.yaml")


def test_a_report_draws_the_whole_history(fleet, cli):
    for rows in (100, 240):
        fleet[:rows].to_csv("fleet.csv", index=False)
        turbinedx.monitor("fleet.yaml", now="2024-01-05")
    cli("run", "fleet.yaml", "--report", "whole.html")
    cli("report", 1, "--output", "monitored.html")
    whole, monitored = (Path(f"{name}.html").read_text().count("<figure") for name in ("whole", "monitored"))
    assert monitored == whole > 0

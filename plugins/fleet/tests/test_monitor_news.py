"""People hear once of each thing that matters, and `status` and `ack` show how it stands."""

import json
import uuid
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa

import turbinedx
from turbinedx.store.reader import open_store

SPIKE = [50] * 8 + [80] * 4 + [50] * 12


def verdicts():
    return {each["asset"]: each["verdict"] for each in turbinedx.status().json["assets"]}


@pytest.fixture
def nightly(scada, cli):
    return lambda code, *more: cli("monitor", "heat.yaml", "--now", scada.now, "--fail-on", "alarm", *more, code=code)


def test_an_event_is_told_when_it_is_raised_grows_worse_and_clears(scada, store):
    told = []
    for day, level in enumerate([50, 65, 65, 75, 75, 65, 50, 50], 1):
        scada.day(day, T1=level)
        told.append([each[1:] for each in scada.news()])
    assert told == [
        [],
        [("raised", "warning")],
        [],
        [("worse", "alarm")],
        [],
        [("cleared", "alarm")],
        [("cleared", "warning")],
        [],
    ]


def test_fail_on_counts_only_what_is_new(scada, nightly):
    scada.day(1, T1=SPIKE, T2=65)
    assert [each["asset"] for each in json.loads(nightly(0, "--json").stdout)["news"]] == ["T2"]
    scada.day(2, T2=75)
    assert "NOW ALARM T2 (heat)" in nightly(3).stdout
    scada.day(3, T2=75)
    assert nightly(0).stdout.startswith("No news.")
    scada.day(4, T1=SPIKE, T2=75)
    assert "now over" in nightly(3).stdout
    nightly(0)


def test_recomputing_repeats_no_news(scada):
    scada.days(1, 3)
    scada.day(2, T2=[50] * 8 + [58] * 4 + [50] * 12)
    scada.day(4, T1=75)
    assert scada.news() == [("T1", "raised", "alarm")]
    scada.day(3, T1=75)
    assert scada.news() == []
    scada.edit(detect=[{"use": "threshold", "column": "heat", "warning": 55, "alarm": 57}])
    assert scada.news() == []
    scada.days(3, 4)
    assert scada.news() == [("T1", "withdrawn", "alarm")]


def test_the_last_word_on_a_thing_is_how_it_is_now(scada):
    scada.day(1, T1=75)
    scada.night()
    scada.day(2, T1=[50] * 12 + [75] * 12)
    assert scada.news() == [("T1", "cleared", "alarm"), ("T1", "raised", "alarm")]


def test_an_alarm_in_late_data_is_news(scada):
    scada.days(1, 3)
    scada.night()
    scada.day(2, T1=SPIKE)
    assert scada.news() == [("T1", "raised", "alarm")]


def test_news_that_was_not_printed_is_told_again(scada):
    def broken(site):
        raise BrokenPipeError

    scada.day(1)
    scada.night()
    scada.day(2, T1=SPIKE)
    with pytest.raises(BrokenPipeError):
        scada.night(show=broken)
    scada.day(3)
    assert [scada.news(), scada.news()] == [[("T1", "raised", "alarm")], []]


@pytest.mark.parametrize(("expected", "quiet", "stale"), [(None, "03T22", "04T00"), ("6 h", "02T04", "02T06")])
def test_a_stopped_feed_is_a_warning(scada, expected, quiet, stale):
    scada.edit(expect_every=expected)
    scada.day(1, T2=None)
    assert scada.news(now=f"2024-03-{quiet}:00Z") == []
    (news,) = scada.night(now=f"2024-03-{stale}:00Z").news
    assert (news["kind"], news["severity"], verdicts()) == ("stale-data", "warning", {"T1": "WARNING"})
    assert scada.news(now="2024-03-05") == []
    assert turbinedx.run("heat.yaml").json["assets"][0]["verdict"] == "OK"
    scada.day(5, T2=None)
    assert scada.news() == [("T1", "cleared", "warning")]


def test_empty_rows_and_wrong_dates_keep_no_feed_alive(scada):
    scada.days(1, 30)
    scada.day(2, T2=None)
    scada.day(4, T1=float("nan"), T2=None, spare=None)
    assert scada.news(now="2024-03-06") == [("T1", "raised", "warning"), ("T2", "raised", "warning")]


def test_a_dead_sensor_in_a_live_table_is_a_stopped_feed(scada):
    scada.day(1)
    scada.days(2, 3, 4, T1=float("nan"))
    (news,) = scada.night().news
    assert (news["asset"], news["message"][:34]) == ("T1", "stale-data: no value of heat since")


def test_a_url_in_place_of_a_spec_is_not_repeated(scada, cli):
    assert "s3cret" not in cli("monitor", "heat.yaml", "json://me:s3cret@127.0.0.1", code=2).output


def test_maintenance_that_comes_within_the_notice(fleet):
    def news(notice):
        Path("own.yaml").write_text(Path("fleet.yaml").read_text() + f"notice: {notice}\n")
        site = turbinedx.monitor("own.yaml", now="2024-01-04T08:00Z")
        return [each["asset"] for each in site.news if each["change"] == "due"]

    assert [news("1 h"), news("2 d"), news("3 d")] == [[], ["B"], []]


def test_an_acknowledged_event_stays_visible_and_pages_if_it_worsens(scada, nightly, cli, store):
    scada.day(1, T1=65)
    nightly(0)
    cli("ack", "T1", "--kind", "high", "--until", "2024-03-20", "--note", "100% 'sure'; --", "--by", "Night shift")
    (reasons,) = (each["reasons"] for each in turbinedx.status().json["assets"] if each["verdict"] == "WARNING")
    assert "acknowledged by Night shift" in reasons[-1]
    assert reasons[-1].endswith("until 2024-03-20: 100% 'sure'; --")
    scada.day(2, T1=75)
    nightly(3)


def test_an_acknowledgement_covers_a_return_until_its_date(scada, nightly):
    scada.day(1, T1=75)
    nightly(3)
    turbinedx.ack("T1", until="2024-03-05", by="me")
    scada.day(2)
    nightly(0)
    scada.day(3, T1=75)
    assert "NEW ALARM (acknowledged)" in nightly(0).stdout
    scada.day(4, T1=75)
    nightly(0)
    scada.day(5, T1=75)
    assert "STILL ALARM T1" in nightly(3).stdout
    nightly(0)


@pytest.mark.parametrize("until", [None, "2024-03-20"])
def test_an_acknowledgement_does_not_cover_the_new_part(scada, nightly, until):
    scada.day(1, T1=75)
    nightly(3)
    turbinedx.ack("T1", until=until, by="me")
    scada.edit(assets={"T1": {"maintenance": ["2024-03-02"]}})
    scada.day(2, T1=99)
    assert [line.partition(" T1")[0] for line in nightly(3).stdout.splitlines()[:2]] == ["ALARM CLEARED", "NEW ALARM"]


@pytest.mark.parametrize("between", [50, 65])
def test_with_no_date_an_acknowledgement_ends_with_its_event(scada, nightly, between):
    for day, (level, code) in enumerate([(75, 3), (between, 0), (75, 3)], 1):
        scada.day(day, T1=level)
        nightly(code)
        if day == 1:
            turbinedx.ack("T1", by="me")


def test_undoing_pages_for_what_was_kept_quiet_and_keeps_the_record(scada, nightly, cli, store):
    scada.day(1, T1=75)
    nightly(3)
    turbinedx.ack("T1", until="2024-03-20", by="first")
    for day, level in [(2, 50), (3, 75)]:
        scada.day(day, T1=level)
        nightly(0)
    assert "Undone: T1" in cli("ack", "T1", "--undo", "--by", "second").stdout
    assert "acknowledged" not in cli("status").stdout
    nightly(3)
    with open_store(store) as opened, opened.database.transaction() as connection:
        assert connection.execute(sa.text("SELECT who, ended_by FROM acks")).all() == [("first", "second")]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["T9"], "T1, T2"),
        (["T2"], "T2 has no open event"),
        (["T1", "--kind", "hihg"], '"high"'),
        (["T1", "--kind", "hihg", "--until", "2030-01-01"], '"high"'),
        (["T1", "--until", "1/3/2026"], "ISO"),
        (["T1", "--undo"], "no acknowledgement to undo"),
    ],
)
def test_a_bad_acknowledgement_is_explained(scada, cli, words, expected):
    scada.day(1, T1=75)
    scada.night()
    assert expected in cli("ack", *words, "--by", "me", code=2).stderr


def test_status_is_the_worst_across_specs_and_the_views_agree(scada, cli, store):
    assert "Run `turbinedx monitor SPEC` first" in cli("status", "--store", _empty(store), code=2).stderr
    scada.day(1, T1=65, T3=50)
    other = scada.spec | {"name": "spare", "assets": {"T2": {"alarm": 0.5}}}
    other["detect"] = [{"use": "threshold", "column": "spare", "alarm": 2}]
    turbinedx.monitor("heat.yaml", other, now=scada.now)
    turbinedx.ack("T1", by="me")
    document = json.loads(cli("status", "--json").stdout)
    rows = _as_reader(store, "SELECT asset, verdict, reasons FROM turbine_status")
    assert [row[:2] for row in rows] == [("T2", "ALARM"), ("T1", "WARNING"), ("T3", "OK")]
    for row, each in zip(rows, document["assets"], strict=True):
        assert row[:2] == (each["asset"], each["verdict"])
        assert all(reason.partition(": ")[2] in row.reasons for reason in each["reasons"])
    assert [each["specs"] for each in document["assets"]][:2] == [["spare", "heat"], ["heat", "spare"]]
    assert "monitor last finished on" in cli("status").stdout


def test_a_monitor_that_has_stopped_leaves_nothing_ok(scada, store):
    scada.day(1, T1=75)
    scada.night()
    with open_store(store) as opened, opened.database.transaction(write=True) as connection:
        summary = {"monitor": {"finished": "2024-03-02T02:00:00Z", "now": "2024-03-02T02:00:00+00:00", "spec": None}}
        connection.execute(sa.table("runs", sa.column("summary", sa.JSON)).update().values(summary=summary))
    assert verdicts() == {"T1": "ALARM", "T2": "NOT JUDGED"}


def _empty(store):
    with open_store(store, create=True):
        return store


def _as_reader(store, query):
    """As a user who may only read the views."""
    if "://" not in store:
        engine = sa.create_engine(f"sqlite:///file:{store}?mode=ro&uri=true", poolclass=sa.NullPool)
        with engine.connect() as connection:
            return connection.execute(sa.text(query)).all()
    role = f"reader_{uuid.uuid4().hex}"
    with open_store(store) as opened, opened.database.engine.connect() as connection:
        for statement in ("CREATE ROLE {}", "GRANT SELECT ON turbine_status TO {}", "SET LOCAL ROLE {}"):
            connection.execute(sa.text(statement.format(role)))
        return connection.execute(sa.text(query)).all()


def test_a_pair_is_stale_only_if_one_of_its_own_turbines_is():
    rng, times = np.random.default_rng(0), pd.date_range("2024-01-01", periods=28 * 144, freq="10min")
    wind, days = 8 * rng.weibull(2, len(times)), {"A": 28, "B": 28, "C": 21}
    frames = [
        pd.DataFrame({"time": times, "turbine": name, "wind": wind * rng.normal(1, 0.05, len(times))})[: count * 144]
        for name, count in days.items()
    ]
    pd.concat(frames).to_csv("wind.csv", index=False)
    source, features = {"path": "wind.csv", "asset": "turbine"}, [{"use": "sibling-weibull", "wind": "wind"}]
    turbinedx.monitor({"source": source, "features": features, "detect": ["weibull-area"]}, now="2024-01-29")
    stale = {each["asset"]: each["details"][0]["stale"] for each in turbinedx.status(details=True).json["assets"]}
    assert len(stale) >= 3 and stale == {name: "C" in name for name in stale}

"""`turbinedx.host`, as an outside plugin uses it. The manual's worked example is run by test_docs.py."""

from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

import turbinedx
from turbinedx.host import Busy, Session

NOW = datetime(2024, 1, 5, tzinfo=UTC)


def record(summary):
    with Session() as session:
        plan = session.plan("fleet.yaml")
        with session.record(plan, "ours") as recording:
            recording.save(session.runner.run(plan, session.runner.features(plan).tables))
            return summary and recording.finish(summary())


def test_features_and_then_a_pass_give_the_results_of_a_run(fleet):
    ours, plain = record(lambda: {"answer": 42}), turbinedx.run("fleet.yaml")
    assert (ours.json["kind"], ours.json["answer"], ours.status) == ("ours", 42, "done")
    assert (ours.json["events"], ours.json["forecasts"]) == (plain.json["events"], plain.json["forecasts"])
    assert ours.table("estimates").equals(plain.table("estimates"))


def test_a_run_that_fails_or_is_left_unfinished_says_so(fleet):
    with pytest.raises(ZeroDivisionError):
        record(lambda: 1 / 0)
    record(None)
    assert turbinedx.runs().status.tolist() == ["failed", "interrupted"]


def test_a_run_opens_without_the_plugin_of_its_kind(fleet, cli):
    record(lambda: {"answer": 42})
    assert 'No working plugin shows a run of the kind "ours"' in cli("show", 1).stdout
    assert '"answer": 42' in cli("show", 1, "--json").stdout
    assert "alarm" in cli("export", 1, "events").stdout


@pytest.mark.parametrize("key", ["status", "events", "format"])
def test_a_summary_cannot_replace_what_every_run_has(fleet, key):
    with pytest.raises(ValueError, match=key):
        record(lambda: {key: "fine"})
    assert turbinedx.show(1).status == "failed"


def test_a_bad_spec_leaves_no_store(fleet):
    with Session() as session, pytest.raises(turbinedx.InputError, match="treshold"):
        session.plan("fleet.yaml", set=["forecast.treshold=3"])
    assert not Path("turbinedx.db").exists()


def test_an_updated_history_equals_a_run_and_is_locked_until_the_session_ends(fleet):
    for rows in (100, 240):
        fleet[:rows].to_csv("fleet.csv", index=False)
        with Session() as session, Session() as other:
            update = session.update(session.plan("fleet.yaml"), NOW)
            assert (update.run, update.errors, update.recomputed) == (1, {}, [])
            with pytest.raises(Busy):
                other.update(other.plan("fleet.yaml"), NOW)
    assert turbinedx.show(1).json["events"] == turbinedx.run("fleet.yaml").json["events"]


def test_a_result_that_is_saved_again_replaces_the_first_and_keeps_those_of_the_features(fleet, local_plugin):
    local_plugin("""
        class Noting(TableExtractor):
            name = "noting"
            def step(self, state, table, context):
                context.warn("from the features")
                return state, table

        @hookimpl
        def turbinedx_features():
            return [Noting]
        """)
    with Session() as session:
        plan = session.plan("fleet.yaml", set={"features": ["noting"], "forecast": None})
        features = session.runner.features(plan)
        with session.record(plan, "ours") as recording:
            for results in (features.results, *(session.runner.run(plan, features.tables) for _ in range(2))):
                recording.save(results)
            stored = recording.finish({})
    assert len(stored.table("estimates")) == len(fleet)
    assert sum("from the features" in warning for warning in stored.warnings) == 3


def test_a_summary_may_hold_numpys_values(fleet, store):
    summary = {"count": np.int64(3), "levels": np.array([1.5, np.nan]), "worst": float("inf")}
    stored = record(lambda: summary).json
    assert {key: stored[key] for key in summary} == {"count": 3, "levels": [1.5, None], "worst": None}


KIND = """
from turbinedx.host import RunKind
from turbinedx.results import Grid, View

def view(document):
    return View([], [Grid("Answers", ["answer"], [[document["answer"]]])])

@hookimpl
def turbinedx_run_kinds():
    return [RunKind("ours", view, tables={"answers": lambda document, _: {"answer": [document["answer"]]}})]
"""


def test_a_view_or_a_table_that_fails_names_the_run(fleet, local_plugin, cli):
    local_plugin(KIND)
    record(lambda: {"answer": 42})
    record(lambda: {"other": 42})
    assert "42" in cli("show", 1).stdout and cli("export", 1, "answers").stdout == "answer\n42\n"
    assert 'view fails on run 2 (kind "ours", done): KeyError' in cli("show", 2, code=1).stderr
    assert 'table "answers" fails on run 2' in cli("export", 2, "answers", code=1).stderr
    local_plugin(KIND + "# another", "two")
    assert 'two plugins claim the kind of run "ours"' in cli("show", 1, code=2).stderr

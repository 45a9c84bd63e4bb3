"""A stored state that this version cannot use is recomputed from the source."""

import sys
import types
from pathlib import Path

import pytest

import turbinedx
from turbinedx.data.codec import StoredClassChanged, decode, encode
from turbinedx.errors import TurbinedxError
from turbinedx.plugin import Baseline, Clock, Episode, Gaussian, RunningState

COUNTER = """
class Counter(AssetDetector):
    name = "counter"
    state_version = {version}

    def start(self, context):
        return {{"{key}": 0}}

    def step(self, state, table, context):
        counts = state["{key}"] + {version} * (1 + np.arange(len(table)))
        return {{"{key}": int(counts[-1])}}, table.keep().add({{"count": counts}})

class Farm(FarmDetector):
    name = "farm"

    def step(self, state, tables, context):
        return state, {{name: table.keep().add({{"seen": np.ones(len(table))}}) for name, table in tables.items()}}

@hookimpl
def turbinedx_detectors():
    return [Counter, Farm]
"""


@pytest.fixture
def install(local_plugin):
    return lambda version, key: local_plugin(COUNTER.format(version=version, key=key))


def recomputed(results):
    return [warning for warning in results.warnings if warning.startswith("recomputed")]


@pytest.mark.parametrize(
    ("overrides", "parts"),
    [
        ({"assets": {"B": {"detect": ["counter"]}}}, "1 part from the source (B)"),
        ({"detect": ["counter", "farm"]}, "4 parts from the source (A, B, C, detect.1)"),
    ],
)
@pytest.mark.parametrize("jobs", [1, 2])
def test_a_new_state_version_recomputes_the_parts_that_need_it(store, fleet, install, outcome, overrides, parts, jobs):
    install(1, "old")
    fleet[:120].to_csv("fleet.csv", index=False)
    turbinedx.run("fleet.yaml", set=overrides)
    install(2, "new")
    fleet[:180].to_csv("fleet.csv", index=False)
    first = turbinedx.run("fleet.yaml", set=overrides, resume=True, jobs=jobs)
    assert recomputed(first) == [f'recomputed {parts}: detector "counter" has state version 2, and the store has 1.']
    fleet.to_csv("fleet.csv", index=False)
    second = turbinedx.run("fleet.yaml", set=overrides, resume=True, jobs=jobs)
    assert (second.run, recomputed(second)) == (1, [])
    assert outcome(second) == outcome(turbinedx.run("fleet.yaml", set=overrides))


def test_recomputing_needs_no_new_data_and_is_no_news(write, install, cli):
    write("a.csv", "t,x\n0,1\n1,9\n2,1\n")
    write("s.yaml", "source: {path: a.csv, time: t}\ndetect: [counter, {use: threshold, column: x, alarm: 5}]")
    install(1, "old")
    cli("run", "s.yaml", "--resume", "--fail-on", "alarm", code=3)
    install(2, "new")
    assert "recomputed 1 part" in cli("run", "s.yaml", "--resume", "--fail-on", "alarm").stderr
    assert turbinedx.export(1, "statistics")["count"].dropna().tolist() == [2, 4, 6]
    assert "Nothing new" in cli("run", "s.yaml", "--resume").stderr


def test_a_last_record_without_a_line_end_that_was_used_is_used_again(write, install):
    write("records/0.txt", "1\n-1\n2\n" * 20 + "3")
    write(
        "s.yaml", "source: {use: waveforms, path: records, sample_rate: 9}\nfeatures: [time-domain]\ndetect: [counter]"
    )
    install(1, "old")
    turbinedx.run("s.yaml")
    install(2, "new")
    assert turbinedx.run("s.yaml", resume=True).table("statistics")["count"].tolist() == [2]


def test_a_class_whose_fields_changed_is_recomputed_without_a_new_version(fleet, monkeypatch, outcome):
    fleet[:120].to_csv("fleet.csv", index=False)
    turbinedx.run("fleet.yaml")
    fleet.to_csv("fleet.csv", index=False)
    with monkeypatch.context() as patch:
        patch.delitem(Episode.__dataclass_fields__, "asset")
        resumed = turbinedx.run("fleet.yaml", resume=True)
    assert recomputed(resumed) == ["recomputed 3 parts from the source (A, B, C): the class Episode has changed."]
    assert resumed.json["events"] == turbinedx.run("fleet.yaml").json["events"]


def test_typed_state_comes_back_with_its_classes():
    back = decode(encode({"baseline": Baseline({"until": 3}, values=[Gaussian(1, 2)]), "clock": Clock("utc")}))
    assert (back["baseline"].period, back["baseline"].values[0].covariance) == ({"until": 3}, 2)
    assert back["clock"] == Clock("utc")


def test_a_named_tuple_of_a_module_that_is_not_loaded_comes_back_plain(monkeypatch):
    stored = encode({"belief": Gaussian(1, 2)})
    monkeypatch.delitem(sys.modules, Gaussian.__module__)
    assert decode(stored) == {"belief": (1, 2)}


def test_a_store_cannot_make_anything_but_state(monkeypatch):
    stored = encode(Episode("key"))
    monkeypatch.setitem(sys.modules, Episode.__module__, types.SimpleNamespace(Episode=Path))
    with pytest.raises(StoredClassChanged):
        decode(stored)


def test_a_class_that_cannot_be_found_again_is_refused():
    class Hidden(RunningState):
        count: int = 0

    with pytest.raises(TurbinedxError, match="from the top level of a module"):
        encode(Hidden())

"""What release 0.1.0 stored, and a plugin that was written against it, still work. Never edit `released/`."""

import json
import runpy
import shutil
from pathlib import Path

import pytest

import turbinedx
from turbinedx.testing import check

RELEASED = Path(__file__).parents[1] / "released" / "0.1.0"
SHOWN = {run["name"]: run for run in json.loads((RELEASED / "shown.json").read_text())}
CORRECTED = json.loads((RELEASED.parent / "corrected.json").read_text())["0.1.0"]  # docs/upgrading.md says why
write_inputs = runpy.run_path(str(RELEASED / "inputs.py"))["write"]


@pytest.fixture(autouse=True)
def released(in_scratch, monkeypatch):
    """The store holds a run of each spec on the first half of its input."""
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    monkeypatch.setenv("TURBINEDX_REGISTRY", str(Path("registry.yaml").absolute()))


def test_every_run_opens_whole(within):
    for expected in SHOWN.values():
        found = turbinedx.show(expected["run"])
        assert within(found.json, expected) == expected
        assert len(found.table("features")) == sum(about["rows"] for about in expected["assets"])
    assert "ALARM  outer-race fault since row 20" in str(turbinedx.show(SHOWN["current"]["run"]))


@pytest.mark.parametrize("name", SHOWN)
def test_a_half_finished_run_resumes_as_a_whole_one(name, outcome):
    spec = f"specs/{name}.yaml"
    write_inputs(0.75)
    first = turbinedx.run(spec, resume=True)
    assert first.run == SHOWN[name]["run"]
    assert any("from the source" in warning and "stored by turbinedx 0.1" in warning for warning in first.warnings)
    write_inputs(1)
    second = turbinedx.run(spec, resume=True)
    assert second.run == first.run
    assert outcome(second) == outcome(turbinedx.run(spec, store="whole.db"))


@pytest.mark.parametrize(
    "name", sorted(set(SHOWN) - {"interrupted"})
)  # which was stopped before it had all its results
def test_the_same_data_gives_the_stored_results_or_the_corrected_ones(name, within, close_to):
    write_inputs(0.5)
    results, corrected = turbinedx.run(f"specs/{name}.yaml", resume=True), CORRECTED.get(name, {})
    expected = {
        "events": SHOWN[name]["events"],
        "forecasts": [{key: each[key] for key in ("row", "p05", "p50", "p95")} for each in SHOWN[name]["forecasts"]],
    }
    for part in expected.keys() & corrected.keys():
        expected[part] = [old | new for old, new in zip(expected[part], corrected[part], strict=True)]
    assert within(results.json, expected) == close_to(expected, rel=1e-6)
    if "health_index" in corrected:
        assert results.table("features").health_index.dropna().tolist() == close_to(corrected["health_index"], rel=1e-6)


@pytest.mark.parametrize(
    ("name", "spoil", "words"),
    [
        ("trend-paris", lambda: write_inputs(0.4), "of the rows already used"),
        ("farm-drift", lambda: write_inputs(0.4), "of the rows already used"),
        ("vibration", lambda: shutil.copy("vibration/01.npy", "vibration/02.npy"), "changed after it was used"),
    ],
)
def test_changed_data_is_still_refused_and_nothing_is_lost(name, spoil, words, cli, outcome):
    before = outcome(turbinedx.show(SHOWN[name]["run"]))
    write_inputs(1)
    spoil()
    assert words in cli("run", f"specs/{name}.yaml", "--resume", code=2).stderr
    assert outcome(turbinedx.show(SHOWN[name]["run"])) == before


def test_the_plugin_conforms_in_every_role():
    components = turbinedx.plugins("outside").query("preset.isna()")
    assert set(components.role) == {"source", "feature", "detector", "model", "filter", "resampler", "optimiser"}
    for component in components.itertuples():
        assert check(f"{component.role}/{component.name}")


def test_an_old_store_that_may_not_be_written_is_read_and_left_as_it_is(cli):
    before, store = Path("turbinedx.db").read_bytes(), "sqlite:///file:turbinedx.db?mode=ro&uri=true"
    assert turbinedx.show(1, store=store).json["assets"][0]["verdict"] == "ALARM"
    assert "Make the file and its folder writable" in cli("delete", 1, "--store", store, code=1).stderr
    assert Path("turbinedx.db").read_bytes() == before
    assert not list(Path().glob("*.bak"))

"""What release 0.2.0 stored, and a plugin and a program written against it, still work. Never edit `released/`."""

import json
import runpy
import shutil
import zlib
from pathlib import Path

import pandas as pd
import pytest

import turbinedx
from turbinedx.data.codec import decode
from turbinedx.testing import check

RELEASED = Path(__file__).parents[1] / "released" / "0.2.0"
SHOWN = json.loads((RELEASED / "shown.json").read_text())
STORED = {(run["kind"], run["name"]): run["run"] for run in SHOWN}
write_inputs = runpy.run_path(str(RELEASED / "inputs.py"))["write"]


@pytest.fixture(autouse=True)
def released(in_scratch, monkeypatch):
    """The store holds a run and a monitored history of each spec on the first half of its input, and four studies."""
    shutil.copytree(RELEASED, ".", dirs_exist_ok=True)
    monkeypatch.setenv("TURBINEDX_REGISTRY", str(Path("registry.yaml").absolute()))


def test_every_run_opens_whole_and_prints_as_it_did(within):
    for expected in SHOWN:
        results = turbinedx.show(expected["run"])
        assert within(results.json | {"printed": str(results)}, expected) == expected


def test_the_site_opens_with_its_acknowledgement_and_its_figures():
    site = turbinedx.status().json
    assert any("by the night shift" in reason for about in site["assets"] for reason in about["reasons"])
    for run in site["runs"]:
        assert [why for _, _, missing in turbinedx.charts(run["run"]) for why in missing] == []


@pytest.mark.parametrize("name", [name for kind, name in STORED if kind == "run"])
def test_a_history_goes_on_without_recomputing(name, close_to):
    write_inputs(1)
    spec = f"specs/{name}.yaml"
    resumed, site = turbinedx.run(spec, resume=True), turbinedx.monitor(spec, now="2024-04-01")
    assert (resumed.run, site.json["runs"][0]["run"]) == (STORED["run", name], STORED["monitor", name])
    assert [warning for warning in resumed.warnings if "recomputed" in warning] == []
    assert (site.json["recomputed"], site.json["errors"]) == ([], [])
    whole = turbinedx.run(spec, store="whole.db")
    for continued in (resumed, turbinedx.show(STORED["monitor", name])):
        for part in ("events", "forecasts"):
            assert continued.json[part] == close_to(whole.json[part], rel=1e-6)
        for table in ("features", "estimates", "statistics"):
            pd.testing.assert_frame_equal(continued.table(table), whole.table(table), rtol=1e-6, atol=1e-9)


def test_every_class_that_it_could_store_is_still_read():
    turbinedx.plugins()
    for name, fields in json.loads(Path("stored_classes.json").read_text()).items():
        header = json.dumps({"state": [name, {field: field for field in fields}]}).encode()
        state = decode(zlib.compress(len(header).to_bytes(8, "little") + header))
        assert sorted(state if isinstance(state, tuple) else vars(state).values()) == sorted(fields)


def test_the_plugin_conforms():
    for component in turbinedx.plugins("outside").itertuples():
        assert check(f"{component.role}/{component.name}")


def test_the_program_gives_what_it_gave(monkeypatch, within, close_to):
    monkeypatch.delenv("TURBINEDX_REGISTRY")
    write_inputs(1)
    expected = json.loads(Path("program.json").read_text())
    assert within(runpy.run_path("program.py")["main"](), expected) == close_to(expected, rel=1e-4)

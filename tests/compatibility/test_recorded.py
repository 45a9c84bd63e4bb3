"""Every example and reference spec gives the results in recorded.json.

After a change that is meant to alter them, run this file as a script, and explain the difference in the commit.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import turbinedx

ROOT = Path(__file__).parents[2]
RECORD = ROOT / "tests" / "recorded.json"
KEPT = {
    "assets": ("asset", "rows", "undecided"),
    "events": ("asset", "detector", "kind", "severity", "row", "end", "message"),
    "forecasts": ("asset", "row", "condition", "p05", "p50", "p95"),
    "metrics": ("asset", "name", "value"),
}
LONG = ("fleet", "oil-filters-past")  # quick tests run the same components
# These reference specs name no input, and take a simulated one from the tool beside them.
SIGNALS = {"stator-current": ("current", "made.npz", "3.03"), "variable-speed": ("vibration", "made.mat", "9.46")}


def recorded(prefix):
    return {name: rows for name, rows in json.loads(RECORD.read_text()).items() if name.startswith(prefix)}


def run(spec):
    made = None
    if spec.stem in SIGNALS:
        kind, made, order = SIGNALS[spec.stem]
        tool = spec.parents[1] / "tools" / "make_signals.py"
        if not tool.exists():
            pytest.skip("needs tools/make_signals.py beside the reference specs")
        subprocess.run([sys.executable, tool, kind, made, "--order", order], check=True)
    return turbinedx.run(spec, input=made)


def rows_of(results):
    return [[part, *(entry[key] for key in keys)] for part, keys in KEPT.items() for entry in results.json[part]]


def close_to(rows):
    return [[pytest.approx(cell, rel=1e-5) if isinstance(cell, float) else cell for cell in row] for row in rows]


@pytest.mark.parametrize(
    "example",
    [
        pytest.param(path, id=path.stem, marks=[pytest.mark.slow] * (path.stem in LONG))
        for path in sorted(ROOT.glob("examples/*.yaml"))
    ],
)
def test_an_example_gives_its_recorded_results_and_draws(example, cli):
    cli("init")
    results = run(Path(example.name))
    assert rows_of(results) == close_to(recorded("examples")[f"examples/{example.name}"])
    assert "data:image/png" in turbinedx.report(results.run).read_text()


@pytest.mark.parametrize("name", recorded("specs"))
def test_a_reference_spec_gives_its_recorded_results(name, specs, shared_run):
    spec = specs.parent / name
    results = run(spec) if spec.stem in SIGNALS else shared_run(spec)
    assert rows_of(results) == close_to(recorded("specs")[name])


if __name__ == "__main__":
    folders = [ROOT / "examples", Path(os.environ["TURBINEDX_DATA"]).resolve().parent / "specs"]
    blocks = []
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        os.environ.pop("TURBINEDX_STORE", None)
        for path in (path for folder in folders for path in sorted(folder.glob("*.yaml"))):
            lines = ",\n".join(json.dumps(row) for row in rows_of(run(path)))
            blocks.append(f'"{path.parent.name}/{path.name}": [\n{lines}\n]')
    RECORD.write_text("{\n" + ",\n".join(blocks) + "\n}\n")

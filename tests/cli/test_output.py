"""What users read: the verdict, JSON and exports."""

import io
import json
import subprocess
import sys
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import turbinedx


def test_the_json_contract(fleet, cli):
    printed = cli("run", "fleet.yaml", "--json").stdout
    found = json.loads(printed, parse_constant=pytest.fail)
    assert (found["format"], found["run"], found["name"], found["status"]) == (1, 1, "fleet", "done")
    alarm = found["events"][1]
    row = int((fleet.query("turbine == 'B'").rms >= 3).argmax())
    assert (alarm["asset"], alarm["row"], alarm["time"], alarm["end"]) == ("B", row, fleet.time[3 * row], None)
    assert (alarm["detector"], alarm["kind"], alarm["severity"]) == ("threshold", "high", "alarm")
    assert {"asset", "row", "time", "column", "unit", "p05", "p50", "p95", "beyond_horizon"} <= set(
        found["forecasts"][0]
    )
    assert set(found["metrics"][0]) == {"asset", "name", "value"}
    assert cli("show", 1, "--json").stdout == printed


def test_the_fleet_is_ranked_by_urgency(fleet, cli):
    lines = cli("run", "fleet.yaml").stdout.splitlines()
    assert lines[0] == "3 assets: 1 alarm, 2 ok"
    assert lines[1].split()[:4] == ["B", "ALARM", "high", "since"]
    assert "remaining life" in lines[2]
    assert sum("no degradation seen" in line for line in lines) == 2


def test_too_little_data_is_not_called_healthy(fleet):
    fleet[:3].to_csv("fleet.csv", index=False)
    assert str(turbinedx.run("fleet.yaml")).startswith("3 assets: 3 not judged")


def test_an_asset_whose_data_has_stopped_is_not_called_healthy(fleet):
    fleet.query("turbine != 'C' or time < '2024-01-02'").to_csv("fleet.csv", index=False)
    assert "C  NOT JUDGED  no data since 1 Jan 2024 23:00 UTC" in str(turbinedx.run("fleet.yaml"))


def test_overrides_apply_to_one_asset(fleet):
    results = turbinedx.run("fleet.yaml", set=["assets={C: {warning: 0.5, forecast: {threshold: 9}}, D: {alarm: 5}}"])
    assert results.events.asset.tolist() == ["B", "B", "C"]
    assert results.forecasts.groupby("asset").threshold.max().tolist() == [8, 8, 9]
    assert set(results.forecasts.unit) == {"h"}
    assert 'no asset named "D"' in results.warnings[0]


def test_one_failing_asset_is_reported_and_the_rest_finish(fleet, cli):
    broken = ["--set", "assets={A: {track.column: nope}}"]
    assert "3 assets: 1 alarm, 1 failed, 1 ok" in cli("run", "fleet.yaml", *broken, code=1).stdout
    cli("run", "fleet.yaml", *broken, "--fail-on", "alarm", code=3)
    assert turbinedx.runs().status.tolist() == ["partial"] * 2


def test_exports_keep_text_as_text_and_numbers_as_numbers(write, cli):
    write("a.csv", "t,unit,@x\n0,=A1,-1.5\n1,=A1,2\n0,010,3\n0,-3,4\n")
    turbinedx.run({"source": {"use": "table", "path": "a.csv", "time": "t", "asset": "unit"}})
    expected = [["-3", 4], ["010", 3], ["=A1", -1.5], ["=A1", 2]]
    text = pd.read_csv(io.StringIO(cli("export", 1, "features").stdout), dtype=str)
    assert text[["asset", "'@x"]].to_numpy().tolist() == [
        ["'-3", "4.0"],
        ["010", "3.0"],
        ["'=A1", "-1.5"],
        ["'=A1", "2.0"],
    ]
    cli("export", 1, "features", "-o", "a.parquet")
    assert pd.read_parquet("a.parquet")[["asset", "@x"]].to_numpy().tolist() == expected
    cli("export", 1, "features", "-o", "a.xlsx")
    rows = list(openpyxl.load_workbook("a.xlsx").active)[1:]
    assert [[row[0].value, row[3].value] for row in rows] == expected
    assert {(row[0].data_type, row[3].data_type) for row in rows} == {("s", "n")}


def test_no_output_replaces_an_input(fleet, cli):
    before = [Path(name).read_bytes() for name in ("fleet.csv", "fleet.yaml")]
    cli("run", "fleet.yaml")
    for words in (
        ["run", "fleet.yaml", "--report", "fleet.yaml"],
        ["report", 1, "-o", "fleet.csv"],
        ["export", 1, "events", "-o", "fleet.csv"],
    ):
        assert "is not overwritten" in cli(*words, code=2).stderr
    assert [Path(name).read_bytes() for name in ("fleet.csv", "fleet.yaml")] == before


def test_init_overwrites_nothing(cli):
    cli("init", "mine")
    Path("mine/bearing.yaml").write_text("edited")
    assert "nothing was written" in cli("init", "mine", code=2).stderr
    assert Path("mine/bearing.yaml").read_text() == "edited"


def test_help_imports_nothing_heavy():
    heavy = ("numpy", "pandas", "pydantic", "sqlalchemy")
    code = f"import sys, turbinedx.cli; print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_loading_the_plugins_imports_nothing_heavy():
    heavy = ("scipy.stats", "scipy.signal", "scipy.optimize", "matplotlib", "h5py", "statsmodels", "cma")
    code = f"import sys, turbinedx; turbinedx.plugins(); print([m for m in {heavy} if m in sys.modules])"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"


def test_a_run_imports_only_the_plugins_that_it_needs(fleet):
    code = "import sys, turbinedx; turbinedx.run('fleet.yaml'); print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    packages = {module.partition(".")[0] for module in modules}
    assert {name for name in packages if name.startswith("turbinedx_")} == {"turbinedx_classic", "turbinedx_formats"}
    assert not packages & {"alembic", "matplotlib", "jinja2"}

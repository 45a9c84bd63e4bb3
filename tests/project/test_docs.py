"""The manual and the examples stay true."""

import json
import re
import runpy
import shlex
from pathlib import Path

import click
import jsonschema
import pytest
import yaml

import turbinedx
from turbinedx.catalog.catalog import Catalog
from turbinedx.cli import cli as commands
from turbinedx.standard import COMMANDS

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted(ROOT.glob("examples/*.yaml"))
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), *sorted(ROOT.glob("plugins/*/README.md"))]


def test_the_generated_pages_are_fresh():
    for path, text in runpy.run_path(str(ROOT / "docs/generate.py"))["generated"]().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is stale: run `make docs`"


def test_the_registry_knows_which_plugin_provides_what():
    catalog = Catalog()
    provided = {f"{c.role}/{c.name}": plugin.name for plugin in catalog.plugins for c in plugin.components}
    provided |= {f"{kind}/{name}": plugin.name for plugin in catalog.plugins for kind, name in plugin.presets}
    commands = {name: plugin.name for plugin in catalog.plugins for name in plugin.commands if name not in COMMANDS}
    assert catalog.registry.homes == provided | {f"command/{name}": plugin for name, plugin in commands.items()}


def test_the_schema_takes_the_examples_and_refuses_a_wrong_key():
    schema = jsonschema.Draft7Validator(json.loads((ROOT / "docs/spec.schema.json").read_text(encoding="utf-8")))
    for example in EXAMPLES:
        schema.validate(yaml.safe_load(example.read_text(encoding="utf-8")))
    assert not schema.is_valid({"source": {"use": "simulate", "stepz": 3}})


def test_every_preset_is_valid():
    for entry in turbinedx.plugins().query("role == 'track'").itertuples():
        assert turbinedx.check({"source": "simulate", "track": entry.name})["track"]["model"]["use"]


def test_the_reference_specs_are_valid(specs):
    for spec in specs.glob("*.yaml"):
        assert turbinedx.check(
            spec, input="data" if "path:" not in spec.read_text() and "waveforms" in spec.read_text() else None
        )


@pytest.mark.parametrize("page", PAGES, ids=lambda path: str(path.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings], name


def test_every_table_of_figures_is_written_by_a_study():
    scripts = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("benchmarks/*.py"))
    places = [
        found
        for page in PAGES
        for found in re.findall(r"figures: (\S+) -->(.*?)<!-- end", page.read_text("utf-8"), re.S)
    ]
    assert {name for name, _ in places} == set(re.findall(r'publish\(\s*"([\w-]+)"', scripts))
    assert all("|---|" in table for _, table in places)
    assert len(set(places)) == len(dict(places)), "two pages hold different figures under one name"


def test_every_command_and_option_is_documented():
    text = (ROOT / "docs/commands.md").read_text()
    context = click.Context(commands)
    names = commands.list_commands(context)
    assert {*COMMANDS, "dashboard"} <= set(names)
    for name in names:
        command = commands.get_command(context, name)
        assert f"`{name}" in text
        assert [
            option.opts[0]
            for option in command.params
            if option.opts[0].startswith("--") and option.opts[0] not in text
        ] == []


def follow(page, cli, write):
    """Save each block that starts with "# NAME" as that file, and run each turbinedx command."""
    printed = ""
    for language, block in re.findall(r"```(\w+)\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL):
        if named := re.match(r"# (\S+\.\w+)\n", block):
            write(named[1], block)
        for line in block.splitlines() if language == "sh" else []:
            if line.startswith("turbinedx "):
                printed += cli(*shlex.split(line, comments=True)[1:]).stdout
    return printed


def test_getting_started(cli, write):
    cli("init", "examples")
    printed = follow("getting-started.md", cli, write)
    assert "DEGRADING  remaining life" in printed
    assert "The 90% interval held the true life" in printed
    assert "stale-data" in Path("dashboard/index.html").read_text()


def test_the_tutorial(cli, write):
    printed = follow("plugins.md", cli, write)
    assert re.search(r"^bootstrap, particles=20 +\d", printed, re.MULTILINE)
    assert re.search(r"^tempered, particles=20 +\d", printed, re.MULTILINE)
    assert re.search(r"^filter/toward +ok +corrects for its proposal", printed, re.MULTILINE)
    assert Path("side-by-side.html").exists()
    assert "unbalance: high since" in printed


def test_the_worked_example_of_the_host(cli, write):
    cli("init", "examples")
    printed = follow("host.md", cli, write)
    assert re.search(r"^0.065 +1\n0.2 +0\n", printed, re.MULTILINE)
    assert "level,events\n0.01,1\n" in printed
    assert "<td>0.065</td>" in Path("sweep.html").read_text()
    assert Path("sweep.md").read_text() == "# unbalance\n\nThe highest level that raises an event is 0.065.\n"


def test_the_example_site_shows_the_faults_that_were_put_in(cli, write):
    follow("dashboard.md", cli, write)
    site = turbinedx.status(details=True).json
    assert [turbinedx.show(run["run"]).warnings for run in site["runs"]] == [[]] * 3
    found = {
        (each["asset"], event["kind"], part["spec"])
        for each in site["assets"]
        for part in each["details"]
        for event in part["events"]
        if event["severity"] != "info"
    }
    assert found == {
        ("T02", "inner-race", "vibration"),
        ("T02", "running-hot", "scada"),
        ("T03", "power-loss", "scada"),
        ("T04", "outer-race", "current"),
        ("T05", "outer-race", "vibration"),
    }
    assert [part["verdict"] for part in site["assets"][-1]["details"]] == ["OK"] * 3
    index = Path("dashboard/index.html").read_text()
    assert "is simulated" in index and "vibration survey booked" in index


@pytest.mark.slow
def test_learning(cli, write):
    cli("init", "examples")
    printed = follow("learning.md", cli, write)
    assert "learnt by regression from 23 lives that ended and 1 that had not (simulated)" in printed
    assert "Learnt by weibull" in printed


def test_tracking(cli, write):
    assert "noise_variance: [[1, 0], [0, " in follow("tracking.md", cli, write)

"""Commands that a plugin brings."""

import os
import subprocess
import sys

import turbinedx

WORST = """
import click
import turbinedx

@click.command()
@click.argument("run", type=int)
def worst(run):
    '''Print the verdicts of a run.'''
    click.echo(" ".join(about["verdict"] for about in turbinedx.show(run).json["assets"]))

@hookimpl
def turbinedx_commands():
    return [worst, click.Command("runs", callback=lambda: click.echo("not the core's"))]
"""


def test_a_command_is_listed_and_runs_on_the_chosen_store(fleet, local_plugin, cli):
    local_plugin(WORST)
    turbinedx.run("fleet.yaml", store="other.db")
    before = os.environ["TURBINEDX_STORE"]
    assert cli("--store", "other.db", "worst", 1).stdout == "OK ALARM OK\n"
    assert os.environ["TURBINEDX_STORE"] == before
    assert "there is no store" in cli("worst", 1, code=2).stderr
    assert "Print the verdicts of a run." in cli("--help").stdout
    assert ["command", "worst"] in [line.split()[:2] for line in cli("plugins").stdout.splitlines()]
    assert "command" not in set(turbinedx.plugins().role)  # a released program takes each row for a component
    assert "No runs are stored" in cli("runs").stderr


def test_a_registry_may_be_given_before_the_command(local_plugin, monkeypatch, cli):
    local_plugin(WORST)
    monkeypatch.delenv("TURBINEDX_REGISTRY")
    assert "No such command" in cli("worst", 1, code=2).stderr
    assert "worst" in cli("--registry", "team/registry.yaml", "--help").stdout
    assert "RUN" in cli("--registry", "team/registry.yaml", "worst", "--help").stdout
    assert "Commands:" in cli("--registry", "absent.yaml", "--help").stdout


def test_a_name_that_two_plugins_claim_is_refused(local_plugin, cli):
    local_plugin(WORST, "one")
    local_plugin(WORST + "# another", "two")
    assert 'one.py and two.py both claim the command "worst"' in cli("worst", 1, code=2).stderr


def test_a_missing_command_tells_of_a_broken_plugin(local_plugin, cli):
    local_plugin("@hookimpl\ndef turbinedx_commands():\n    return [print]")
    assert "It must return click commands" in cli("worst", code=2).stderr


def test_help_lists_an_installed_plugins_command_and_otherwise_imports_no_plugin(write):
    def help_text(**environment):
        command = [sys.executable, "-X", "importtime", "-m", "turbinedx", "--help"]
        return subprocess.run(command, capture_output=True, text=True, check=True, env=os.environ | environment)

    write("site/extra.py", "from turbinedx.plugin import hookimpl\nTURBINEDX_API = 1\n" + WORST)
    write("site/extra-1.dist-info/METADATA", "Name: extra\nVersion: 1\n")
    write("site/extra-1.dist-info/entry_points.txt", "[turbinedx.plugins]\nextra = extra\n")
    assert "worst" in help_text(PYTHONPATH="site").stdout
    assert "numpy" not in help_text().stderr


def test_a_declared_command_needs_no_hook_and_help_imports_only_its_module(write):
    def printed(*words):
        command = [sys.executable, "-X", "importtime", "-m", "turbinedx", *words]
        return subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONPATH": "site"})

    write("site/extra.py", "import click\nhello = click.Command('hello', callback=lambda: print('hi'), help='Greet.')")
    write("site/extra-1.dist-info/METADATA", "Name: extra\nVersion: 1\n")
    write("site/extra-1.dist-info/entry_points.txt", "[turbinedx.commands]\nhello = extra:hello\n")
    listed = printed("--help")
    assert "Greet." in listed.stdout and "numpy" not in listed.stderr
    assert printed("hello").stdout == "hi\n"

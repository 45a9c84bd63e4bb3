"""Commands that copy out the examples, check a spec and run it."""

import sys
from pathlib import Path
from typing import Any

import click

import turbinedx
from turbinedx.terminal import json_option, run_and_print, say, say_json, spec_options, warn, work_options


@click.command()
@click.argument("folder", default=".")
def init(folder: str) -> None:
    """Copy the example pipelines out, to run and edit."""
    for path in turbinedx.init(folder):
        say(str(path))
    warn(f"Try: turbinedx run {Path(folder, 'bearing.yaml')} --report report.html")


@click.command()
@spec_options
@json_option
def check(as_json: bool, **arguments: Any) -> None:
    """Check a spec without running it. With --json, print it with every default."""
    resolved = turbinedx.check(**arguments)
    if as_json:
        say_json(resolved)
    else:
        say(f"{arguments['spec']} is valid. Its data is not read until it runs.")


@click.command()
@work_options
@click.option("--resume", is_flag=True, help="Continue the latest run of this spec on new data, or start one.")
@click.option("--restart", is_flag=True, help="Start a new history, which --resume then continues.")
@click.option(
    "--fail-on",
    type=click.Choice(["warning", "alarm"]),
    help="Exit with 3 if an event this severe, or worse, is new or still open, or if no life is left.",
)
def run(fail_on: str | None, **arguments: Any) -> None:
    """Run a spec, store its results and print the verdict."""
    results, exit_code = run_and_print(turbinedx.run, **arguments)
    conditions = {forecast["asset"]: forecast["condition"] for forecast in results.json["forecasts"]}.values()
    severe = any(event["severity"] in ("alarm", fail_on) for event in results.active) or "at-threshold" in conditions
    sys.exit(3 if fail_on and severe else exit_code)

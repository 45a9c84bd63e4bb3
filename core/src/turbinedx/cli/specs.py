"""Commands that help to write a spec, check it and run it."""

import sys
from pathlib import Path
from typing import Any

import click

import turbinedx
from turbinedx.terminal import (
    json_option,
    registry_option,
    run_and_print,
    say,
    say_json,
    set_option,
    spec_options,
    warn,
    warn_all,
    work_options,
)
from turbinedx.text.plain import aligned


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


@click.command()
@click.argument("path", metavar="FILE")
@set_option
@json_option
@registry_option
def inspect(as_json: bool, **arguments: Any) -> None:
    """Show how a file will be read, and a source block to paste. --set takes the source's settings."""
    from turbinedx.spec.describe import flow

    found = turbinedx.inspect(**arguments)
    warn_all(found["notes"], found["warnings"])
    if as_json:
        say_json(found)
        return
    for key, value in found.items():
        if key in ("source", "notes", "warnings") or value in (None, [], {}):
            continue
        if isinstance(value, list) and all(isinstance(item, dict) for item in value):
            header = list(dict.fromkeys(name for item in value for name in item))
            rows = [["" if item.get(name) is None else str(item[name]) for name in header] for item in value]
            say(f"{key}:\n" + aligned([["", *row] for row in [header, *rows]]))
        else:
            say(f"{key}: {value if isinstance(value, str | int | float) else flow(value)}")
    say("\nsource:")
    for key, value in found["source"].items():
        say(f"  # {key}:  <- needed; the file does not say" if value is None else f"  {key}: {flow(value)}")

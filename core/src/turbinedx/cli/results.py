"""Commands that list, show, export and delete stored runs."""

from typing import Any

import click

import turbinedx
from turbinedx.terminal import json_option, registry_option, say, say_json, store_option, warn, warn_all
from turbinedx.text.plain import aligned


@click.command()
@json_option
@store_option
def runs(as_json: bool, store: str | None) -> None:
    """List the stored runs."""
    frame = turbinedx.runs(store=store)
    if as_json:
        say_json(frame.to_dict("records"))
    elif len(frame):
        say(aligned([list(frame.columns), *frame.fillna("").astype(str).to_numpy().tolist()]))
    else:
        warn("No runs are stored yet.")


@click.command()
@click.argument("run", type=int)
@json_option
@store_option
@registry_option
def show(as_json: bool, **arguments: Any) -> None:
    """Print a stored run."""
    results = turbinedx.show(**arguments)
    if as_json:
        say_json(results.json)
    else:
        warn_all(results.json["notes"], results.warnings)
        say(str(results))


@click.command()
@click.argument("run", type=int)
@click.argument("table")
@click.option("--output", "-o", metavar="FILE", help="A .csv, .parquet or .xlsx file, or for comparison .tex or .md.")
@store_option
@registry_option
def export(**arguments: Any) -> None:
    """Print a table of a stored run as CSV.

    TABLE is features, estimates, events, forecasts, metrics or statistics (what lies behind the events). A comparison
    also has repeats and comparison, and a fit posterior.
    """
    from turbinedx.api.export import csv_text

    frame = turbinedx.export(**arguments)
    if not len(frame):
        warn(f"Run {arguments['run']} has no {arguments['table']}.")
    if not arguments["output"]:
        click.echo(csv_text(frame).encode(), nl=False)


@click.command()
@click.argument("numbers", metavar="[RUN]...", type=int, nargs=-1)
@click.option("--older-than", type=click.FloatRange(0), metavar="DAYS", help="Also those not worked on for so long.")
@store_option
def delete(**arguments: Any) -> None:
    """Delete stored runs, for good."""
    deleted = turbinedx.delete(**arguments)
    say(f"Deleted runs: {', '.join(map(str, deleted)) or 'none'}")

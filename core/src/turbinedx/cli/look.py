"""Commands that look at files and at stored runs."""

from typing import Any

import click

import turbinedx
from turbinedx.cli.options import json_option, registry_option, set_option, store_option
from turbinedx.cli.output import say, say_json, warn, warn_all
from turbinedx.display.plain import aligned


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


@click.command()
@json_option
@store_option
def runs(as_json: bool, store: str | None) -> None:
    """List the stored runs."""
    found = turbinedx.runs(store=store)
    if as_json:
        say_json(found.to_dict("records"))
    elif len(found):
        say(aligned([list(found.columns), *found.fillna("").astype(str).to_numpy().tolist()]))
    else:
        warn("No runs are stored yet.")


@click.command()
@click.argument("run", type=int)
@json_option
@store_option
def show(run: int, as_json: bool, store: str | None) -> None:
    """Print a stored run."""
    results = turbinedx.show(run, store=store)
    if as_json:
        say_json(results.json)
    else:
        warn_all(results.json["notes"], results.warnings)
        say(str(results))


@click.command()
@click.argument("run", type=int)
@click.option("--output", "--report", "-o", metavar="FILE", help="A .html or .pdf file. Default: report-RUN.html.")
@click.option("--figures", metavar="DIR", help="Write each figure there, as SVG and PDF, for a journal's column.")
@click.option("--asset", "assets", metavar="NAME", multiple=True, help="Draw this asset. Default: the most urgent.")
@store_option
@registry_option
def report(**arguments: Any) -> None:
    """Draw a stored run as one HTML or PDF file."""
    say(str(turbinedx.report(**arguments)))


@click.command()
@click.argument("run", type=int)
@click.argument("table")
@click.option(
    "--output",
    "-o",
    metavar="FILE",
    help="Write a .csv, .parquet or .xlsx file instead, or for comparison .tex or .md.",
)
@store_option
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


def turbinedx_commands() -> list[click.Command]:
    return [inspect, runs, show, report, export, delete]

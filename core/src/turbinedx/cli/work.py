"""Commands that work on a spec."""

import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import turbinedx
from turbinedx.cli.options import json_option, spec_options, work_options
from turbinedx.cli.output import say, say_json, warn, warn_all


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
    _work(turbinedx.run, ("alarm", fail_on) if fail_on else (), **arguments)


@click.command()
@work_options
@click.option("--vary", metavar="KEY=A,B,C", multiple=True, help="Values to try; `all` is every component of the role.")
@click.option("--repeats", default=10, metavar="N", help="Repeats of each variant. Default: 10.")
@click.option("--rank", metavar="METRIC", help="The metric to rank by.")
@click.option("--against", metavar="VALUE", help="The value to take differences from. Default: the spec's own.")
@click.option("--same-data", is_flag=True, help="Simulate the data once, to measure the log likelihood's variance.")
@click.option("--figures", metavar="DIR", help="Also write each figure there, as SVG and PDF.")
@click.option("--cloud-row", type=int, metavar="ROW", help="Where to draw the particle cloud. Default: 3/4 through.")
@click.option("--reference/--no-reference", default=True, help="Add a many-particle filter, on simulated data.")
def compare(**arguments: Any) -> None:
    """Run variants of a spec side by side, on the same data. Several --vary give a grid."""
    _work(turbinedx.compare, (), **arguments)


@click.command()
@work_options
def evaluate(**arguments: Any) -> None:
    """Back-test forecasts on lives that ran to the threshold, and rank the columns as indicators."""
    _work(turbinedx.evaluate, (), **arguments)


@click.command()
@work_options
@click.option("--output", default="learnt.json", metavar="FILE", help="The file to write. Default: learnt.json.")
@click.option("--learner", metavar="NAME", multiple=True, help="A candidate; it may be YAML. Default: all installed.")
@click.option("--lifetimes", metavar="TABLE", help="A table of lifetimes, to learn from beside the spec's trends.")
@click.option("--age", metavar="COLUMN", help="The table's column of ages. Default: known by its header.")
@click.option("--failed", metavar="COLUMN", help="Its column that says whether a part failed.")
@click.option("--count", metavar="COLUMN", help="Its column that says how many parts a row stands for.")
@click.option("--unit", metavar="UNIT", help="The unit of its ages, such as h, d or years.")
@click.option("--within", metavar="DURATION", multiple=True, help="A period in which to count its survivors' failures.")
def learn(**arguments: Any) -> None:
    """Learn remaining life from past lives. SPEC has a forecast, or is a table of ages at failure, with survivors."""
    _work(turbinedx.learn, (), **arguments)


@click.command()
@work_options
@click.option("--free", metavar="KEY=LOW:HIGH", multiple=True, help="A setting of the model to fit, and its bounds.")
@click.option("--optimiser", metavar="NAME", help="What searches for the peak. It may be YAML with settings.")
@click.option("--posterior", is_flag=True, help="Also draw from the posterior, by particle Metropolis-Hastings.")
@click.option("--iterations", default=4000, metavar="N", help="The length of that chain. Default: 4000.")
def fit(**arguments: Any) -> None:
    """Fit settings of the tracked model to the data, by maximum likelihood."""
    _work(turbinedx.fit, (), **arguments)


def _work(
    function: Callable[..., "turbinedx.Results"],
    fatal: tuple[str, ...],
    as_json: bool,
    report: str | None,
    figures: str | None = None,
    **arguments: Any,
) -> None:
    from turbinedx.api.files import check_report

    if report:
        check_report(Path(report))
    results = function(progress=sys.stderr.isatty(), **arguments)
    warn_all(results.json["notes"], results.warnings)
    if results.unchanged:
        warn(f"Nothing new since run {results.run}, which is unchanged.")
    if as_json:
        say_json(results.json)
        for about in results.json["assets"]:
            if about["error"]:
                warn(f"error: {about['asset']}: {about['error']}")
    else:
        say(str(results))
    failed = results.status != "done"
    try:
        if report or figures:
            warn(f"Report: {turbinedx.report(results.run, report, figures=figures, store=arguments['store'])}")
    except turbinedx.TurbinedxError as error:
        warn(f"error: {error}")
        failed = True
    latest = {forecast["asset"]: forecast["condition"] for forecast in results.json["forecasts"]}
    if any(event["severity"] in fatal for event in results.active) or (fatal and "at-threshold" in latest.values()):
        sys.exit(3)
    sys.exit(int(failed))


def turbinedx_commands() -> list[click.Command]:
    return [init, check, run, compare, evaluate, learn, fit]

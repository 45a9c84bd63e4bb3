"""For a plugin's commands: the standard options, and printing. It imports nothing heavy, so that help stays quick.

Results go to standard output, and everything else to standard error. Users' text cannot drive the terminal.
"""

import json
import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import click

import turbinedx
from turbinedx.standard import load
from turbinedx.text.plain import printable, strict_json

MAX_MESSAGES = 15  # of each kind that are printed

Command = TypeVar("Command", bound=Callable[..., Any])


def _or_global(ctx: click.Context, option: click.Parameter, value: str | None) -> str | None:
    """The option may also come before the command."""
    return value or (ctx.parent.params.get(option.name or "") if ctx.parent else None)


store_option = click.option(
    "--store",
    metavar="PATH|URL",
    callback=_or_global,
    help="Where results are kept. Default: TURBINEDX_STORE, else ./turbinedx.db.",
)
registry_option = click.option(
    "--registry",
    metavar="FILE",
    callback=_or_global,
    is_eager=True,  # help lists the commands of its plugins
    help="A team's own registry. Default: TURBINEDX_REGISTRY.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
set_option = click.option("--set", metavar="KEY=VALUE", multiple=True, help="Override a setting. VALUE is YAML.")


def _all_of(*options: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return apply


spec_options = _all_of(
    click.argument("spec"),
    click.option("--input", metavar="PATH", help="Read this instead of source.path."),
    set_option,
    registry_option,
)
jobs_options = _all_of(
    click.option("--jobs", default=1, metavar="N", help="Number of processes. It does not change the results."),
    click.option("--scheduler", metavar="ADDRESS", help="Work on this Dask cluster."),
)
work_options = _all_of(
    spec_options,
    click.option("--report", metavar="FILE", help="Also write a report, as HTML or PDF."),
    json_option,
    jobs_options,
    store_option,
)


def say(text: str) -> None:
    """Print a result."""
    click.echo(printable(text))


def warn(text: str) -> None:
    """Print a message to standard error."""
    click.echo(printable(text), err=True)


def say_json(value: Any) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    click.echo(json.dumps(strict_json(value), allow_nan=False))


def warn_all(notes: Sequence[str], warnings: Sequence[str]) -> None:
    """Print the first notes and warnings, and count the rest."""
    for word, messages in (("note", notes), ("warning", warnings)):
        for message in messages[:MAX_MESSAGES]:
            warn(f"{word}: {message}")
        if len(messages) > MAX_MESSAGES:
            warn(f"and {len(messages) - MAX_MESSAGES:,} more {word}s; --json has all")


def run_and_print(
    function: Callable[..., "turbinedx.Results"], as_json: bool, report: str | None, **arguments: Any
) -> tuple["turbinedx.Results", int]:
    """Call a function with the `work_options`, print its results, and write any report. Returns the exit code too."""
    figures, registry = arguments.pop("figures", None), arguments["registry"]
    if report or figures:  # so that no work is spent on a report that cannot be written
        load("turbinedx_report.report", "choose_writer", "--report")(report, registry)
    results = function(progress=sys.stderr.isatty(), **arguments)
    warn_all(results.json["notes"], results.warnings)
    if results.unchanged:
        warn(f"Nothing new since run {results.run}, which is unchanged.")
    say_json(results.json) if as_json else say(str(results))
    for asset in results.json["assets"] if as_json else []:
        if asset["error"]:
            warn(f"error: {asset['asset']}: {asset['error']}")
    try:
        if report or figures:
            path = turbinedx.report(results.run, report, figures=figures, store=arguments["store"], registry=registry)
            warn(f"Report: {path}")
    except turbinedx.TurbinedxError as error:
        warn(f"error: {error}")
        return results, 1
    return results, int(results.status != "done")

"""Options that several commands share."""

from collections.abc import Callable
from typing import Any, TypeVar

import click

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

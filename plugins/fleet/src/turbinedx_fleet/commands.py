"""The commands `monitor`, `status`, `ack` and `dashboard`. Nothing heavy is imported until one runs."""

import sys
from datetime import datetime
from typing import Any

import click

import turbinedx
from turbinedx.terminal import (
    MAX_MESSAGES,
    jobs_options,
    json_option,
    registry_option,
    say,
    say_json,
    store_option,
    warn,
    warn_all,
)


@click.command()
@click.argument("specs", metavar="SPEC...", nargs=-1, required=True)
@click.option(
    "--fail-on",
    type=click.Choice(["warning", "alarm"]),
    help="Exit with 3 if something this severe is newly raised or worse, and not acknowledged.",
)
@click.option(
    "--notify",
    metavar="URL",
    multiple=True,
    envvar="TURBINEDX_NOTIFY",
    help="Send the news to this Apprise URL. Default: TURBINEDX_NOTIFY.",
)
@click.option("--now", metavar="TIME", help="Take this ISO time in place of the clock's.")
@click.option(
    "--forget",
    metavar="TURBINE",
    multiple=True,
    help="Drop its archived data for good, and keep only what is in files.",
)
@click.option("--dashboard", metavar="DIR", help="Then refresh the dashboard in this folder.")
@json_option
@jobs_options
@store_option
@registry_option
def monitor(specs: tuple[str, ...], fail_on: str | None, as_json: bool, **arguments: Any) -> None:
    """Bring each spec's own history up to date, and tell what is new. Made to be run every night."""
    from turbinedx_fleet.monitoring.outbox import PAGING
    from turbinedx_fleet.monitoring.text import recomputed_lines, warning_lines

    def show(site: "turbinedx.Site") -> None:
        warn_all(recomputed_lines(site.json["recomputed"]) + site.json["notes"], warning_lines(site.json))
        _print(site, as_json)

    site = turbinedx.monitor(*specs, progress=sys.stderr.isatty(), show=show, **arguments)
    errors = site.json["errors"]
    for error in errors if len(errors) <= MAX_MESSAGES else [*errors[: MAX_MESSAGES - 1], errors[-1]]:
        warn(f"error: {error}")
    paging = [news["severity"] for news in site.news if news["change"] in PAGING and not news["acknowledged"]]
    if fail_on and {"alarm", fail_on} & set(paging):
        sys.exit(3)
    sys.exit(2 if site.bad_input else int(bool(errors)))


@click.command()
@click.option("--details", is_flag=True, help="Print JSON, with each spec's events and forecasts, and recent news.")
@json_option
@store_option
def status(as_json: bool, details: bool, store: str | None) -> None:
    """Print one verdict for each turbine, across all monitored specs."""
    _print(turbinedx.status(details=details, store=store), as_json or details)


def _print(site: "turbinedx.Site", as_json: bool) -> None:
    if as_json:
        say_json(site.json)
    else:
        say(str(site))


@click.command()
@click.argument("asset")
@click.option("--kind", metavar="KIND", help="Such as outer-race or stale-data. Default: all that are open.")
@click.option("--until", metavar="DATE", help="Page again after this ISO date. Default: it lasts until the event ends.")
@click.option("--note", default="", metavar="TEXT", help="Why.")
@click.option("--by", metavar="NAME", help="Who. Default: your login name.")
@click.option("--undo", is_flag=True, help="Take the acknowledgement back.")
@json_option
@store_option
def ack(as_json: bool, **arguments: Any) -> None:
    """Acknowledge a turbine's open events. They stay visible, and page again only if they grow worse."""
    from turbinedx_fleet.monitoring.acks import ack_text, has_passed

    acks = turbinedx.ack(**arguments)
    if acks[0]["until"] and not arguments["undo"] and has_passed(acks[0]["until"], datetime.now().astimezone()):
        warn("warning: that date has passed by this machine's clock.")
    if as_json:
        say_json(acks)
    for changed in [] if as_json else acks:
        say(f"{'Undone: ' * arguments['undo']}{changed['asset']}: {ack_text(changed)}")


@click.command()
@click.argument("folder", metavar="DIR")
@store_option
@registry_option
def dashboard(folder: str, store: str | None, registry: str | None) -> None:
    """Write a dashboard of all monitored specs, as pages that need no server and no network."""
    from turbinedx_fleet.dashboard import write_dashboard

    written = write_dashboard(folder, store, registry)
    for warning in written.warnings[:MAX_MESSAGES]:
        warn(f"warning: {' '.join(warning.splitlines())}")
    if more := written.warnings[MAX_MESSAGES:]:
        warn(f"and {len(more):,} more warnings, which are on the turbines' pages")
    turbines = f"{written.turbines:,} turbine" + "s" * (written.turbines != 1)
    say(f"Dashboard: {written.page} ({turbines}, {written.drawn:,} with new figures)")

"""What shows the results of a monitored site, or sends them on: the dashboard and notifications."""

import click

from turbinedx.plugin import Dashboard, Notifier, hookimpl
from turbinedx_fleet.dashboard import command, write_dashboard
from turbinedx_fleet.notify import apprise_sender

TURBINEDX_API = 1

__all__ = ["write_dashboard"]


@hookimpl
def turbinedx_commands() -> list[click.Command]:
    return [command]


@hookimpl
def turbinedx_dashboard() -> Dashboard:
    return write_dashboard


@hookimpl
def turbinedx_notifiers() -> list[Notifier]:
    return [apprise_sender]

"""What shows the results of a monitored site, or sends them on: the dashboard and notifications.

`turbinedx --help` loads this module to list its command, so it imports nothing heavy, not even `turbinedx.plugin`.
"""

from typing import TYPE_CHECKING

import click
import pluggy

from turbinedx_fleet.command import dashboard as dashboard_command

if TYPE_CHECKING:
    from turbinedx.plugin import Dashboard, Notifier

TURBINEDX_API = 1

hookimpl = pluggy.HookimplMarker("turbinedx")


@hookimpl
def turbinedx_commands() -> list[click.Command]:
    return [dashboard_command]


@hookimpl
def turbinedx_dashboard() -> "Dashboard":
    from turbinedx_fleet.dashboard import write_dashboard

    return write_dashboard


@hookimpl
def turbinedx_notifiers() -> "list[Notifier]":
    from turbinedx_fleet.notify import apprise_sender

    return [apprise_sender]

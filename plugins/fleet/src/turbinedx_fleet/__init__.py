"""Monitoring a fleet: `monitor`, `status`, `ack`, the news, notifications and the dashboard.

`turbinedx --help` loads this package to list its commands, so this module imports nothing heavy.
"""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from turbinedx.plugin import Dashboard, Notifier

TURBINEDX_API = 1

hookimpl = pluggy.HookimplMarker("turbinedx")


@hookimpl
def turbinedx_dashboard() -> "Dashboard":
    from turbinedx_fleet.dashboard import write_dashboard

    return write_dashboard


@hookimpl
def turbinedx_notifiers() -> "list[Notifier]":
    from turbinedx_fleet.notify import apprise_sender

    return [apprise_sender]

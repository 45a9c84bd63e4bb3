"""What sends the results of a monitored site on: notifications."""

from turbinedx.plugin import Notifier, hookimpl
from turbinedx_fleet.notify import apprise_sender

TURBINEDX_API = 1


@hookimpl
def turbinedx_notifiers() -> list[Notifier]:
    return [apprise_sender]

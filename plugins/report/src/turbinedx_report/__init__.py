"""Reports of a stored run, as HTML or PDF, and its figures as files.

`turbinedx --help` loads this package to list its commands, so this module imports nothing heavy.
"""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from turbinedx.host import ReportWriter

TURBINEDX_API = 1

hookimpl = pluggy.HookimplMarker("turbinedx")


@hookimpl
def turbinedx_report_writers() -> "list[ReportWriter]":
    from turbinedx_report.writers import WRITERS

    return WRITERS

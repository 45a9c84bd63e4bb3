"""Sources for waveform files and tables, `inspect`, and exports to Parquet and Excel.

`turbinedx --help` loads this package to list its command, so this module imports nothing heavy.
"""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from turbinedx.plugin import Source

TURBINEDX_API = 1

hookimpl = pluggy.HookimplMarker("turbinedx")


@hookimpl
def turbinedx_sources() -> "list[type[Source]]":
    from turbinedx_formats.tables.events import EventLog
    from turbinedx_formats.tables.source import Tables
    from turbinedx_formats.waveforms.source import Waveforms

    return [Tables, EventLog, Waveforms]


def __getattr__(name: str) -> "type[Source]":
    """The sources can be imported from here by the names of their classes."""
    if name not in ("Tables", "EventLog", "Waveforms"):
        raise AttributeError(f"module 'turbinedx_formats' has no attribute '{name}'")
    return next(source for source in turbinedx_sources() if source.__name__ == name)

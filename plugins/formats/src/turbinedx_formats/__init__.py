"""Sources for waveform files and tables."""

from turbinedx.plugin import Source, hookimpl
from turbinedx_formats.tables.events import EventLog
from turbinedx_formats.tables.source import Tables
from turbinedx_formats.waveforms.source import Waveforms

TURBINEDX_API = 1


@hookimpl
def turbinedx_sources() -> list[type[Source]]:
    return [Tables, EventLog, Waveforms]

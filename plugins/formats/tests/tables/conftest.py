import tempfile
from dataclasses import dataclass
from pathlib import Path

import pytest

from turbinedx.plugin import Context
from turbinedx_formats.tables.events import EventLog
from turbinedx_formats.tables.source import Tables

SOURCES = {source.name: source for source in (Tables, EventLog)}


@dataclass
class Reading:
    tables: dict
    context: Context

    @property
    def table(self):
        (table,) = self.tables.values()
        return table

    @property
    def warnings(self):
        return "\n".join(self.context.warnings)

    def times(self, asset=None):
        table = self.tables[asset] if asset else self.table
        return [table.clock.show(time) for time in table.times]


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write text or bytes to a file in a new folder."""
    root = tmp_path_factory.mktemp("tables")

    def write(content, name="data.csv"):
        path = Path(tempfile.mkdtemp(dir=root)) / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def read(write):
    """Read a path, or else text or bytes, with a source and its settings."""

    def read(content, use="table", growing=False, **settings):
        path = write(content) if isinstance(content, str | bytes) else content
        context = Context("spec", growing=growing)
        return Reading(dict(SOURCES[use](path=path, **settings).tables(context)), context)

    return read

"""How a stored run is shown: its headline and tables, the kind of run that gives them, and its report."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from turbinedx.data.documents import Asset, Chart, Document, Event
from turbinedx.data.table import Table

# Given a name such as "features", it returns the run's stored tables of that name, by asset.
SeriesReader = Callable[[str], dict[str, Table]]


@dataclass(frozen=True)
class Grid:
    """A table of text. One that `leads` comes before a report's figures, and the others then come after them."""

    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str = ""
    in_terminal: bool = True
    leads: bool = False


@dataclass(frozen=True)
class View:
    """A run in words, for the terminal and for reports alike.

    findings   the answer, in a few sentences
    code       text for the user to copy
    most_rows  of each grid, in the terminal
    verdicts   the assets by urgency, if the run judges them
    """

    findings: list[str]
    grids: list[Grid]
    code: str = ""
    most_rows: int = 60
    verdicts: list[Asset] | None = None


@dataclass(frozen=True)
class RunKind:
    """How to show and export the runs of one kind. Each function gets the run's document, with its summary's keys.

    tables    by name, the tables that `export` gains. One may replace a standard table, such as "metrics".
    typeset   by a table's name and a file's ending, the text of such a file
    defaults  keys that its document has even if the run did not finish
    shows_unfinished  whether `view` also takes a run that failed or is still going
    """

    name: str
    view: Callable[[Any], View]
    tables: Mapping[str, Callable[[Any, SeriesReader], pd.DataFrame]] = field(default_factory=dict)
    typeset: Mapping[tuple[str, str], Callable[[Any], str]] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    shows_unfinished: bool = False


class Report(NamedTuple):
    """What a report shows. Each figure comes with the events to shade in it. The counts say how much is left out."""

    document: Document
    view: View
    figures: list[tuple[Chart, list[Event]]]
    undrawn_assets: int
    undrawn_charts: int


class ReportWriter(NamedTuple):
    """Gives the content of a report whose name has one of these `endings`, such as ".html"."""

    endings: Sequence[str]
    write: Callable[[Report], bytes]

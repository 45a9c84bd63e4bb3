"""Finding how a stored run is shown. The core's own kinds of run come through the same hook as a plugin's."""

from collections.abc import Iterator
from dataclasses import replace

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.documents import MONITOR, RUN, Document
from turbinedx.data.types import Location
from turbinedx.data.views import RunKind, View
from turbinedx.roles.hooks import hookimpl
from turbinedx.standard import COMMANDS
from turbinedx.text.run_view import run_view


@hookimpl
def turbinedx_run_kinds() -> list[RunKind]:
    return [RunKind(name, run_view, shows_unfinished=True) for name in (RUN, MONITOR)]


def run_kinds(registry: Location) -> Iterator[RunKind]:
    """The core's come first, so that no plugin is loaded for them."""
    yield from turbinedx_run_kinds()
    for kinds in Catalog(registry).hook("turbinedx_run_kinds"):
        yield from kinds


def kind_of(document: Document, registry: Location) -> RunKind:
    """If no plugin knows the kind, its view says so. The run's JSON and standard tables are there all the same."""
    name = document["kind"]
    if kind := next((kind for kind in run_kinds(registry) if kind.name == name), None):
        return kind
    causes = Catalog(registry).why_absent(COMMANDS.get(name, "").partition("_")[2] or None)
    findings = [f'No working plugin shows a run of the kind "{name}". `show --json` prints it all.', *causes]
    return RunKind(name, lambda _: View(findings, []), shows_unfinished=True)


def view_of(document: Document, registry: Location) -> View:
    """The run's view, without its empty grids."""
    kind = kind_of(document, registry)
    view = kind.view(document) if kind.shows_unfinished or document["status"] in ("done", "partial") else View([], [])
    return replace(view, grids=[grid for grid in view.grids if grid.rows])

"""Finding how a stored run is shown. The core's own kinds of run come through the same hook as a plugin's."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.documents import MONITOR, RUN, Document
from turbinedx.data.types import Location
from turbinedx.data.views import RunKind, View
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.roles.hooks import hookimpl
from turbinedx.standard import COMMANDS, load
from turbinedx.text.run_view import run_view


@hookimpl
def turbinedx_run_kinds() -> list[RunKind]:
    return [RunKind(name, run_view, shows_unfinished=True) for name in (RUN, MONITOR)]


def run_kinds(registry: Location) -> Iterator[RunKind]:
    """The standard kinds come first. Like the standard commands, they do not depend on a registry."""
    yield from turbinedx_run_kinds()
    with suppress(InputError):  # it is not installed
        yield from load(COMMANDS["compare"], "turbinedx_run_kinds")()
    kinds = [kind for kinds in Catalog(registry).hook("turbinedx_run_kinds") for kind in kinds]
    if twice := [name for name, count in Counter(kind.name for kind in kinds).items() if count > 1]:
        raise InputError(f'two plugins claim the kind of run "{twice[0]}". Uninstall one, or disable it in a registry.')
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
    with explaining_kind(document, "view"):
        shown = kind.shows_unfinished or document["status"] in ("done", "partial")
        view = kind.view(document) if shown else View([], [])
        grids = [replace(grid, rows=[list(map(str, row)) for row in grid.rows]) for grid in view.grids if grid.rows]
        return replace(view, grids=grids)


@contextmanager
def explaining_kind(document: Document, what: str) -> Iterator[None]:
    """Say which run a plugin's view or table failed on."""
    try:
        yield
    except TurbinedxError:
        raise
    except Exception as error:
        run = f'run {document["run"]} (kind "{document["kind"]}", {document["status"]})'
        message = f"the plugin's {what} fails on {run}: {type(error).__name__}: {error}. `show --json` prints the run."
        raise TurbinedxError(message) from error

"""The view of each kind of run."""

from turbinedx.data.documents import JUDGING, Document
from turbinedx.display.backtest_view import backtest_view
from turbinedx.display.comparison_view import comparison_view
from turbinedx.display.fit_view import fit_view
from turbinedx.display.learning_view import learning_view
from turbinedx.display.run_view import run_view
from turbinedx.display.view import View

VIEWS = {
    "run": run_view,
    "monitor": run_view,
    "compare": comparison_view,
    "evaluate": backtest_view,
    "fit": fit_view,
    "learn": learning_view,
}


def view_of(document: Document) -> View:
    # A study is summed up only at its end.
    if document["kind"] not in JUDGING and document["status"] not in ("done", "partial"):
        return View([], [])
    view = VIEWS[document["kind"]](document)
    return View(view.findings, [grid for grid in view.grids if grid.rows], view.code)

"""Results as plain text."""

from turbinedx.data.documents import Asset, Document
from turbinedx.data.views import Grid, View
from turbinedx.text.plain import aligned, printable
from turbinedx.verdict import tally

MAX_ASSETS = 25


def summary(document: Document, view: View) -> str:
    """The answer first, then the details."""
    grids = (grid_text(grid, view.most_rows) for grid in view.grids if grid.in_terminal)
    blocks = [headline(view), *grids, view.code]
    simulated = " The data is simulated." if document["simulated"] else ""
    error = f"\n{document['error']}" if document["error"] else ""
    blocks.append(f"Run {document['run']} ({document['name']}): {document['status']}.{simulated}{error}")
    return printable("\n\n".join(filter(None, blocks)))


def headline(view: View) -> str:
    """The verdicts, or else the findings."""
    return "\n".join(view.findings) if view.verdicts is None else _verdicts_text(view.verdicts)


def _verdicts_text(ranked: list[Asset]) -> str:
    rows = [
        [asset["asset"], str(asset["verdict"]), line] if index == 0 else ["", "", line]
        for asset in ranked[:MAX_ASSETS]
        for index, line in enumerate("\n".join(asset["reasons"]).splitlines())
    ]
    hidden = len(ranked) - MAX_ASSETS
    more = [f"and {hidden} less urgent; the report and --json have all"] if hidden > 0 else []
    return "\n".join([*([tally(ranked)] if len(ranked) > 1 else []), aligned(rows), *more])


def grid_text(grid: Grid, most: int) -> str:
    more = [f"and {len(grid.rows) - most:,} more; --json has all"] if len(grid.rows) > most else []
    return "\n".join([grid.title, aligned([grid.header, *grid.rows[:most]]), *more, *filter(None, [grid.caption])])

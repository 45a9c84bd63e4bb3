"""Results as plain text."""

from turbinedx.data.documents import JUDGING, Document
from turbinedx.display.plain import aligned, printable
from turbinedx.display.view import Grid
from turbinedx.display.views import view_of
from turbinedx.verdict import by_urgency, tally

MOST_ASSETS = 25
MOST_ROWS = {"run": 10, "monitor": 10, "evaluate": 60, "compare": 2000, "fit": 2000, "learn": 60}


def summary(document: Document) -> str:
    """The answer first, then the details."""
    view = view_of(document)
    blocks = [verdicts_text(document) if document["kind"] in JUDGING else "\n".join(view.findings)]
    blocks += [grid_text(grid, MOST_ROWS[document["kind"]]) for grid in view.grids if grid.in_terminal]
    blocks.append(view.code)
    simulated = " The data is simulated." if document["simulated"] else ""
    error = f"\n{document['error']}" if document["error"] else ""
    blocks.append(f"Run {document['run']} ({document['name']}): {document['status']}.{simulated}{error}")
    return printable("\n\n".join(filter(None, blocks)))


def verdicts_text(document: Document) -> str:
    ranked = by_urgency(document)
    rows = [
        [about["asset"], str(about["verdict"]), line] if index == 0 else ["", "", line]
        for about in ranked[:MOST_ASSETS]
        for index, line in enumerate("\n".join(about["reasons"]).splitlines())
    ]
    more = (
        [f"and {len(ranked) - MOST_ASSETS} less urgent; the report and --json have all"]
        if len(ranked) > MOST_ASSETS
        else []
    )
    return "\n".join([*([tally(ranked)] if len(ranked) > 1 else []), aligned(rows), *more])


def grid_text(grid: Grid, most: int) -> str:
    more = [f"and {len(grid.rows) - most:,} more; --json has all"] if len(grid.rows) > most else []
    return "\n".join([grid.title, aligned([grid.header, *grid.rows[:most]]), *more, *filter(None, [grid.caption])])

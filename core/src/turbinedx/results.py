"""The types of stored results, their wording and their ranking, for a plugin that shows them."""

from turbinedx.data.chart import chart
from turbinedx.data.documents import Asset, Chart, Document, Event, Expected, Forecast, Recomputed, Run, ShownTime
from turbinedx.data.spares import expected_failures
from turbinedx.data.views import Grid, View
from turbinedx.data.wording import listed, moment, number, plural
from turbinedx.spec.describe import flow
from turbinedx.text.plain import aligned, printable
from turbinedx.text.run_view import spares_grid
from turbinedx.text.summary import grid_text, headline
from turbinedx.verdict import LEVELS, STALE_AFTER, STALE_STEPS, by_urgency, maintain_by, tally, with_verdicts

__all__ = [
    "LEVELS", "STALE_AFTER", "STALE_STEPS", "Asset", "Chart", "Document", "Event", "Expected", "Forecast", "Grid",
    "Recomputed", "Run", "ShownTime", "View", "aligned", "by_urgency", "chart", "expected_failures", "flow",
    "grid_text", "headline", "listed", "maintain_by", "moment", "number", "plural", "printable", "spares_grid", "tally",
    "with_verdicts",
]  # fmt: skip

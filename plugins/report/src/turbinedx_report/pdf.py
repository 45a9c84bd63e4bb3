"""The report as a PDF: the answer, the figures, the tables, and what it was made from."""

import io
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import yaml
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from turbinedx.host import Report
from turbinedx.results import Chart, Event, grid_text, headline, printable
from turbinedx_report.draw import drawing, plot
from turbinedx_report.writers import MAX_ROWS

A4 = (8.27, 11.69)
MARGIN = 0.07  # of the page
LINE_CHARS, PAGE_LINES, FONT_POINTS = 112, 76, 7.5
MAX_LINE_CHARS = 190
FIGURES_ON_PAGE = 3


def pdf(report: Report) -> bytes:
    document, view, provenance = report.document, report.view, report.document["provenance"]
    first = [grid for grid in view.grids if grid.leads] or (view.grids if view.verdicts is None else [])
    opening = [
        f"{document['name']}: turbinedx {document['kind']} {document['run']}, {document['status']}, "
        f"{provenance['started']}",
        "The data is simulated." * document["simulated"],
        document["error"] or "",
        headline(view),
        *(grid_text(grid, MAX_ROWS) for grid in first),
        view.code,
    ]
    left_out = f"{report.undrawn_assets} more assets and {report.undrawn_charts} more figures are not drawn."
    closing = [
        left_out * bool(report.undrawn_assets or report.undrawn_charts),
        *(grid_text(grid, MAX_ROWS) for grid in view.grids[len(first) :]),
        "\n".join(f"warning: {message}" for message in document["warnings"][:MAX_ROWS]),
        "\n".join(f"note: {message}" for message in document["notes"][:MAX_ROWS]),
        yaml.safe_dump(
            {"versions": provenance["versions"], "spec": provenance["spec"]}, sort_keys=False, allow_unicode=True
        ),
    ]
    content = io.BytesIO()
    with drawing(**{"font.size": 8.5, "pdf.fonttype": 42}), PdfPages(content) as pages:
        for page in (*_text_pages(opening), *_figure_pages(report.figures), *_text_pages(closing)):
            pages.savefig(page)
    return content.getvalue()


def _text_pages(blocks: Sequence[str]) -> Iterator[Figure]:
    """Pages of text. A wide table gets a smaller font, since it cannot be read once it is wrapped."""
    lines: list[tuple[str, float]] = []
    for block in filter(None, blocks):
        block_lines = [*printable(block).splitlines(), ""]
        width = min(max([LINE_CHARS, *(len(line) for line in block_lines if "  " in line)]), MAX_LINE_CHARS)
        parts = (part for line in block_lines for part in textwrap.wrap(line, width, subsequent_indent="    ") or [""])
        lines += [(part, FONT_POINTS * LINE_CHARS / width) for part in parts]
    for start in range(0, len(lines), PAGE_LINES):
        page = Figure(figsize=A4)
        for index, (line, size) in enumerate(lines[start : start + PAGE_LINES]):
            height = 1 - MARGIN - index * (1 - 2 * MARGIN) / PAGE_LINES
            page.text(MARGIN, height, line, family="monospace", size=size, parse_math=False)
        yield page


def _figure_pages(figures: Sequence[tuple[Chart, list[Event]]]) -> Iterator[Figure]:
    for start in range(0, len(figures), FIGURES_ON_PAGE):
        page = Figure(figsize=A4)
        page.set_layout_engine("constrained", w_pad=0.3)
        parts: Any = page.subfigures(2 * FIGURES_ON_PAGE + 1, height_ratios=[1, 5] * FIGURES_ON_PAGE + [0.7])
        for (chart, events), head, body in zip(figures[start:], parts[:-1:2], parts[1::2], strict=False):
            title = ": ".join(filter(None, [chart["asset"], chart["title"]]))
            head.text(MARGIN, 0.45, printable(title), weight="bold", size=9.5, parse_math=False)
            head.text(MARGIN, 0.37, textwrap.fill(chart["caption"], 135), size=7, va="top", parse_math=False)
            plot(body, chart, events, printed=True)
        yield page

"""The HTML report: one self-contained file, drawn from the store alone."""

import base64
from pathlib import Path

import jinja2
import yaml

from turbinedx.host import Report
from turbinedx.results import Chart, tally
from turbinedx_report.draw import draw
from turbinedx_report.writers import MAX_ROWS


def render(report: Report) -> str:
    document, ranked = report.document, report.view.verdicts or []
    sections: dict[str, list[Chart]] = {}
    for chart, events in report.figures:
        image = base64.b64encode(draw(chart, events)).decode()
        sections.setdefault(chart["asset"], []).append({**chart, "image": image})
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html.jinja").render(
        run=document,
        judging=report.view.verdicts is not None,
        verdicts=ranked,
        tally=tally(ranked) if len(ranked) > 1 else "",
        view=report.view,
        sections=sections,
        undrawn_assets=report.undrawn_assets,
        undrawn_charts=report.undrawn_charts,
        most_rows=MAX_ROWS,
        spec=yaml.safe_dump(document["provenance"]["spec"], sort_keys=False, allow_unicode=True),
    )

"""The HTML report: one self-contained file, drawn from the store alone."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path

import jinja2
import yaml

from turbinedx.data.documents import JUDGING, Chart, Document
from turbinedx.display.draw import draw
from turbinedx.display.views import view_of
from turbinedx.errors import InputError, unknown
from turbinedx.verdict import by_urgency, tally

# These keep the page readable and small for a fleet.
ASSETS_DRAWN = 8
MOST_CHARTS = 100
MOST_ROWS = 500


def render(document: Document, charts_of: Callable[[Sequence[str]], list[Chart]], assets: Sequence[str] = ()) -> str:
    """`charts_of` gives the figures about some assets, and those about the whole run."""
    ranked = by_urgency(document)
    names = [about["asset"] for about in ranked or document["assets"]]
    for asset in set(assets) - set(names):
        raise InputError(unknown("asset", asset, sorted(names), "In the run"))
    drawn = list(dict.fromkeys(assets)) or names[:ASSETS_DRAWN]
    charts = sorted(charts_of(drawn), key=lambda chart: ["", *drawn].index(chart["asset"]))
    sections: dict[str, list[Chart]] = {}
    for chart in charts[:MOST_CHARTS]:
        events = [e for e in document["events"] if (e["asset"], e["detector"]) == (chart["asset"], chart["stage"])]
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
        judging=document["kind"] in JUDGING,
        verdicts=ranked,
        tally=tally(ranked) if len(ranked) > 1 else "",
        view=view_of(document),
        sections=sections,
        undrawn_assets=len(names) - len(drawn),
        undrawn_charts=max(0, len(charts) - MOST_CHARTS),
        most_rows=MOST_ROWS,
        spec=yaml.safe_dump(document["provenance"]["spec"], sort_keys=False, allow_unicode=True),
    )

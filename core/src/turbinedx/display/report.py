"""The HTML report: one self-contained file, drawn from the store alone."""

import base64
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import jinja2
import yaml

from turbinedx.data.documents import JUDGING, Chart, Document, Event
from turbinedx.display.draw import draw
from turbinedx.display.views import view_of
from turbinedx.errors import InputError, unknown
from turbinedx.verdict import by_urgency, tally

# These keep the page readable and small for a fleet.
ASSETS_DRAWN = 8
MOST_CHARTS = 100
MOST_ROWS = 500


class Chosen(NamedTuple):
    """The figures of a report, each with the events to shade in it, and how much is left out."""

    figures: list[tuple[Chart, list[Event]]]
    undrawn_assets: int
    undrawn_charts: int


def choose(document: Document, charts_of: Callable[[Sequence[str]], list[Chart]], assets: Sequence[str]) -> Chosen:
    """`charts_of` gives the figures about some assets, and those about the whole run."""
    names = [about["asset"] for about in by_urgency(document) or document["assets"]]
    for asset in set(assets) - set(names):
        raise InputError(unknown("asset", asset, sorted(names), "In the run"))
    drawn = list(dict.fromkeys(assets)) or names[:ASSETS_DRAWN]
    charts = sorted(charts_of(drawn), key=lambda chart: ["", *drawn].index(chart["asset"]))
    figures = [
        (chart, [e for e in document["events"] if (e["asset"], e["detector"]) == (chart["asset"], chart["stage"])])
        for chart in charts[:MOST_CHARTS]
    ]
    return Chosen(figures, len(names) - len(drawn), len(charts) - len(figures))


def render(document: Document, chosen: Chosen) -> str:
    ranked = by_urgency(document)
    sections: dict[str, list[Chart]] = {}
    for chart, events in chosen.figures:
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
        undrawn_assets=chosen.undrawn_assets,
        undrawn_charts=chosen.undrawn_charts,
        most_rows=MOST_ROWS,
        spec=yaml.safe_dump(document["provenance"]["spec"], sort_keys=False, allow_unicode=True),
    )

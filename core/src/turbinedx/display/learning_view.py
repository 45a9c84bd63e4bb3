"""What was learnt, and the failures to expect, in words and tables."""

from turbinedx.data.documents import Candidate, Document
from turbinedx.data.wording import number
from turbinedx.display.backtest_view import lives_grid
from turbinedx.display.view import Grid, View


def learning_view(document: Document) -> View:
    header = ["candidate", "loss", "coverage", "premature", "95% over 5% point", "left to default", "outcome"]
    caption = (
        "Loss is the pinball loss of log life, and lower is better. Coverage should be near 0.9. Premature is the "
        "share of healthy rows whose whole interval was too short."
    )
    rows = [_candidate(each) for each in document["candidates"]]
    grids = [Grid("Candidates, with whole lives left out", header, rows, caption), spares_grid(document)]
    return View(document["findings"], [*grids, lives_grid(document, in_terminal=False)])


def _candidate(each: Candidate) -> list[str]:
    scores = ["" if score is None else f"{score:.3f}" for score in (each["loss"], each["coverage"], each["premature"])]
    declined = "" if each["declined"] is None else f"{each['declined']:.0%}"
    return [each["learner"] or "default", *scores, number(each["width"], 2), declined, each["outcome"]]


def spares_grid(document: Document) -> Grid:
    found = document.get("expected_failures", [])
    rows = [
        [
            f"{number(each['within'], 6)} {each['unit']}",
            f"{each['assets']:,}",
            number(each["mean"], 2),
            f"{each['at_most']:,}",
        ]
        for each in found
    ]
    caption = "A part that is renewed within the period is not counted twice."
    if document["kind"] == "learn":
        caption = f"Every survivor that is not marked as removed counts as in service. {caption}"
    else:
        caption = f"Periods run from each asset's latest row, and one with no life left counts. {caption}"
        if left_out := len(document["assets"]) - min((each["assets"] for each in found), default=0):
            caption += f" Up to {left_out:,} of the assets have no such chance, and are left out."
    header = ["within", "assets", "expected", "spares for 95% certainty"]
    shown = document["kind"] == "learn" or len(document["assets"]) > 1
    return Grid(
        "Failures to expect across the fleet", header, rows if shown else [], caption, leads=document["kind"] != "learn"
    )

"""What was learnt, and the failures to expect, in words and tables."""

from turbinedx.results import Grid, View, number, spares_grid
from turbinedx_studies.documents import Candidate, StudyDocument
from turbinedx_studies.evaluate.view import lives_grid


def learning_view(document: StudyDocument) -> View:
    header = ["candidate", "loss", "coverage", "premature", "95% over 5% point", "left to default", "outcome"]
    caption = (
        "Loss is the pinball loss of log life, and lower is better. Coverage should be near 0.9. Premature is the "
        "share of healthy rows whose whole interval was too short."
    )
    rows = [_candidate(candidate) for candidate in document["candidates"]]
    survivors = "Every survivor that is not marked as removed counts as in service."
    spares = spares_grid(document.get("expected_failures", []), survivors)
    grids = [Grid("Candidates, with whole lives left out", header, rows, caption), spares]
    return View(document["findings"], [*grids, lives_grid(document, in_terminal=False)])


def _candidate(candidate: Candidate) -> list[str]:
    scores = [
        "" if score is None else f"{score:.3f}"
        for score in (candidate["loss"], candidate["coverage"], candidate["premature"])
    ]
    declined = "" if candidate["declined"] is None else f"{candidate['declined']:.0%}"
    return [candidate["learner"] or "default", *scores, number(candidate["width"], 2), declined, candidate["outcome"]]

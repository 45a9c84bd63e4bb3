"""A back-test in words and tables."""

from turbinedx.results import Grid, View, number, plural
from turbinedx_studies.documents import Checkpoint, LifeSpan, StudyDocument

SCORES = ("coverage", "pinball_loss", "alpha_lambda", "prognostic_horizon", "relative_accuracy", "premature")
QUALITIES = ("monotonicity", "trendability", "prognosability", "score")
FEW_LIVES = 5


def backtest_view(document: StudyDocument) -> View:
    scores: dict[str, dict[str, float]] = {}
    for metric in document["metrics"]:
        if metric["name"] in SCORES:
            scores.setdefault(metric["asset"], {})[metric["name"]] = metric["value"]
    points = [point for point in document["checkpoints"] if point["scored"]]
    unit = f"The prognostic horizon is in {points[0]['unit']}. " if points else ""
    order = sorted(scores, key=lambda asset: asset != "overall")
    grids = [
        Grid(
            "Scores",
            ["asset", *SCORES],
            [[asset, *(number(scores[asset].get(name)) for name in SCORES)] for asset in order],
            f"{unit}Coverage should be near 0.9. Lower is better for pinball_loss and premature.",
        ),
        lives_grid(document),
        Grid(
            "Columns as indicators, best first",
            ["column", *QUALITIES],
            [[entry["column"], *(number(entry[name], 2) for name in QUALITIES)] for entry in document["indicators"]],
        ),
        Grid(
            "Checkpoints",
            ["asset", "row", "true life", "5%", "median", "95%", "unit"],
            [_checkpoint(point) for point in points],
            in_terminal=len(scores) <= 2,
        ),
    ]
    return View(_findings(document, scores.get("overall"), len(points)), grids)


def lives_grid(document: StudyDocument, in_terminal: bool = True) -> Grid:
    rows = [_life(life) for life in document["lives"]]
    return Grid("Lives", ["asset", "first row", "onset row", "end row"], rows, in_terminal=in_terminal)


def _life(life: LifeSpan) -> list[str]:
    ends = ["", "censored"] if life["censored"] else [str(life["onset_row"]), str(life["end_row"])]
    return [life["asset"], str(life["first_row"]), *ends]


def _checkpoint(point: Checkpoint) -> list[str]:
    lives = [
        number(life) or "beyond the horizon" for life in (point["true_life"], point["p05"], point["p50"], point["p95"])
    ]
    return [point["asset"], str(point["row"]), *lives, point["unit"]]


def _findings(document: StudyDocument, overall: dict[str, float] | None, points: int) -> list[str]:
    censored = sum(life["censored"] for life in document["lives"])
    ended = len(document["lives"]) - censored
    lines = ["No forecast could be scored against the end of a life."]
    if overall:
        lines = [
            f"The 90% interval held the true life {overall['coverage']:.0%} of the time, over "
            f"{plural(points, 'checkpoint')} in {ended} {'life' if ended == 1 else 'lives'}."
            + (" So few lives are weak evidence." if ended < FEW_LIVES else "")
        ]
    if document["provenance"]["spec"]["forecast"].get("learnt"):
        lines.append("The forecasts are learnt. If it was from these same lives, the scores are too good.")
    if censored:
        lines.append(f"Censored, as they never reached the threshold: {censored} of {len(document['lives'])}.")
    return lines + [f"{asset['asset']} failed: {asset['error']}" for asset in document["assets"] if asset["error"]]

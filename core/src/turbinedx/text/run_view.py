"""The tables of a run."""

from turbinedx.data.documents import Document, Expected
from turbinedx.data.views import Grid, View
from turbinedx.data.wording import moment, number
from turbinedx.verdict import by_urgency


def run_view(document: Document) -> View:
    grids = [_fleet_spares(document), _onsets(document), _events(document), _forecasts(document), _metrics(document)]
    return View([], grids, most_rows=10, verdicts=by_urgency(document))


def spares_grid(expected: list[Expected], before: str, after: str = "", leads: bool = False) -> Grid:
    """The failures to expect across a fleet. The caption has the sentences `before` and `after` its own."""
    rows = []
    for row in expected:
        period = f"{number(row['within'], 6)} {row['unit']}"
        rows.append([period, f"{row['assets']:,}", number(row["mean"], 2), f"{row['at_most']:,}"])
    caption = f"{before} A part that is renewed within the period is not counted twice. {after}".strip()
    header = ["within", "assets", "expected", "spares for 95% certainty"]
    return Grid("Failures to expect across the fleet", header, rows, caption, leads=leads)


def _fleet_spares(document: Document) -> Grid:
    expected = document.get("expected_failures", []) if len(document["assets"]) > 1 else []
    left_out = len(document["assets"]) - min((row["assets"] for row in expected), default=0)
    after = f"Up to {left_out:,} of the assets have no such chance, and are left out." if left_out else ""
    before = "Periods run from each asset's latest row, and one with no life left counts."
    return spares_grid(expected, before, after, leads=True)


def _time(time: str | float | None, document: Document) -> str:
    unit = next((asset["time_unit"] for asset in document["assets"] if asset["rows"]), None)
    return moment(time, unit=unit).removeprefix("time ")


def _onsets(document: Document) -> Grid:
    rows = [[a["asset"], str(a["onset_row"]), _time(a["onset"], document)] for a in document["assets"] if "onset" in a]
    caption = "The smoothed level left its healthy range there. Slow damage may have begun earlier."
    return Grid("Onset of damage, with hindsight", ["asset", "row", "time"], rows, caption)


def _events(document: Document) -> Grid:
    events = sorted(document["events"], key=lambda event: (event["end"] is not None, -event["start_s"]))
    rows = []
    for event in events:
        what = [event["asset"], event["severity"], event["kind"]]
        when = [str(event["row"]), _time(event["time"], document), _time(event["end"], document) or "open"]
        rows.append([*what, *when, event["detector"], event["message"]])
    header = ["asset", "severity", "kind", "row", "from", "to", "detector", "evidence"]
    return Grid("Events, open and latest first", header, rows, in_terminal=any(e["end"] is not None for e in events))


def _forecasts(document: Document) -> Grid:
    rows = []
    for f in sorted(document["forecasts"], key=lambda forecast: -forecast["row"]):
        absent = "" if f["condition"] in ("learning", "withheld") else "beyond the horizon"
        lives = [absent if life is None else f"{number(life)} {f['unit']}" for life in (f["p05"], f["p50"], f["p95"])]
        if f["condition"] == "no-degradation" and not f["method"]:  # these quantiles rest on age alone
            lives = ["", "", ""]
        share = "" if f["beyond_horizon"] is None else f"{f['beyond_horizon']:.0%}"
        when = [str(f["row"]), _time(f["time"], document)]
        rows.append([f["asset"], *when, *lives, share, f["condition"].replace("-", " ")])
    header = ["asset", "row", "time", "5%", "median", "95%", "beyond horizon", "condition"]
    in_terminal = len(rows) > 1 and len(document["assets"]) == 1
    return Grid("Remaining life, latest first", header, rows, in_terminal=in_terminal)


def _metrics(document: Document) -> Grid:
    rows = [[metric["asset"], metric["name"], number(metric["value"], 4)] for metric in document["metrics"]]
    in_terminal = not (document["events"] or document["forecasts"])
    return Grid("Metrics", ["asset", "metric", "value"], rows, in_terminal=in_terminal)

"""A comparison in words and tables."""

from turbinedx.data.documents import ComparisonRow, Document
from turbinedx.data.variant import HIGHER_IS_BETTER, badness, variant_label
from turbinedx.data.wording import number, plural
from turbinedx.display.view import Grid, View

MOST_NAMED = 6


def comparison_view(document: Document) -> View:
    metric = document["rank"]
    rows = [row for row in document["rows"] if not row["error"]]
    names = list(dict.fromkeys([metric, *(row["metric"] for row in rows)]))
    failed = [
        [_label(row), row["error"].splitlines()[0]] for row in document["rows"] + document["reference"] if row["error"]
    ]
    grids = [_one_metric(document, name, name == metric) for name in names]
    grids[1:1] = [_overview(rows, names[1:]), Grid("Variants that failed", ["variant", "error"], failed)]
    return View(_findings(document, _ranked(rows, metric), len(failed)), grids)


def _label(row: ComparisonRow) -> str:
    return variant_label(row["settings"])


def _ranked(rows: list[ComparisonRow], metric: str) -> list[ComparisonRow]:
    return sorted((row for row in rows if row["metric"] == metric), key=lambda row: badness(metric, row["mean"]))


def _findings(document: Document, ranked: list[ComparisonRow], failures: int) -> list[str]:
    metric, lines = document["rank"], []
    if ranked:
        word = "Nearest to nominal" if metric == "coverage" else "Highest" if metric in HIGHER_IS_BETTER else "Lowest"
        lines.append(f"{word} mean {metric}: {_label(ranked[0])}, at {number(ranked[0]['mean'], 4)}.")
    alike = [variant_label(settings) for settings in document["tied"]]
    if document["repeats"] == 1:
        lines.append("One repeat gives no interval, so no two variants can be told apart. Raise --repeats.")
    elif alike:
        more = f"; and {len(alike) - MOST_NAMED} more" if len(alike) > MOST_NAMED else ""
        lines.append(f"These cannot be told apart from it: {'; '.join(alike[:MOST_NAMED])}{more}.")
    for row in document["reference"]:
        if row["metric"] == "rmse":
            which = f" for {_label(row)}" if row["settings"] else ""
            lines.append(
                f"The best possible rmse{which} is about {number(row['mean'])}, as a filter with many particles shows."
            )
    return lines + ([f"{plural(failures, 'variant')} failed."] if failures else [])


def _span(low: float | None, high: float | None) -> str:
    return "" if low is None else f"{number(low, 4)} to {number(high, 4)}"


def _one_metric(document: Document, metric: str, leading: bool) -> Grid:
    first = next(row for row in document["rows"] if not row["error"])
    cells = []
    references = [row for row in document["reference"] if row["metric"] == metric]
    for row in _ranked(document["rows"], metric) + references:
        label, verdict = _label(row), {True: "differs", False: "cannot be told apart", None: ""}[row["distinguishable"]]
        if row["difference"] == row["difference_low"] == row["difference_high"] == 0:
            verdict = "identical in every repeat"
        if any(row is reference for reference in references):
            label, verdict = f"many particles {variant_label(row['settings'], '')}", "reference"
        elif row["settings"] == first["settings"]:
            verdict = verdict or "first variant"
        difference = number(row["difference"]), _span(row["difference_low"], row["difference_high"])
        mean = number(row["mean"], 4) or "not finite"
        cells.append([label, mean, _span(row["low"], row["high"]), str(row["repeats"]), *difference, verdict])
    caption = "Differences are from the first variant, paired by repeat. One in twenty equal pairs differs by chance."
    header = ["variant", "mean", "95% interval", "repeats", "difference", "95% interval", ""]
    return Grid(metric, header, cells, caption if leading else "", in_terminal=leading)


def _overview(rows: list[ComparisonRow], names: list[str]) -> Grid:
    cells: dict[str, dict[str, str]] = {}
    for row in rows:
        half = f" ± {number(row['high'] - row['mean'], 2)}" if row["high"] is not None else ""
        cells.setdefault(_label(row), {})[row["metric"]] = number(row["mean"], 4) + half
    body = [[label, *(found.get(name, "") for name in names)] for label, found in cells.items() if names]
    return Grid("Other metrics (mean ± half the 95% interval)", ["variant", *names], body)

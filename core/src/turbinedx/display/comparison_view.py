"""A comparison in words and tables."""

import itertools
import math
from collections import defaultdict

from turbinedx.data.documents import ComparisonRow, Document
from turbinedx.data.variant import HIGHER_IS_BETTER, badness, variant_label
from turbinedx.data.wording import listed, number, plural
from turbinedx.display.view import Grid, View

MOST_NAMED = 6
MARKS = {"best": " *", "tied": " ="}
STANDINGS = {"best": "best", "tied": "tied", "worse": "worse than the best"}


def comparison_view(document: Document) -> View:
    metric = document["rank"]
    rows = [row for row in document["rows"] if not row["error"]]
    names = list(dict.fromkeys([metric, *(row["metric"] for row in rows)]))
    failed = [
        [_label(row), row["error"].splitlines()[0]] for row in document["rows"] + document["reference"] if row["error"]
    ]
    grids = [_one_metric(document, name, name == metric) for name in names]
    grids[1:1] = [_overview(rows, names[1:]), Grid("Variants that failed", ["variant", "error"], failed)]
    grids.insert(3, _skewed(rows))
    return View(_findings(document, _ranked(rows, metric), len(failed)), [leading_grid(document), *grids])


def leading_grid(document: Document) -> Grid:
    """The leading metric, with a row for each value of the compared key, and a column for those of the others."""
    metric, key = document["rank"], document.get("compared") or next(iter(document["keys"]), "")
    cells: dict[str, dict[str, str]] = {}
    for row in document["rows"]:
        if row["error"] or row["metric"] == metric:
            own = variant_label({name: value for name, value in row["settings"].items() if name == key})
            others = variant_label({name: value for name, value in row["settings"].items() if name != key}, metric)
            cell = "failed" if row["error"] else _mean(row) + MARKS.get(row["standing"] or "", "")
            cells.setdefault(own, {})[others] = cell
    columns = list(dict.fromkeys(name for found in cells.values() for name in found))
    body = [[own, *(found.get(name, "") for name in columns)] for own, found in cells.items()]
    caption = "* is the best of its column, and = cannot be told apart from it. A column with no * has no best."
    caption += " ~ is too skewed for its interval." * any("~" in cell for row in body for cell in row[1:])
    caption += " The data is simulated." * document["simulated"]
    title = f"Mean {metric} ± half its 95% interval, over {plural(document['repeats'], 'repeat')}"
    return Grid(title, [key, *columns], body, caption, leads=True)


def _label(row: ComparisonRow) -> str:
    return variant_label(row["settings"])


def _ranked(rows: list[ComparisonRow], metric: str) -> list[ComparisonRow]:
    return sorted((row for row in rows if row["metric"] == metric), key=lambda row: badness(metric, row["mean"]))


def supported(value: float | None, half: float | None) -> str:
    """To the last digit that an interval of this half-width supports: its first, or its second if that is under 3."""
    if value is None:
        return "not finite"
    if not half or not 1e-7 < half < 1e12 or half < 1e-9 * abs(value):
        return number(value, 4)
    decimals = -math.floor(math.log10(half / 3))
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def _half(low: float | None, high: float | None) -> float | None:
    return None if low is None or high is None else (high - low) / 2


def _mean(row: ComparisonRow) -> str:
    half = _half(row["low"], row["high"])
    return supported(row["mean"], half) + (f" ± {supported(half, half)}" if half else "") + " ~" * bool(row["skewed"])


def _with_span(value: float | None, low: float | None, high: float | None) -> tuple[str, str]:
    half = _half(low, high)
    return supported(value, half), "" if half is None else f"{supported(low, half)} to {supported(high, half)}"


def _findings(document: Document, ranked: list[ComparisonRow], failures: int) -> list[str]:
    metric, lines, alike = document["rank"], [], [variant_label(settings) for settings in document["tied"]]
    word = "Nearest to nominal" if metric == "coverage" else "Highest" if metric in HIGHER_IS_BETTER else "Lowest"
    if alike and len(alike) == len(ranked) - 1 and document["repeats"] > 1:
        lines.append(f"The {len(ranked):,} variants cannot be told apart on {metric}, so none is the best.")
    elif ranked:
        best = ranked[0]
        lines.append(
            f"{word} mean {metric}: {_label(best)}, at {_with_span(best['mean'], best['low'], best['high'])[0]}."
        )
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
    if skewed := list(dict.fromkeys(row["metric"] for row in document["rows"] if row["skewed"])):
        lines.append(f"Some repeats of {listed(skewed)} are too skewed for their number (~). Use their medians.")
    return lines + ([f"{plural(failures, 'variant')} failed."] if failures else [])


def _one_metric(document: Document, metric: str, leading: bool) -> Grid:
    cells, paired = [], "compared" in document  # which the first release did not store
    references = [row for row in document["reference"] if row["metric"] == metric]
    key, groups = document.get("compared"), defaultdict(list)
    for row in _ranked(document["rows"], metric):
        groups[repr([value for name, value in row["settings"].items() if name != key and paired])].append(row)
    for row in itertools.chain(*groups.values(), references):
        label, verdict = _label(row), STANDINGS.get(row["standing"] or "", "")
        own = row["paired"], row["paired_low"], row["paired_high"]
        difference = own if paired else (row["difference"], row["difference_low"], row["difference_high"])
        if difference == (0, 0, 0):
            verdict = "identical in every repeat"
        if any(row is reference for reference in references):
            label, verdict = f"many particles {variant_label(row['settings'], '')}", "reference"
        mean, span = _with_span(row["mean"], row["low"], row["high"])
        apart = ("", "") if difference[0] is None else _with_span(*difference)
        cells.append([label, mean, span + " ~" * bool(row["skewed"]), str(row["repeats"]), *apart, verdict])
    other = next((row["against"] for row in document["rows"] if row["against"]), None)
    source = variant_label({key: other[key]}) if key and other else "the first variant"
    alike = " They, and the last column, are at equal values of the other keys." * (len(groups) > 1)
    caption = f"Differences are from {source}, paired by repeat.{alike}"
    header = ["variant", "mean", "95% interval", "repeats", "difference", "95% interval", ""]
    caption += " One interval in twenty misses by chance; the last column allows for that."
    return Grid(metric, header, cells, caption if leading else "", in_terminal=leading)


def _overview(rows: list[ComparisonRow], names: list[str]) -> Grid:
    cells: dict[str, dict[str, str]] = {}
    for row in rows:
        cells.setdefault(_label(row), {})[row["metric"]] = _mean(row)
    body = [[label, *(found.get(name, "") for name in names)] for label, found in cells.items() if names]
    return Grid("Other metrics (mean ± half the 95% interval)", ["variant", *names], body)


def _skewed(rows: list[ComparisonRow]) -> Grid:
    body = [
        [row["metric"], _label(row), *(number(value) for value in (row["median"], row["p05"], row["p95"]))]
        for row in sorted(rows, key=lambda row: row["metric"])
        if row["skewed"]
    ]
    caption = "The interval of such a mean misses more often than it says. More --repeats mend that."
    return Grid("Skewed repeats (~)", ["metric", "variant", "median", "5%", "95%"], body, caption)

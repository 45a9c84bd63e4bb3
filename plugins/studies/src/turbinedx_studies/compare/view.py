"""A comparison in words and tables."""

import itertools
import math

from turbinedx.results import Grid, View, listed, number, plural
from turbinedx_studies.compare.metrics import HIGHER_IS_BETTER, rank_key, variant_label
from turbinedx_studies.documents import ComparisonRow, StudyDocument

MAX_NAMED = 6
MAX_ROWS = 2000
MAX_COLUMNS = 4
MARKS = {"best": " *", "tied": " ="}
STANDINGS = {"best": "best", "tied": "tied", "worse": "worse than the best"}


def comparison_view(document: StudyDocument) -> View:
    metric = document["rank"]
    rows = [row for row in document["rows"] if not row["error"]]
    names = list(dict.fromkeys([metric, *(row["metric"] for row in rows)]))
    failed = [
        [_label(row), row["error"].splitlines()[0]] for row in document["rows"] + document["reference"] if row["error"]
    ]
    leading, *others = (_metric_grid(document, name, name == metric) for name in names)
    summaries = (
        _overview_grid(rows, names[1:]),
        Grid("Variants that failed", ["variant", "error"], failed),
        _skewed_grid(rows),
    )
    return View(
        _findings(document, len(failed)), [leading_grid(document), leading, *summaries, *others], most_rows=MAX_ROWS
    )


def leading_grid(document: StudyDocument) -> Grid:
    """The table of the ranking metric.

    It has a row for each value of the compared key, and a column for each combination of the other keys. If that would
    give too many columns, it is transposed.
    """
    metric, key = document["rank"], _compared_key(document)
    cells: dict[str, dict[str, str]] = {}
    for row in document["rows"]:
        row_cells = cells.setdefault(_compared_label(row, key), {})
        row_cells.setdefault(_other_keys_label(row, key) or metric, "failed" if row["error"] else "none")
        if row["metric"] == metric:
            fewer = f" (of {row['repeats']})" * (row["repeats"] < document["repeats"])
            row_cells[_other_keys_label(row, key) or metric] = (
                _mean_text(row) + fewer + MARKS.get(row["standing"] or "", "")
            )
    columns = list(dict.fromkeys(name for row_cells in cells.values() for name in row_cells))
    lines = [[key, *columns], *([label, *(row_cells[name] for name in columns)] for label, row_cells in cells.items())]
    if transposed := len(columns) > max(MAX_COLUMNS, len(cells)):
        lines = [list(column) for column in zip(["", *columns], *lines[1:], strict=True)]
    marks = "".join(cell for row_cells in cells.values() for cell in row_cells.values())
    caption = _legend(marks, "row" if transposed else "column") + ["The data is simulated."] * document["simulated"]
    title = f"Mean {metric} ± half its 95% interval, over {plural(document['repeats'], 'repeat')}"
    return Grid(title, lines[0], lines[1:], " ".join(caption), leads=True)


def _legend(marks: str, line: str) -> list[str]:
    sentences = []
    if "*" in marks or "=" in marks:
        sentences.append(
            f"* is the best of its {line}, and = cannot be told apart from it. A {line} with no * has no best."
        )
    if "~" in marks:
        sentences.append("~ is too skewed for its interval.")
    return sentences


def _compared_key(document: StudyDocument) -> str:
    return document.get("compared") or next(iter(document["keys"]), "")


def _compared_label(row: ComparisonRow, key: str) -> str:
    """The label of a row's value of the compared key."""
    return variant_label({name: value for name, value in row["settings"].items() if name == key})


def _other_keys_label(row: ComparisonRow, key: str) -> str:
    """The label of a row's values of the other keys."""
    return variant_label({name: value for name, value in row["settings"].items() if name != key}, "")


def _groups(document: StudyDocument, metric: str) -> dict[str, list[ComparisonRow]]:
    """The rows of one metric, grouped by the values of the other keys, and best first.

    A document without the key "compared" has all its variants in one group.
    """
    key = _compared_key(document)
    groups: dict[str, list[ComparisonRow]] = {}
    for row in document["rows"]:
        if row["metric"] == metric:
            groups.setdefault(_other_keys_label(row, key) if "compared" in document else "", []).append(row)
    return {name: sorted(rows, key=lambda row: rank_key(metric, row["mean"])) for name, rows in groups.items()}


def _label(row: ComparisonRow) -> str:
    return variant_label(row["settings"])


def rounded_to_interval(value: float | None, half: float | None) -> str:
    """A number, rounded to the digits that an interval of this half-width supports.

    It ends at the half-width's first significant digit, or at the second if the first is under 3.
    """
    if value is None:
        return "not finite"
    if not half or not 1e-7 < half < 1e12 or half < 1e-9 * abs(value):
        return number(value, 4)
    decimals = -math.floor(math.log10(half / 3))
    return f"{round(value, decimals) + 0.0:,.{max(decimals, 0)}f}"


def _half_width(low: float | None, high: float | None) -> float | None:
    return None if low is None or high is None else (high - low) / 2


def _mean_text(row: ComparisonRow) -> str:
    half = _half_width(row["low"], row["high"])
    return (
        rounded_to_interval(row["mean"], half)
        + (f" ± {rounded_to_interval(half, half)}" if half else "")
        + " ~" * bool(row["skewed"])
    )


def _with_interval(value: float | None, low: float | None, high: float | None) -> tuple[str, str]:
    half = _half_width(low, high)
    return rounded_to_interval(
        value, half
    ), "" if half is None else f"{rounded_to_interval(low, half)} to {rounded_to_interval(high, half)}"


def _headline(document: StudyDocument, others: str, ranked: list[ComparisonRow]) -> list[str]:
    """The sentences that name the best variant of one group. `others` is the group's label."""
    metric, best, where = document["rank"], ranked[0], f" at {others}" if others else ""
    word = "Nearest to nominal" if metric == "coverage" else "Highest" if metric in HIGHER_IS_BETTER else "Lowest"
    tied = [
        row
        for row in ranked[1:]
        if row["standing"] == "tied" or (not row["standing"] and row["settings"] in document["tied"])
    ]
    if tied and len(tied) == len(ranked) - 1 and document["repeats"] > 1:
        return [f"The {len(ranked):,} variants{where} cannot be told apart on {metric}, so none is the best."]
    name, *alike = (_compared_label(row, _compared_key(document)) if others else _label(row) for row in (best, *tied))
    lines = [f"{word} mean {metric}{where}: {name}, at {_with_interval(best['mean'], best['low'], best['high'])[0]}."]
    if alike and document["repeats"] > 1:
        more = f"; and {len(alike) - MAX_NAMED} more" if len(alike) > MAX_NAMED else ""
        lines.append(f"These cannot be told apart from it: {'; '.join(alike[:MAX_NAMED])}{more}.")
    return lines


def _findings(document: StudyDocument, failures: int) -> list[str]:
    metric, groups = document["rank"], list(_groups(document, document["rank"]).items())
    lines = [line for others, ranked in groups[:MAX_NAMED] for line in _headline(document, others, ranked)]
    lines += ["The grid has the rest."] * (len(groups) > MAX_NAMED)
    if document["repeats"] == 1:
        lines.append("One repeat gives no interval, so no two variants can be told apart. Raise --repeats.")
    having = {_label(row) for _, ranked in groups for row in ranked}
    if lacking := list({_label(row): 1 for row in document["rows"] if not row["error"] and _label(row) not in having}):
        lines.append(f"These gave no {metric}, and are not judged: {'; '.join(lacking[:MAX_NAMED])}.")
    for row in document["reference"]:
        if row["metric"] == "rmse":
            which = f" for {_label(row)}" if row["settings"] else ""
            lines.append(
                f"The best possible rmse{which} is about {number(row['mean'])}, as a filter with many particles shows."
            )
    if skewed := list(dict.fromkeys(row["metric"] for row in document["rows"] if _has_median(row))):
        lines.append(f"Some repeats of {listed(skewed)} are too skewed for their number (~). Use their medians.")
    return lines + ([f"{plural(failures, 'variant')} failed."] if failures else [])


def _metric_grid(document: StudyDocument, metric: str, leading: bool) -> Grid:
    cells, paired = [], "compared" in document  # release 0.1 did not store that key
    references = [row for row in document["reference"] if row["metric"] == metric]
    key, groups = _compared_key(document), _groups(document, metric)
    for row in itertools.chain(*groups.values(), references):
        label, verdict = _label(row), STANDINGS.get(row["standing"] or "", "")
        paired_difference = row["paired"], row["paired_low"], row["paired_high"]
        difference = paired_difference if paired else (row["difference"], row["difference_low"], row["difference_high"])
        if difference == (0, 0, 0):
            verdict = "identical in every repeat"
        if any(row is reference for reference in references):
            label, verdict = f"many particles {variant_label(row['settings'], '')}", "reference"
        mean, interval = _with_interval(row["mean"], row["low"], row["high"])
        difference_cells = ("", "") if difference[0] is None else _with_interval(*difference)
        cells.append(
            [label, mean, interval + " ~" * bool(row["skewed"]), str(row["repeats"]), *difference_cells, verdict]
        )
    other = next((row["against"] for row in document["rows"] if row["against"]), None)
    source = variant_label({key: other[key]}) if other else "the first variant"
    alike = " They, and the last column, are at equal values of the other keys." * (len(groups) > 1)
    caption = f"Differences are from {source}, paired by repeat.{alike}"
    header = ["variant", "mean", "95% interval", "repeats", "difference", "95% interval", ""]
    caption += " One interval in twenty misses by chance; the last column allows for that."
    if paired and not other:
        caption = "There are no differences, since the value to take them from gave none." * (
            len(cells) > len(groups) + len(references)
        )
    return Grid(metric, header, cells, caption if leading else "", in_terminal=leading)


def _overview_grid(rows: list[ComparisonRow], names: list[str]) -> Grid:
    cells: dict[str, dict[str, str]] = {}
    for row in rows:
        cells.setdefault(_label(row), {})[row["metric"]] = _mean_text(row)
    body = [[label, *(by_metric.get(name, "") for name in names)] for label, by_metric in cells.items() if names]
    return Grid("Other metrics (mean ± half the 95% interval)", ["variant", *names], body)


def _has_median(row: ComparisonRow) -> bool:
    """Whether it is skewed, and has a median to use instead."""
    return bool(row["skewed"] and row["median"] is not None)


def _skewed_grid(rows: list[ComparisonRow]) -> Grid:
    body = [
        [row["metric"], _label(row), *(number(value) for value in (row["median"], row["p05"], row["p95"]))]
        for row in sorted(rows, key=lambda row: row["metric"])
        if _has_median(row)
    ]
    caption = "The interval of such a mean misses more often than it says. More --repeats mend that."
    return Grid("Skewed repeats (~)", ["metric", "variant", "median", "5%", "95%"], body, caption)

"""Means, intervals and paired differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from turbinedx.data.documents import ComparisonRow
from turbinedx.data.variant import badness
from turbinedx.study.variants import Entry

# The metrics to lead with, in order of preference.
LEADING = ("pinball_loss", "rmse", "prediction_error")
LAST = ("events", "seconds")
ROUNDING = 1e-9  # a relative difference this small is no difference


def metric_names(entries: Sequence[Entry]) -> list[str]:
    names = list(dict.fromkeys(name for e in entries if not e.error for repeat in e.repeats for name in repeat))
    return sorted(names, key=lambda name: LEADING.index(name) if name in LEADING else len(LEADING) + (name in LAST))


def rows_of(entries: Sequence[Entry]) -> list[ComparisonRow]:
    """A row for each variant and metric, and one for each variant that failed.

    A variant that failed in any repeat has no figures, since its other repeats would flatter it.
    """
    names = metric_names(entries)
    first = next(entry for entry in entries if not entry.error)
    rows: list[ComparisonRow] = []
    for entry in entries:
        head: ComparisonRow = {"settings": entry.settings, "reference": entry.reference}
        if entry.error:
            rows.append({**head, "repeats": 0, "error": str(entry.error)})
            continue
        for name in names:
            if values := [repeat[name] for repeat in entry.repeats if name in repeat]:
                mean, low, high = interval(values)
                row = head | {"metric": name, "repeats": len(values), "mean": mean, "low": low, "high": high}
                rows.append(row if entry is first or entry.reference else row | _paired(entry, first, name))
    return rows


def _paired(entry: Entry, first: Entry, name: str) -> ComparisonRow:
    pairs = zip(entry.repeats, first.repeats, strict=True)
    differences = [own[name] - other[name] for own, other in pairs if name in own and name in other]
    if not differences:
        return {}
    mean, low, high = interval(differences)
    rounding = ROUNDING * max(abs(repeat[name]) for repeat in first.repeats if name in repeat)
    apart = low > rounding or high < -rounding
    return {"difference": mean, "difference_low": low, "difference_high": high, "distinguishable": apart}


def tied_with_best(entries: Sequence[Entry], name: str) -> list[dict[str, Any]]:
    """The settings of the variants that cannot be told apart from the best on a metric."""
    found = [(entry, [repeat[name] for repeat in entry.repeats if name in repeat]) for entry in entries]
    means = [(entry, interval(values)[0]) for entry, values in found if values and not (entry.error or entry.reference)]
    ranked = [entry for entry, mean in sorted(means, key=lambda pair: badness(name, pair[1]))]
    return [entry.settings for entry in ranked[1:] if not _paired(entry, ranked[0], name).get("distinguishable")]


def interval(values: Sequence[float]) -> tuple[float, float, float]:
    """The mean and its 95% Student interval, which is NaN for one value."""
    from scipy.special import stdtrit

    if len(values) < 2 or not np.isfinite(values).all():
        return sum(values) / len(values), np.nan, np.nan
    mean = float(values[0]) if min(values) == max(values) else float(np.mean(values))
    half = float(
        stdtrit(len(values) - 1, 0.975)
        * np.sqrt(np.sum((np.array(values) - mean) ** 2) / (len(values) - 1) / len(values))
    )
    return mean, mean - half, mean + half

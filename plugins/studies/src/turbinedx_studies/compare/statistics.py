"""Means, intervals, paired differences, and which variants cannot be told apart from the best."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_studies.compare.metrics import NOMINAL_COVERAGE, VARIANCE, badness
from turbinedx_studies.compare.variants import Entry
from turbinedx_studies.documents import ComparisonRow

# The metrics to lead with, in order of preference.
LEADING = ("pinball_loss", "rmse", "prediction_error")
LAST = ("events", "seconds")
ROUNDING = 1e-9  # a relative difference this small is no difference
RISK = 0.05
LONG_TAILED = ("log_likelihood", VARIANCE)  # of a particle filter, which now and then loses the track
FEW = 28  # repeats, under which such a tail may not have shown yet


def add_variance(entry: Entry) -> None:
    """On fixed data, each repeat's share in the variance of the log likelihood. Their mean is that variance."""
    values = entry.metrics.get("log_likelihood", np.empty(0))
    if entry.fixed_data and len(values) > 2 and np.isfinite(values).all():  # the shares of two are always equal
        entry.metrics[VARIANCE] = (values - _mean(values)) ** 2 * len(values) / (len(values) - 1)


def metric_names(entries: Sequence[Entry]) -> list[str]:
    names = list(dict.fromkeys(name for entry in entries if not entry.error for name in entry.metrics))
    return sorted(names, key=lambda name: LEADING.index(name) if name in LEADING else len(LEADING) + (name in LAST))


def rows_of(entries: Sequence[Entry]) -> list[ComparisonRow]:
    """A row for each variant and metric, and one for each variant that failed.

    A variant that failed in any repeat has no figures, since its other repeats would flatter it.
    """
    first, groups = next(entry for entry in entries if not entry.error), defaultdict(list)
    for entry in entries:
        groups[entry.group].append(entry)
    names = metric_names(entries)
    standing = {name: standings(list(groups.values()), name) for name in names}
    rows: list[ComparisonRow] = []
    for entry in entries:
        head: ComparisonRow = {"settings": entry.settings, "reference": entry.reference}
        if entry.error:
            rows.append({**head, "repeats": 0, "error": str(entry.error)})
        for name in names if not entry.error else ():
            if name in entry.metrics:
                row = head | _described(entry, name) | {"standing": standing[name].get(id(entry))}
                rows.append(row if entry.reference else row | _from_first(entry, first, name) | _paired(entry, name))
    return rows


def _described(entry: Entry, name: str) -> ComparisonRow:
    values = _known(entry.metrics[name])
    mean, low, high = interval(values)
    p05, median, p95 = np.quantile(values, [0.05, 0.5, 0.95], method=_method(values)).tolist()
    spread = float(values.std(ddof=1)) if math.isfinite(low) else math.nan
    unseen = name in LONG_TAILED and "effective_size" in entry.metrics and 1 < len(values) < FEW
    skewed = bool(low < high and (unseen or is_skewed(values)))
    about: ComparisonRow = {"metric": name, "repeats": len(values), "mean": mean, "low": low, "high": high}
    if name == VARIANCE:  # its shares have no meaning by themselves, and its interval is taken on a log scale
        factor = math.exp((high - mean) / mean) if mean else 1.0
        return about | {"low": mean / factor, "high": mean * factor, "skewed": unseen and mean > 0}
    return about | {"sd": spread, "median": median, "p05": p05, "p95": p95, "skewed": skewed}


def is_skewed(values: Floats) -> bool:
    """Cochran's rule, that a mean needs 25 times the squared skewness in repeats, if that skewness is beyond chance."""
    scores = (values - values.mean()) / values.std()
    return bool(np.mean(scores**3) ** 2 * len(values) > max(len(values) ** 2 / 25, 12))


def differences(entry: Entry, other: Entry | None, name: str) -> Floats:
    """Repeat by repeat."""
    if other is None or other is entry or other.error or not (name in entry.metrics and name in other.metrics):
        return np.empty(0)
    with np.errstate(invalid="ignore"):
        return _known(entry.metrics[name] - other.metrics[name])


def _from_first(entry: Entry, first: Entry, name: str) -> ComparisonRow:
    if not (found := differences(entry, first, name)).size:
        return {}
    mean, low, high = interval(found)
    apart = low > _rounding(first, name) or high < -_rounding(first, name)
    return {"difference": mean, "difference_low": low, "difference_high": high, "distinguishable": apart}


def _paired(entry: Entry, name: str) -> ComparisonRow:
    if not (entry.against and (found := differences(entry, entry.against, name)).size):
        return {}
    mean, low, high = interval(found)
    return {"against": entry.against.settings, "paired": mean, "paired_low": low, "paired_high": high}


def standings(groups: Sequence[Sequence[Entry]], name: str) -> dict[int, str]:
    """By the id of each entry, "best", "tied" or "worse" within its group. If none is worse, all are tied.

    The best is chosen after the fact, so any pair could have been the one that is tested. The risk is therefore shared
    among all pairs (Bonferroni). Equal variants then give a loser in at most one study of twenty.
    """
    ranked = [ranking(group, name) for group in groups]
    pairs = max(1, sum(math.comb(len(group), 2) for group in ranked))
    found: dict[int, str] = {}
    for best, *others in filter(None, ranked):
        own = {id(entry): "worse" if _is_worse(entry, best, name, RISK / pairs) else "tied" for entry in others}
        found |= own | {id(best): "best" if "worse" in own.values() else "tied"} if others else {}
    return found


def ranking(entries: Sequence[Entry], name: str) -> list[Entry]:
    sound = (entry for entry in entries if name in entry.metrics and not (entry.error or entry.reference))
    return sorted(sound, key=lambda entry: badness(name, _mean(_known(entry.metrics[name]))))


def _is_worse(entry: Entry, best: Entry, name: str, risk: float) -> bool:
    found = differences(entry, best, name)
    sides = {_mean(_known(each.metrics[name])) > NOMINAL_COVERAGE for each in (entry, best)}
    if name == "coverage" and len(sides) > 1:  # they miss to opposite sides, so compare how far
        found = _known(entry.metrics[name] + best.metrics[name] - 2 * NOMINAL_COVERAGE)
    if not found.size or np.isinf(found).any():
        return bool(found.size > 1 and np.isfinite(_known(best.metrics[name])).all())
    _, low, high = interval(found, risk)
    return low > _rounding(best, name) or high < -_rounding(best, name)


def interval(values: Floats, risk: float = RISK) -> tuple[float, float, float]:
    """The mean and its Student interval, which is NaN for one value."""
    from scipy.special import stdtrit

    mean = _mean(values)
    if len(values) < 2 or not np.isfinite(values).all():
        return mean, math.nan, math.nan
    error = np.sqrt(np.sum((values - mean) ** 2) / (len(values) - 1) / len(values))
    half = float(stdtrit(len(values) - 1, 1 - risk / 2) * error)
    return mean, mean - half, mean + half


def _mean(values: Floats) -> float:
    return float(values[0]) if values.min() == values.max() else sum(values.tolist()) / len(values)


def _known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _method(values: Floats) -> Any:
    """Infinite values cannot be interpolated."""
    return "linear" if np.isfinite(values).all() else "nearest"


def _rounding(entry: Entry, name: str) -> float:
    return ROUNDING * float(np.abs(_known(entry.metrics[name])).max())

"""Means, intervals, paired differences, and which variants cannot be told apart from the best."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from turbinedx.plugin import Floats
from turbinedx_studies.compare.metrics import NOMINAL_COVERAGE, VARIANCE, rank_key
from turbinedx_studies.compare.variants import ComparedVariant
from turbinedx_studies.documents import ComparisonRow

# The metrics to rank by, in order of preference, and those that are listed last.
RANKING_METRICS = ("pinball_loss", "rmse", "prediction_error")
LAST_METRICS = ("events", "seconds")
ROUNDING = 1e-9  # a relative difference this small is no difference
RISK = 0.05  # the significance level
LONG_TAILED = ("log_likelihood", VARIANCE)  # of a particle filter, which now and then loses the track
FEW_REPEATS = 28  # with fewer repeats, such a tail may not have shown yet


def add_variance(variant: ComparedVariant) -> None:
    """If all repeats saw the same data, add the variance of the log likelihood as a metric.

    Each repeat gets its own term of the sample variance, so that the mean of the metric is that variance.
    """
    values = variant.metrics.get("log_likelihood", np.empty(0))
    if variant.fixed_data and len(values) > 2 and np.isfinite(values).all():  # two terms are always equal
        variant.metrics[VARIANCE] = (values - _mean(values)) ** 2 * len(values) / (len(values) - 1)


def metric_names(variants: Sequence[ComparedVariant]) -> list[str]:
    names = list(dict.fromkeys(name for variant in variants if not variant.error for name in variant.metrics))
    return sorted(
        names,
        key=lambda name: (
            RANKING_METRICS.index(name) if name in RANKING_METRICS else len(RANKING_METRICS) + (name in LAST_METRICS)
        ),
    )


def comparison_rows(variants: Sequence[ComparedVariant]) -> list[ComparisonRow]:
    """A row for each variant and metric, and one for each variant that failed.

    A variant that failed in any repeat has no figures, since its other repeats would flatter it.
    """
    first, groups = next(variant for variant in variants if not variant.error), defaultdict(list)
    for variant in variants:
        groups[variant.group].append(variant)
    names = metric_names(variants)
    standing = {name: standings(list(groups.values()), name) for name in names}
    rows: list[ComparisonRow] = []
    for variant in variants:
        common: ComparisonRow = {"settings": variant.settings, "reference": variant.reference}
        if variant.error:
            rows.append({**common, "repeats": 0, "error": str(variant.error)})
        for name in names if not variant.error else ():
            if name in variant.metrics:
                row = common | _summary_statistics(variant, name) | {"standing": standing[name].get(id(variant))}
                rows.append(
                    row
                    if variant.reference
                    else row | _difference_from_first(variant, first, name) | _paired_difference(variant, name)
                )
    return rows


def _summary_statistics(variant: ComparedVariant, name: str) -> ComparisonRow:
    """The mean of one metric over the repeats, with its 95% interval, spread and quantiles."""
    values = _without_nan(variant.metrics[name])
    mean, low, high = interval(values)
    p05, median, p95 = np.quantile(values, [0.05, 0.5, 0.95], method=_quantile_method(values)).tolist()
    spread = float(values.std(ddof=1)) if math.isfinite(low) else math.nan
    tail_may_be_unseen = name in LONG_TAILED and "effective_size" in variant.metrics and 1 < len(values) < FEW_REPEATS
    skewed = bool(low < high and (tail_may_be_unseen or is_skewed(values)))
    row: ComparisonRow = {"metric": name, "repeats": len(values), "mean": mean, "low": low, "high": high}
    if name == VARIANCE:  # its single terms have no meaning, and its interval is taken on a log scale
        factor = math.exp((high - mean) / mean) if mean else 1.0
        return row | {"low": mean / factor, "high": mean * factor, "skewed": tail_may_be_unseen and mean > 0}
    return row | {"sd": spread, "median": median, "p05": p05, "p95": p95, "skewed": skewed}


def is_skewed(values: Floats) -> bool:
    """Whether the values are too skewed for a Student interval of their mean.

    By Cochran's rule, a mean needs more values than 25 times the squared skewness. The skewness must also be larger
    than chance would give.
    """
    scores = (values - values.mean()) / values.std()
    return bool(np.mean(scores**3) ** 2 * len(values) > max(len(values) ** 2 / 25, 12))


def differences(variant: ComparedVariant, other: ComparedVariant | None, name: str) -> Floats:
    """One variant's metric minus the other's, for each repeat in which both have it."""
    if other is None or other is variant or other.error or not (name in variant.metrics and name in other.metrics):
        return np.empty(0)
    with np.errstate(invalid="ignore"):
        return _without_nan(variant.metrics[name] - other.metrics[name])


def _difference_from_first(variant: ComparedVariant, first: ComparedVariant, name: str) -> ComparisonRow:
    """The mean difference from the first variant, with its interval."""
    if not (deltas := differences(variant, first, name)).size:
        return {}
    mean, low, high = interval(deltas)
    apart = low > _tolerance(first, name) or high < -_tolerance(first, name)
    return {"difference": mean, "difference_low": low, "difference_high": high, "distinguishable": apart}


def _paired_difference(variant: ComparedVariant, name: str) -> ComparisonRow:
    """The mean difference from the variant that this one is compared against, with its interval."""
    if not (variant.against and (deltas := differences(variant, variant.against, name)).size):
        return {}
    mean, low, high = interval(deltas)
    return {"against": variant.against.settings, "paired": mean, "paired_low": low, "paired_high": high}


def standings(groups: Sequence[Sequence[ComparedVariant]], name: str) -> dict[int, str]:
    """Mark each variant as "best", "tied" or "worse" within its group. The result is keyed by the variant's `id`.

    If no variant of a group is worse, all are tied. Groups are judged separately: for example, resamplers are compared
    at each number of particles. The 5% risk of a false winner covers all those tests together.

    For that, the risk is divided by the number of pairs in all groups (Bonferroni's correction). Every pair counts,
    because the best variant is chosen after the results are seen.
    """
    ranked = [ranking(group, name) for group in groups]
    pairs = max(1, sum(math.comb(len(group), 2) for group in ranked))
    by_id: dict[int, str] = {}
    for best, *others in filter(None, ranked):
        of_group = {
            id(variant): "worse" if _is_worse(variant, best, name, RISK / pairs) else "tied" for variant in others
        }
        by_id |= of_group | {id(best): "best" if "worse" in of_group.values() else "tied"} if others else {}
    return by_id


def ranking(variants: Sequence[ComparedVariant], name: str) -> list[ComparedVariant]:
    """The variants that have this metric, best first. Failed variants and references are left out."""
    succeeded = (
        variant for variant in variants if name in variant.metrics and not (variant.error or variant.reference)
    )
    return sorted(succeeded, key=lambda variant: rank_key(name, _mean(_without_nan(variant.metrics[name]))))


def _is_worse(variant: ComparedVariant, best: ComparedVariant, name: str, risk: float) -> bool:
    deltas = differences(variant, best, name)
    sides = {_mean(_without_nan(compared.metrics[name])) > NOMINAL_COVERAGE for compared in (variant, best)}
    if name == "coverage" and len(sides) > 1:  # one is above 90% and one below: compare the distances
        deltas = _without_nan(variant.metrics[name] + best.metrics[name] - 2 * NOMINAL_COVERAGE)
    if not deltas.size or np.isinf(deltas).any():
        return bool(deltas.size > 1 and np.isfinite(_without_nan(best.metrics[name])).all())
    _, low, high = interval(deltas, risk)
    return low > _tolerance(best, name) or high < -_tolerance(best, name)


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


def _without_nan(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def _quantile_method(values: Floats) -> Any:
    """Infinite values cannot be interpolated."""
    return "linear" if np.isfinite(values).all() else "nearest"


def _tolerance(variant: ComparedVariant, name: str) -> float:
    """The size under which a difference in this metric is only rounding error."""
    return ROUNDING * float(np.abs(_without_nan(variant.metrics[name])).max())

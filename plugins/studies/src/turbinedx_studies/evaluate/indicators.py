"""Ranking columns by how well they would serve to forecast life."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from turbinedx.plugin import Floats, Plain, Table

COMMON_POINTS = 100


def rank_indicators(lives: Sequence[Table]) -> list[Plain]:
    """Each numeric column's scores from 0 to 1, best first. docs/studies.md defines them."""
    names = dict.fromkeys(name for life in lives for name in life.without_truth().numeric)
    ranked = []
    for name in names:
        known = [(life.times, life[name]) for life in lives if name in life.names]
        paths = [(times[np.isfinite(values)], values[np.isfinite(values)]) for times, values in known]
        if paths := [(times, values) for times, values in paths if len(values) > 2]:
            scores = _scores(paths)
            ranked.append(
                {"column": name, **scores, "score": float(np.mean([v for v in scores.values() if v is not None]))}
            )
    return sorted(ranked, key=lambda entry: -entry["score"])


def _scores(paths: Sequence[tuple[Floats, Floats]]) -> dict[str, float | None]:
    ranks = [_correlation([np.arange(len(values), dtype=float), pd.Series(values).rank()]) for _, values in paths]
    if len(paths) == 1:
        return {"monotonicity": ranks[0], "trendability": _correlation(paths[0]), "prognosability": None}
    stretched = [np.interp(np.linspace(times[0], times[-1], COMMON_POINTS), times, values) for times, values in paths]
    first, last = np.array([[values[0], values[-1]] for _, values in paths]).T
    mean_change = float(np.mean(abs(last - first)))
    return {
        "monotonicity": float(np.mean(ranks)),
        "trendability": _correlation(stretched),
        "prognosability": float(np.exp(-np.std(last, ddof=1) / mean_change)) if mean_change else 0.0,
    }


def _correlation(series: Sequence[Floats]) -> float:
    """The smallest absolute correlation between any two of the series. It is 0 if one of them is constant."""
    return float(abs(np.corrcoef(series)).min()) if np.ptp(series, axis=1).all() else 0.0

"""Compares forecasts with what happened later: Eq. 24, Table IV, and Figs. 5, 8 and 9."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from turbinedx.plugin import (
    SECONDS,
    Band,
    Figure,
    Floats,
    Forecast,
    Layer,
    Line,
    Points,
    TrackReview,
    end_of_life,
    labelled,
)

MAX_DRAWN_PATHS = 5


class ForecastCase(NamedTuple):
    """A forecast, with the observed rows of the same life. The first `rows_before` of them came before the forecast."""

    forecast: Forecast
    times: Floats
    observed: Floats
    predicted: Floats
    rows_before: int

    def path(self) -> tuple[Floats, Floats, Floats]:
        """Times, observations and the forecast's mean, at the later rows within the horizon."""
        offsets = self.times - self.forecast["time_s"]
        later = slice(self.rows_before, int(offsets.searchsorted(self.forecast["offsets"][-1] * (1 + 1e-9), "right")))
        mean = np.interp(offsets[later], self.forecast["offsets"], self.forecast["mean"])
        return self.times[later], self.observed[later], mean

    def actual_life(self) -> float | None:
        """The true remaining life in the forecast's unit, or None if it had ended or the data stops first."""
        threshold = self.forecast["threshold"]
        end = end_of_life(self.observed, threshold, rising=self.forecast["fan"][0, 1] < threshold)
        if end is None or end < self.rows_before or self.forecast["p50"] == 0:
            return None
        return float(self.times[end] - self.forecast["time_s"]) / SECONDS.get(self.forecast["unit"], 1.0)


def cases(review: TrackReview) -> Iterator[ForecastCase]:
    table = review.estimates
    observed, predicted = table["observed"], table["predicted"]
    # Nothing is estimated in opening rows, so they separate the lives before and after maintenance.
    lives, usable = np.isnan(predicted).cumsum(), np.isfinite(observed + predicted)
    for forecast in review.forecasts:
        row = forecast["from_row"] or 0
        same_life = usable & (lives == lives[table.rows.searchsorted(row)])
        yield ForecastCase(
            forecast,
            table.times[same_life],
            observed[same_life],
            predicted[same_life],
            int((table.rows[same_life] <= row).sum()),
        )


def errors(review: TrackReview) -> dict[str, float]:
    """Eq. 24 for one experiment. Where no row follows a forecast there is no e2, and e1 covers every row."""
    pairs = []
    for case in cases(review):
        _, observed, mean = case.path()
        if observed.size and case.rows_before:
            pairs.append(
                [np.abs(case.observed - case.predicted)[: case.rows_before].mean(), np.abs(observed - mean).mean()]
            )
    if pairs:
        return dict(zip(("e1", "e2"), np.mean(pairs, axis=0).tolist(), strict=True))
    absolute_errors = np.abs(review.estimates["observed"] - review.estimates["predicted"])
    finite = absolute_errors[np.isfinite(absolute_errors)]
    return {"e1": float(finite.mean())} if finite.size else {}


def _with_actual_life(review: TrackReview) -> list[tuple[Forecast, float]]:
    return [(case.forecast, life) for case in cases(review) if (life := case.actual_life()) is not None]


def life_metrics(review: TrackReview) -> dict[str, float]:
    """Table IV. The error is the median less the actual life, and is left out for a median beyond the horizon."""
    metrics = {}
    for forecast, life in _with_actual_life(review):
        metrics[f"actual_life_at_{forecast['row']}"] = life
        if forecast["p50"] is not None:
            metrics[f"life_error_at_{forecast['row']}"] = forecast["p50"] - life
    return metrics


def figures(review: TrackReview) -> list[Figure]:
    return [*_path_figure(review), *_life_figure(review)]


def _path_figure(review: TrackReview) -> Iterator[Figure]:
    paths = [(case.forecast, *path) for case in cases(review) if (path := case.path())[0].size]
    if not paths:
        return
    observed, first = review.estimates["observed"], paths[0][0]
    low, high = float(np.nanmin(observed)), float(np.nanmax(observed))
    margin = 0.2 * (high - low) or 1.0
    layers: list[Layer] = [Points(review.estimates.times, observed, "observed", "muted")]
    for forecast, times, _, mean in paths[:: -(-len(paths) // MAX_DRAWN_PATHS)]:
        layers.append(Line(times, mean.clip(low - 5 * margin, high + 5 * margin), f"from row {forecast['row']}"))
    yield Figure(
        "Mean forecast against later observations",
        layers,
        y_label=labelled(first["column"], first["column_unit"]),
        y_range=(low - margin, high + margin),
        caption="e2 is the mean distance between a line and the observations.",
    )


def _life_figure(review: TrackReview) -> Iterator[Figure]:
    if not (pairs_with_life := _with_actual_life(review)):
        return
    forecasts, actual = zip(*pairs_with_life, strict=True)
    times = [forecast["time_s"] for forecast in forecasts]
    low, median, high, horizon = np.array([(f["p05"], f["p50"], f["p95"], f["horizon"]) for f in forecasts], float).T
    low, high = np.where(np.isnan([low, high]), horizon, [low, high])
    layers: list[Layer] = [
        Band(times, low, high, "90% interval"),
        Line(times, median, "predicted median", markers=True),
        Line(times, actual, "actual", "alarm", dashed=True, markers=True),
    ]
    caption = "Beyond the horizon, the band stops and the median is left out."
    y_label = labelled("remaining life", forecasts[0]["unit"])
    yield Figure("Predicted against actual life", layers, y_label=y_label, caption=caption, log_y=bool(np.min(low) > 0))

"""Scoring forecasts against the lives that followed."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import SECONDS, Band, Figure, Floats, Forecast, Layer, Line, Mask, Table, labelled
from turbinedx_studies.documents import Checkpoint
from turbinedx_studies.evaluate.lives import Life

ALPHA, BETA = 0.1, 0.5  # Wang et al., section 3.4
LEVELS = np.array([0.05, 0.5, 0.95])
WORST_FACTOR = 100.0  # a quantile of 0, or one beyond the horizon, counts as wrong by this factor


def life_checkpoints(life: Life, table: Table, forecasts: Sequence[Forecast]) -> list[Checkpoint]:
    """Each checkpoint of a life that ended: its forecast, and the true life in the forecast's unit."""
    if life.end is None:
        return []
    by_row = {forecast["row"]: forecast for forecast in forecasts}
    points: list[Checkpoint] = []
    for position in sorted({*life.scored, *life.healthy}):
        forecast = by_row[int(table.rows[position])]
        scale = SECONDS.get(forecast["unit"], 1.0)
        true_life = float(table.times[life.end] - table.times[position])
        whole_life = float(table.times[life.end] - table.times[life.start])
        lives = forecast.get("lives", np.array([np.inf]))
        points.append(
            {
                "asset": forecast["asset"],
                "row": forecast["row"],
                "time": forecast["time"],
                "unit": forecast["unit"],
                "p05": forecast["p05"],
                "p50": forecast["p50"],
                "p95": forecast["p95"],
                "true_life": true_life / scale,
                "scored": position in life.scored,
                "healthy": position in life.healthy,
                "within_alpha": float(np.mean(abs(lives - true_life) <= ALPHA * true_life)),
                "within_band": float(np.mean(abs(lives - true_life) <= ALPHA * whole_life)),
                "share_below": float(np.mean(lives <= true_life)),
            }
        )
    return points


def scores(lives: Sequence[Sequence[Checkpoint]]) -> dict[str, float]:
    """An asset's metrics, from the checkpoints of each of its lives. docs/studies.md defines them."""
    scored = [[point for point in life if point["scored"]] for life in lives]
    points = [point for life in scored for point in life]
    if not points:
        return {}
    ratios = _ratios(points)
    metrics = {
        "coverage": np.mean(covers_true_life(ratios)),
        "pinball_loss": np.mean(pinball_loss(ratios)),
        "alpha_lambda": np.mean([point["within_alpha"] > BETA for point in points]),
        "prognostic_horizon": np.mean([_prognostic_horizon(life) for life in scored if life]),
        "relative_accuracy": np.mean((1 - abs(ratios[:, 1] - 1)).clip(0)),
    }
    if healthy := [point for life in lives for point in life if point["healthy"]]:
        metrics["premature"] = np.mean(_ratios(healthy)[:, 2] < 1)
    return {name: float(value) for name, value in metrics.items()}


def covers_true_life(ratios: Floats) -> Mask:
    """Whether each 90% interval covered the true life.

    `ratios` are shaped (checkpoints, 3): the 5%, 50% and 95% points, divided by the true life.
    """
    return (ratios[:, 0] <= 1) & (ratios[:, 2] >= 1)


def pinball_loss(ratios: Floats) -> Floats:
    """The pinball loss of log life, for each checkpoint and quantile."""
    miss = -np.log(ratios.clip(1 / WORST_FACTOR, WORST_FACTOR))
    return np.maximum(LEVELS * miss, (LEVELS - 1) * miss)


def _ratios(points: Sequence[Checkpoint]) -> Floats:
    """Each checkpoint's three quantiles, divided by its true life."""
    quantiles = np.array([(point["p05"], point["p50"], point["p95"]) for point in points], float)
    return np.where(np.isnan(quantiles), np.inf, quantiles) / np.array([[point["true_life"]] for point in points])


def _prognostic_horizon(points: Sequence[Checkpoint]) -> float:
    """The life left at the first checkpoint from which every forecast stays within the band."""
    horizon = 0.0
    for point in reversed(points):
        if point["within_band"] <= BETA:
            break
        horizon = point["true_life"]
    return horizon


def alpha_lambda_figure(points: Sequence[Checkpoint]) -> Figure:
    """The α-λ figure of one life."""
    true, unit = np.array([point["true_life"] for point in points]), points[0]["unit"]
    top = 3 * float(true.max())
    low, middle, high = (_ratios(points) * true[:, None]).T
    left = np.append(true, 0)
    layers: list[Layer] = [
        Band(-true, low.clip(max=2 * top), high.clip(max=2 * top), "90% interval"),
        Band(-left, (1 - ALPHA) * left, (1 + ALPHA) * left, f"within {ALPHA:.0%}", "good"),
        Line(-left, left, "true life", "good"),
        Line(-true, np.where(np.isfinite(middle), middle, np.nan), "median", markers=True),
    ]
    caption = "A forecast passes the α-λ test when over half of its distribution lies in the cone."
    labels = labelled("time before the end of life", unit), labelled("remaining life", unit)
    return Figure("Forecasts against the true life", layers, *labels, caption, y_range=(0, top))


def calibration_figure(points: Sequence[Checkpoint]) -> Figure:
    """The figure of how often the true life was below each quantile of its forecast."""
    shares = np.linspace(0, 1, 21)
    below = np.array([point["share_below"] for point in points])
    observed = [100 * np.mean(below <= share) for share in shares[1:-1]]
    layers = [
        Line([0, 100], [0, 100], "ideal", "muted", dashed=True),
        Line(100 * shares[1:-1], observed, f"{len(points)} checkpoints", markers=True),
    ]
    caption = "Above the diagonal, parts failed sooner than forecast. Checkpoints of one life are not independent."
    return Figure("Calibration", layers, "forecast quantile (%)", "true lives below it (%)", caption)

"""The filter bank's metrics and figures. `labels` has 1, 0 or NaN for each row, as `read_labels` gives them."""

import numpy as np

from turbinedx.plugin import Figure, Floats, Layer, Line, Review, Rule
from turbinedx_bsas.thresholds import ResidualLimits, balanced_threshold, share_above

MODE_PREFIX, RESISTANCE = "residual_", "rotor_resistance"
RESIDUAL = "residual (standard deviations, RMS)"


def bank_metrics(review: Review, limits: ResidualLimits | None, labels: Floats) -> dict[str, float]:
    """Eqs. 31 and 32 as shares, by the rows that lie inside events. A rate with no row to count is left out."""
    statistics, metrics = review.statistics, {}
    if limits:
        metrics = {"threshold": limits.threshold, "healthy_residual": limits.level}
    alarmed, judged = np.zeros(len(statistics), dtype=bool), statistics["training"] == 0
    for event in review.events:
        alarmed |= (statistics.rows >= event["row"]) & (event["end"] is None or statistics.times <= event["end"])
    for name, wrong in (
        ("missed_alarm_rate", ~alarmed[judged & (labels == 1)]),
        ("false_alarm_rate", alarmed[judged & (labels == 0)]),
    ):
        if wrong.size:
            metrics[name] = float(wrong.mean())
    healthy, faulty = _by_label(statistics["residual"], labels)
    if healthy.size and faulty.size:
        metrics["balanced_threshold"] = balanced_threshold(healthy, faulty)
    return metrics


def bank_figures(review: Review, limits: ResidualLimits | None, labels: Floats) -> list[Figure]:
    statistics = review.statistics
    times, residual, training = statistics.times, statistics["residual"], statistics["training"] == 1
    if not (residual > 0).any():
        return []
    layers: list[Layer] = [Line(times, np.where(training, np.nan, residual), "residual")]
    if training.any():
        layers.append(Line(times, np.where(training, residual, np.nan), "baseline", "muted"))
    if limits is None:
        return [Figure("Residual", layers, y_label=RESIDUAL, log_y=True)]
    layers.append(Rule(limits.threshold, "threshold", "alarm"))
    caption = "The healthy model's error of prediction. It is near 1 when only noise is left."
    caption += " It allows for any resistance, so a short shows in that figure instead." * (
        RESISTANCE in statistics.names
    )
    figures = [Figure("Residual and threshold", layers, y_label=RESIDUAL, caption=caption, log_y=True)]
    if names := [name for name in statistics.names if name.startswith(MODE_PREFIX) and (statistics[name] > 0).any()]:
        modes: list[Layer] = [Line(times, statistics[name], name.removeprefix(MODE_PREFIX)) for name in names]
        modes += [Line(times, residual, "healthy", "muted"), Rule(limits.fits, "a mode fits below this", "good")]
        caption = "The modes' filters run only in an event, and one that alone falls to the noise names the fault."
        figures.append(Figure("Residual of each mode", modes, y_label=RESIDUAL, caption=caption, log_y=True))
    if RESISTANCE in statistics.names:  # then the threshold is not all that raises an alarm
        return figures + _resistance(review)
    if np.isnan(labels).all():
        labels = np.where(training, 0.0, np.nan)
    return figures + _trade_off(*_by_label(residual, labels), limits.threshold)


def _resistance(review: Review) -> list[Figure]:
    times, ratios = review.statistics.times, review.statistics[RESISTANCE]
    if not np.isfinite(ratios).any():
        return []
    layers: list[Layer] = [Line(times, 100 * ratios, "rotor resistance"), Rule(100, "baseline", "muted")]
    caption = "Temperature moves it slowly, and a short lowers it in a step. It is not measured in a sensor's fault."
    return [Figure("Rotor resistance", layers, y_label="share of the baseline's (%)", caption=caption)]


def _by_label(residual: Floats, labels: Floats) -> tuple[Floats, Floats]:
    known = ~np.isnan(residual)
    return residual[known & (labels == 0)], residual[known & (labels == 1)]


def _trade_off(healthy: Floats, faulty: Floats, threshold: float) -> list[Figure]:
    """The paper's Figure 12."""
    if not (healthy.size or faulty.size):
        return []
    residuals = np.concatenate([healthy, faulty, [threshold]])
    thresholds = np.geomspace(0.9 * residuals[residuals > 0].min(), 1.1 * residuals.max(), 300)
    layers: list[Layer] = []
    caption = "Shares of rows whose residual lies on the wrong side of each threshold."
    if healthy.size:
        layers.append(Line(thresholds, 100 * share_above(healthy, thresholds), "false alarms"))
    if faulty.size:
        layers.append(Line(thresholds, 100 - 100 * share_above(faulty, thresholds), "missed alarms"))
    else:
        caption += " Missed alarms need a fault to be marked in the detector's labels."
    layers.append(Rule(threshold, "threshold in use", "alarm", axis="x"))
    title, x_label = "Missed and false alarms against the threshold", "threshold (standard deviations)"
    return [Figure(title, layers, x_label, "share of rows (%)", caption, log_x=True)]

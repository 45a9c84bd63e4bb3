"""The figures of sibling-drift: maps of the farm by turbine and week, and each turbine's trend."""

import numpy as np

from turbinedx.plugin import FarmReview, Figure, HeatMap, Layer, Line, Table
from turbinedx_sibling.weeks import WEEK


def drift_figures(review: FarmReview, smallest: float) -> list[Figure]:
    """`smallest` is the least drift that counts, in percent. It scales the colours, so a healthy farm looks pale."""
    if not review.tables:
        return []
    names, weeks = list(review.tables), np.unique(np.concatenate([table.times for table in review.tables.values()]))
    drifts, hours = np.full((len(names), len(weeks)), np.nan), np.zeros((len(names), len(weeks)))
    for row, table in zip(drifts, review.tables.values(), strict=True):
        row[weeks.searchsorted(table.times)] = table["drift"]
    for event in review.events:
        if event["kind"] != "anemometer-drift" and event["asset"] in review.tables:
            overlap = np.minimum(event["last"], weeks + WEEK) - np.maximum(event["time"], weeks)
            hours[names.index(event["asset"])] += np.maximum(overlap, 0) / 3600
    figures = []
    if np.isfinite(drifts).any():
        layer = HeatMap(weeks + WEEK / 2, names, drifts, "drift (%)", centred=True, reach=2.5 * smallest)
        caption = "Red reads high and blue low. Grey is the baseline, or a week that could not be judged."
        figures.append(Figure("Anemometer drift, by turbine and week", [layer], caption=caption))
    if hours.any():
        layer = HeatMap(weeks + WEEK / 2, names, hours, "time under events (h)")
        caption = "Stops, missing data, and stuck or low readings, added up from when each was raised."
        figures.append(Figure("Other events, by turbine and week", [layer], caption=caption))
    return figures + [_trend(name, table) for name, table in review.tables.items() if np.isfinite(table["drift"]).any()]


def _trend(name: str, weeks: Table) -> Figure:
    layers: list[Layer] = [Line(weeks.times, weeks["wind_shift"], "by wind")]
    if np.isfinite(weeks["curve_shift"]).any():
        layers.append(Line(weeks.times, weeks["curve_shift"], "by power curve"))
    layers.append(Line(weeks.times, weeks["limit"], "limit", "muted", dashed=True))
    layers.append(Line(weeks.times, 100 / (1 + weeks["limit"] / 100) - 100, tone="muted", dashed=True))
    caption = "A drifting anemometer moves both lines. A wake moves only the wind, and lost power only the curve."
    return Figure("Anemometer against its neighbours", layers, y_label="shift (%)", caption=caption, asset=name)

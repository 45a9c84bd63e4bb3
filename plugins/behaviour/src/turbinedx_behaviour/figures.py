"""The figures of `running-hot` and `power-loss`: a map of the farm by turbine and week, and each turbine's own."""

from collections.abc import Mapping

import numpy as np

from turbinedx.plugin import FarmReview, Figure, Floats, HeatMap, Layer, Line, Points, Table, labelled, nan_median
from turbinedx_behaviour.curve import PowerCurve
from turbinedx_behaviour.days import DAY

WEEK, FIRST_MONDAY = 7 * DAY, 4 * DAY  # of 1970
DRAWN_COLUMNS = 3


def _weekly(table: Table, column: str) -> tuple[Floats, Floats]:
    """The middle of each week from the table's first to its last, and the median of a daily column in it."""
    weeks, days = np.divmod((table.times - FIRST_MONDAY) // DAY, 7)
    values = np.full((int(weeks[-1] - weeks[0]) + 1, 7), np.nan)
    values[(weeks - weeks[0]).astype(int), days.astype(int)] = table[column]
    return FIRST_MONDAY + (weeks[0] + np.arange(len(values)) + 0.5) * WEEK, nan_median(values, 1)


def _after_baseline(review: FarmReview) -> dict[str, Table]:
    """Each turbine's rows after its baseline, for the turbines that have any."""
    tables = {name: table.take(table["training"] == 0) for name, table in review.tables.items()}
    return {name: table for name, table in tables.items() if len(table)}


def _farm_map(turbines: Mapping[str, tuple[Floats, Floats]], label: str, reach: float) -> HeatMap:
    all_weeks = np.concatenate([weeks for weeks, _ in turbines.values()])
    weeks = np.arange(all_weeks.min(), all_weeks.max() + 1, WEEK)
    values = np.full((len(turbines), len(weeks)), np.nan)
    for row, (turbine_weeks, weekly) in zip(values, turbines.values(), strict=True):
        row[weeks.searchsorted(turbine_weeks)] = weekly
    return HeatMap(weeks, list(turbines), values, label, centred=True, reach=reach)


def _against_limit(table: Table, column: str, limit: str) -> list[Layer]:
    weeks, medians = _weekly(table, column)
    limits = Line(*_weekly(table, limit), "limit", "warning", dashed=True)
    return [Points(table.times + DAY / 2, table[column], "day", "muted"), Line(weeks, medians, "week"), limits]


def hot_figures(review: FarmReview, columns: list[str]) -> list[Figure]:
    """The farm's map, and for each turbine the columns that had events, then those nearest to their limits."""
    hottest, figures = {}, []
    for name, table in _after_baseline(review).items():
        weeks = _weekly(table, f"{columns[0]}_excess")[0]
        excess, limit = (
            np.array([_weekly(table, f"{column}_{kind}")[1] for column in columns]) for kind in ("excess", "limit")
        )
        shares = np.nan_to_num(excess / limit, nan=-np.inf)
        hottest[name] = weeks, excess[shares.argmax(axis=0), np.arange(len(weeks))]
        ranked = [index for index in np.argsort(-shares.max(axis=1), kind="stable") if shares[index].max() > -np.inf]
        figures += [
            Figure(
                f"{columns[index]} above what is expected",
                _against_limit(table, f"{columns[index]}_excess", f"{columns[index]}_limit"),
                y_label="excess (K)",
                caption="After load, weather and the farm's median are taken out. Shading marks any column's events.",
                asset=name,
            )
            for index in ranked[: max(DRAWN_COLUMNS, int((shares.max(axis=1) >= 1).sum()))]
        ]
    if not figures:
        return []
    caption = "Each week shows the column that is nearest its limit, or furthest over it. Grey could not be judged."
    return [Figure("Heat, by turbine and week", [_farm_map(hottest, "excess (K)", 10.0)], caption=caption), *figures]


def power_figures(
    review: FarmReview, limit: float, curves: Mapping[str, tuple[PowerCurve, list[Floats]]], units: Mapping[str, str]
) -> list[Figure]:
    tables = {name: table for name, table in _after_baseline(review).items() if np.isfinite(table["loss"]).any()}
    if not tables:
        return []
    layer = _farm_map({name: _weekly(table, "loss") for name, table in tables.items()}, "loss (%)", 5 * limit)
    figures = [
        Figure("Lost power, by turbine and week", [layer], caption="Red makes too little. Grey could not be judged.")
    ]
    for name, table in tables.items():
        layers = _against_limit(table, "loss", "limit")
        if np.isfinite(table["wind_shift"]).any():
            layers.append(Line(*_weekly(table, "wind_shift"), "wind over its neighbours'"))
        caption = "An anemometer that reads 1% high looks like a loss of 3%."
        figures.append(Figure("Loss against its curve and the farm", layers, y_label="%", caption=caption, asset=name))
        curve, recent = curves.get(name, (None, []))
        if not (curve and recent):  # it is learning again after maintenance
            continue
        wind, power, _ = np.hstack(recent)
        figures.append(
            Figure(
                "Power curve",
                [
                    Points(wind, power, f"last {len(recent)} running days", "muted"),
                    Line(curve.wind, curve.power, "baseline"),
                ],
                "wind speed (m/s)",
                labelled("power", units[name]),
                "Stops and steady curtailment are left out. With `ambient`, the wind is corrected to air of 15 °C.",
                asset=name,
            )
        )
    return figures

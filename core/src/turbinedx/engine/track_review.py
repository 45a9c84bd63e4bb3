"""Metrics and figures of a finished track."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from turbinedx.data.chart import chart
from turbinedx.engine.estimates import level_layers
from turbinedx.engine.failures import explaining_errors
from turbinedx.engine.forecasting import ForecastState
from turbinedx.engine.result import Result
from turbinedx.engine.smoothed_track import add_smoothed
from turbinedx.engine.stage import metric
from turbinedx.engine.tracking import Tracker
from turbinedx.plugin import SECONDS, TRUTH, Band, Bars, Figure, Floats, Forecast, Layer, Line, Rule, Table, labelled
from turbinedx.roles.model import TrackReview

REVIEW_SAMPLES = 2000


def conclude_track(tracker: Tracker, result: Result, features: Table, estimates: Table, rows: int) -> None:
    """Add the track's forecasts, metrics, figures and messages to the result."""
    plan, context, life, model = tracker.plan, tracker.context, tracker.life, tracker.model
    asset = context.asset
    with explaining_errors(plan, "track", context):
        result.forecasts, warnings = tracker.forecaster.finish(rows, life)
        last = life.row.number if life.row else None
        learnt = any(entry["method"] and entry["from_row"] == last for entry in result.forecasts[-1:])
        metrics: dict[str, float] = {}
        figures: list[Figure] = []
        if life.row is None or life.filter is None:
            needed = max(1, model.opening_rows)
            reason = f'the model "{model.name}" needs {needed} observations to start, and has {life.opening_count}'
            if not learnt:
                result.assets[asset]["undecided"].append(reason)
                warnings.append(f"{reason}.")
        else:
            result.assets[asset]["undecided"] += tracker.undecided(learnt)
            if life.remark and not life.withheld:
                result.assets[asset]["remark"] = life.remark.text
            rng = context.rng_for("review")
            by_model = [entry for entry in result.forecasts if "lives" in entry and not entry["method"]]
            made = [entry | {"time": entry["time_s"]} for entry in by_model]
            sample = tracker.filter.belief(life.filter).sample(REVIEW_SAMPLES, rng)
            row = life.row._replace(memory=life.memory)
            review = TrackReview(model, estimates, life.filter, row, sample, made, rng)
            metrics = model.metrics(review) | tracker.filter.metrics(review)
            if tracker.mode.figures:
                figures = model.figures(review) + tracker.filter.figures(review)
            if tracker.track.smooth:
                smoothed, figure = add_smoothed(tracker, result, features, model.degrading(sample, row))
                figures[:0] = [figure] if tracker.mode.figures else []
                known = true_states(features, tracker.names).items()
                errors = [(smoothed[f"{name}_smoothed"] - truth) ** 2 for name, truth in known]
                metrics |= {"rmse_smoothed": float(np.nanmean(errors)) ** 0.5} if errors else {}
    if len(estimates):
        clock, times = estimates.clock, estimates.times
        unused = [moment for moment in tracker.track.maintenance if not times[0] < clock.parse(moment) <= times[-1]]
        warnings += [f"maintenance at {moment} lies outside the data, and has no effect so far." for moment in unused]
        counts = estimates["distinct_particles"] if tracker.mode.detail else None
        common = track_metrics(estimates, true_states(features, tracker.names), counts)
        metrics = {name: value for name, value in common.items() if not np.isnan(value)} | metrics
        if tracker.mode.figures:
            figures[:0] = _figures(estimates, features, tracker.names, tracker.forecaster.state, result.forecasts)
    result.metrics += [metric(asset, name, value, "track") for name, value in metrics.items()]
    result.charts += [chart(figure, "track", asset, estimates.clock) for figure in figures]
    result.take_log(context, asset, "track")
    result.warnings += [f"{asset}: track: {message}" for message in warnings]
    result.cloud = tracker.cloud


def true_states(features: Table, names: tuple[str, ...]) -> dict[str, Floats]:
    """The true value of each state that a simulation gave."""
    return {name: features[f"true_{name}"] for name in names if f"true_{name}" in features.group(TRUTH)}


@np.errstate(over="ignore")
def track_metrics(estimates: Any, known: Mapping[str, Floats], counts: Floats | None) -> dict[str, Any]:
    """`estimates` gives columns by name, shaped (rows,) or (rows, repeats). A metric that has no value is NaN.

    `known` has the true states, and `counts` the distinct particles.
    """
    errors = [(estimates[name] - truth) ** 2 for name, truth in known.items()]
    series = {
        "rmse": np.mean(errors, axis=0) if errors else None,
        "prediction_error": (estimates["predicted"] - estimates["observed"]) ** 2,
        "log_likelihood": estimates["log_likelihood"],
        "effective_size": estimates["effective_size"],
        "distinct_particles": counts,
        "resamplings": estimates["resampled"],
    }
    metrics = {}
    for name, values in series.items():
        if values is not None:
            missing = np.isnan(values)
            total, rows = np.where(missing, 0.0, values).sum(axis=0), len(values) - missing.sum(axis=0)
            metrics[name] = total / np.where(rows, 1 if name in ("log_likelihood", "resamplings") else rows, np.nan)
    return metrics | {name: metrics[name] ** 0.5 for name in ("rmse", "prediction_error") if name in metrics}


def _figures(
    estimates: Table, features: Table, names: tuple[str, ...], state: ForecastState, forecasts: list[Forecast]
) -> Iterator[Figure]:
    times, track, y_label = estimates.times, _track_layers(estimates), labelled(state.column, state.column_unit)
    made = [entry for entry in forecasts if entry["condition"] not in ("learning", "withheld", "no-degradation")]
    if made and made[-1] is forecasts[-1]:
        yield from _life_figures(estimates, track, made, y_label)
    else:
        limit = [Rule(entry["threshold"], "threshold", "alarm") for entry in forecasts[-1:]]
        yield Figure(f"Tracked {state.column}", track + limit, y_label=y_label)
    for sensor in [name.removesuffix("_level_sd") for name in estimates.names if name.endswith("_level_sd")][1:]:
        if f"{sensor}_observed" in estimates.names:
            label = labelled(sensor, estimates.about(f"{sensor}_level").unit)
            yield Figure(f"Tracked {sensor}", _track_layers(estimates, f"{sensor}_"), y_label=label)
    for name, truth in true_states(features, names).items():
        layers = [Line(times, truth, "truth", "muted"), Line(times, estimates[name], "estimate")]
        yield Figure(f"Estimate of {name} over the truth", layers, y_label=name)


def _track_layers(estimates: Table, prefix: str = "") -> list[Layer]:
    observed, level, sd = (estimates[prefix + name] for name in ("observed", "level", "level_sd"))
    return level_layers(estimates.times, observed, level, sd, "tracked level")


def _life_figures(estimates: Table, track: list[Layer], made: list[Forecast], y_label: str) -> Iterator[Figure]:
    last = made[-1]
    unit, threshold, scale = last["unit"], last["threshold"], SECONDS.get(last["unit"], 1.0)
    # With no life left, the last fan is a point. An earlier one shows more.
    shown = next((entry for entry in reversed(made) if entry["p50"] != 0), last)
    history = estimates.times[-1] - estimates.times[0]
    shown_span = min(history, 1.1 * scale * shown["p95"]) if shown["p95"] else history
    shown_span = np.inf if shown["method"] else shown_span
    near = slice(int(shown["offsets"].searchsorted(shown_span)) + 1)
    ahead, fan = shown["time_s"] + shown["offsets"][near], shown["fan"][near]
    seen = np.append(estimates["observed"], threshold)
    low, high = float(seen[np.isfinite(seen)].min()), float(seen[np.isfinite(seen)].max())
    margin = 0.15 * (high - low) or 1.0
    fan = fan.clip(low - 5 * margin, high + 5 * margin)
    layers = [
        *track,
        Band(ahead, fan[:, 0], fan[:, 2], "forecast, 90%", "warning"),
        Line(ahead, fan[:, 1], "forecast median", "warning"),
        Rule(threshold, "threshold", "alarm"),
    ]
    caption = f"The fan is the forecast made at row {shown['row']}, from the rows up to it."
    if shown["method"]:
        caption += f" It was {shown['basis']}. Its straight lines show when the threshold is reached, and not how."
    yield Figure("Trend and forecast", layers, y_label=y_label, y_range=(low - margin, high + margin), caption=caption)
    lives = shown["lives"][np.isfinite(shown["lives"])] / scale
    life_label = labelled("remaining life", unit)
    if lives.size and lives.max() > 0:
        end = float(np.quantile(lives, 0.96)) or float(lives.max())
        counts, edges = np.histogram(lives, 20, (0, end))
        marked = {"5%": shown["p05"], "median": shown["p50"], "95%": shown["p95"]}
        rules = [Rule(life, label, axis="x") for label, life in marked.items() if life is not None and life <= end]
        caption = (
            f"{1 - counts.sum() / len(shown['lives']):.0%} of futures last longer than shown, and "
            f"{shown['beyond_horizon']:.0%} outlast the horizon of {shown['horizon']:,.4g} {unit}."
        )
        bars = Bars(edges, 100 * counts / len(shown["lives"]))
        title = f"Remaining life at row {shown['row']}"
        yield Figure(title, [bars, *rules], life_label, "share of futures (%)", caption)
    if len(made) > 1:
        times = [entry["time_s"] for entry in made]
        least, median, most, horizon = np.array([(e["p05"], e["p50"], e["p95"], e["horizon"]) for e in made], float).T
        least, most = (np.where(np.isnan(bound), horizon, bound) for bound in (least, most))
        layers = [Band(times, least, most, "90% interval"), Line(times, median, "median", markers=True)]
        caption = "Rows with no degradation seen are left out. The band stops at the horizon, and so does the median."
        yield Figure("Remaining life at each forecast", layers, y_label=life_label, caption=caption, log_y=any(least))

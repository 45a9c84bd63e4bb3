"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from turbinedx.host import explaining_errors
from turbinedx.plugin import Boxes, Context, Figure, Layer, Line, Points, Rule, Variant
from turbinedx.results import Chart, chart
from turbinedx_studies.compare.metrics import VARIANCE, variant_label
from turbinedx_studies.compare.statistics import differences
from turbinedx_studies.compare.variants import ComparedVariant
from turbinedx_studies.documents import ComparisonRow

MAX_LINES = 8
MAX_BOXES = 10  # in one figure
MAX_DRAWN_IN_FULL = 4  # variants. With more, each figure is shown only for the first variant that has it.


def comparison_charts(variants: Sequence[ComparedVariant], rows: Sequence[ComparisonRow], metric: str) -> list[Chart]:
    """All the figures, for the ranking metric `metric`. Failed variants and many-particle references are not drawn."""
    succeeded = [variant for variant in variants if not (variant.error or variant.reference)]
    drawn = [variant for variant in succeeded if variant.figure_data]
    figures = [
        *_component_figures(succeeded, rows),
        *_summary_figures(rows, metric),
        *_difference_boxes(succeeded, metric),
    ]
    return [*map(chart, figures), *_overlay_charts(drawn), *_tracking_charts(drawn), *_variant_charts(drawn)]


def _component_figures(variants: Sequence[ComparedVariant], rows: Sequence[ComparisonRow]) -> Iterator[Figure]:
    """The figures that the components draw themselves, in `comparison_figures`. Each title is used once."""
    means: dict[int, dict[str, float]] = defaultdict(dict)
    for row in rows:
        means[id(row["settings"])][row.get("metric", "")] = row.get("mean", np.nan)
    plans = [(variant, variant.plan) for variant in variants if variant.plan]
    asked, titles = set(), set()
    for _, plan in plans:
        for key, component in plan.components.items():
            if (key, type(component)) in asked:
                continue
            asked.add((key, type(component)))
            with_component = [
                Variant(variant.settings, other.components[key], means[id(variant.settings)])
                for variant, other in plans
                if key in other.components
            ]
            with explaining_errors(plan, key, Context()):
                figures = component.comparison_figures(with_component)
            yield from (figure for figure in figures if figure.title not in titles)
            titles |= {figure.title for figure in figures}


def _summary_figures(rows: Sequence[ComparisonRow], metric: str) -> Iterator[Figure]:
    """The ranking metric against each varied key that is a number, and against the time taken."""
    chosen = [row for row in rows if row.get("metric") == metric and not row["reference"]]
    references = [
        Rule(row["mean"], f"many particles {variant_label(row['settings'], '')}".strip())
        for row in rows
        if row.get("metric") == metric and row["reference"]
    ][:MAX_LINES]
    if len(chosen) < 2:
        return
    numeric = [
        key for key in chosen[0]["settings"] if all(type(row["settings"][key]) in (int, float) for row in chosen)
    ]
    numeric = [key for key in numeric if len({row["settings"][key] for row in chosen}) > 1]
    caption = "Means, with 95% intervals."
    for key in numeric:
        x = [row["settings"][key] for row in chosen]
        layers = [*_curves(chosen, x, key), *references]
        yield Figure(f"{metric} against {key}", layers, key, metric, caption, log_x=_spans_decades(x))
    if metric != "seconds":
        seconds = {id(row["settings"]): row["mean"] for row in rows if row.get("metric") == "seconds"}
        x = [seconds[id(row["settings"])] for row in chosen]
        layers = [*_curves(chosen, x, numeric[0] if numeric else None), *references]
        yield Figure(f"{metric} against time taken", layers, "time for one run (s)", metric, caption, _spans_decades(x))


def _difference_boxes(variants: Sequence[ComparedVariant], metric: str) -> Iterator[Figure]:
    """Box plots of each variant's differences, repeat by repeat, from the variant that it is compared against."""
    if metric == VARIANCE:  # a single repeat's term of the variance has no meaning
        return
    paired = [
        (variant, differences(variant, variant.against, metric))
        for variant in sorted(variants, key=lambda variant: variant.group)
    ]
    paired = [(variant, values) for variant, values in paired if len(values) > 1 and np.isfinite(values).all()]
    for start in range(0, min(len(paired), 8 * MAX_BOXES), MAX_BOXES):
        in_figure = paired[start : start + MAX_BOXES]
        variant, other = in_figure[0][0], in_figure[0][0].against
        assert other is not None
        name = variant_label(
            {key: value for key, value in other.settings.items() if value != variant.settings[key]}, "it"
        )
        quantiles = [np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95]) for _, values in in_figure]
        layers: list[Layer] = [
            Boxes([variant_label(shown.settings) for shown, _ in in_figure], quantiles),
            Rule(0, axis="x"),
        ]
        caption = "Repeat by repeat, at equal values of the other keys. A box holds half of them, and its whiskers 90%."
        yield Figure(f"Paired differences in {metric}", layers, f"{metric}, less that of {name}", "", caption)


def _spans_decades(values: Sequence[float]) -> bool:
    """Whether the values cover so wide a range that they need a logarithmic axis."""
    return 0 < 30 * min(values) < max(values)


def _curves(rows: Sequence[ComparisonRow], x: Sequence[float], along: str | None) -> Iterator[Layer]:
    """One line for each combination of the keys other than `along`."""
    lines: dict[str, list[tuple[float, ...]]] = defaultdict(list)
    for row, position in zip(rows, x, strict=True):
        label = variant_label({key: value for key, value in row["settings"].items() if key != along}, "")
        lines[label].append((row["settings"].get(along or "", 0), position, row["mean"], row["high"] - row["mean"]))
    for label, points in lines.items():
        _, positions, means, errors = np.array(sorted(points)).T
        yield Line(positions, means, label, markers=True, error=errors)


def _overlay_charts(variants: Sequence[ComparedVariant]) -> Iterator[Chart]:
    """Merge the charts that are marked `overlay`, so that each has one line for each variant."""
    merged: dict[str, Chart] = {}
    for variant in variants:
        for source in variant.figure_data["charts"]:
            line = next((layer for layer in source["layers"] if layer["type"] == "Line"), None)
            if source["overlay"] and line:
                overlay = merged.setdefault(source["title"], {**source, "layers": [], "asset": "", "stage": ""})
                overlay["layers"].append({**line, "label": variant_label(variant.settings), "tone": ""})
    yield from merged.values()


def _tracking_charts(variants: Sequence[ComparedVariant]) -> Iterator[Chart]:
    """The estimates, particle clouds and diversity of the first repeat.

    They are drawn for a few variants, spread evenly over the grid, that saw the same data as the first variant.
    """
    tracked = [variant for variant in variants if "estimates" in variant.figure_data]
    if not tracked:
        return
    first = tracked[0].figure_data
    base, name, truth = first["estimates"], first["name"], first["truth"]
    same_data = [
        variant
        for variant in tracked
        if np.array_equal(variant.figure_data["estimates"]["observed"], base["observed"], equal_nan=True)
    ]
    if len(same_data) > MAX_LINES:  # keep those with the last variant's numeric settings, such as its particles
        numbers = {key: value for key, value in same_data[-1].settings.items() if type(value) in (int, float)}
        alike = [variant for variant in same_data if numbers.items() <= variant.settings.items()]
        same_data = alike if len(alike) > 1 else same_data
    positions = sorted(set(np.linspace(0, len(same_data) - 1, MAX_LINES).round().astype(int)))
    shown = [(variant_label(same_data[index].settings), same_data[index].figure_data) for index in positions]
    repeat_caption = "First repeat" + (
        f", for {len(shown)} of the {len(tracked)} variants." if len(shown) < len(tracked) else "."
    )
    column = "level" if truth is None or any(data["name"] != name for _, data in shown) else name
    background = (
        Points(base.times, base["observed"], "observed", "muted")
        if column == "level"
        else Line(base.times, truth, "truth", "muted", True)
    )
    lines = [Line(base.times, data["estimates"][column], label) for label, data in shown]
    figures = [
        Figure(
            f"Estimates over the {'observations' if column == 'level' else 'truth'}",
            [background, *lines],
            None,
            column,
            repeat_caption,
        )
    ]
    if clouds := [(label, data["cloud"]) for label, data in shown if data["cloud"] is not None]:
        layers: list[Layer] = [
            Points(np.linspace(0, 100, len(states)), np.sort(states), label) for label, states in clouds
        ]
        if truth is not None:
            layers.append(Rule(float(truth[base.rows.searchsorted(first["cloud_row"])]), "truth"))
        caption = f"{repeat_caption} Particles after any resampling, in order. A flat run is copies of one particle."
        figures.append(
            Figure(f"Particle cloud at row {first['cloud_row']}", layers, "rank among the particles (%)", name, caption)
        )
    counts = [(label, data["estimates"]["distinct_particles"]) for label, data in shown]
    if diversity := [
        Line(base.times[~np.isnan(n)], n[~np.isnan(n)], label) for label, n in counts if not np.isnan(n).all()
    ]:
        figures.append(
            Figure("Diversity over time", diversity, None, "distinct particles after resampling", repeat_caption)
        )
    yield from (chart(figure, clock=base.clock) for figure in figures)


def _variant_charts(variants: Sequence[ComparedVariant]) -> Iterator[Chart]:
    """The charts of single variants, with the variant's name in the title."""
    titles = set()
    for variant in variants:
        for source in variant.figure_data["charts"]:
            if not source["overlay"] and (len(variants) <= MAX_DRAWN_IN_FULL or source["title"] not in titles):
                titles.add(source["title"])
                label = ", ".join(filter(None, [variant_label(variant.settings), source["asset"]]))
                yield {**source, "title": f"{source['title']} ({label})", "asset": "", "stage": ""}

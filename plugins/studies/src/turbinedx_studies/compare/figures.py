"""The figures of a comparison."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from turbinedx.host import explaining_errors
from turbinedx.plugin import Boxes, Context, Figure, Layer, Line, Points, Rule, Variant
from turbinedx.results import Chart, chart
from turbinedx_studies.compare.metrics import VARIANCE, variant_label
from turbinedx_studies.compare.statistics import differences
from turbinedx_studies.compare.variants import Entry
from turbinedx_studies.documents import ComparisonRow

MOST_LINES = 8
MOST_BOXES = 10  # in one figure
DRAWN_IN_FULL = 4  # with more variants, each kind of figure is shown for the first that has it


def comparison_charts(entries: Sequence[Entry], rows: Sequence[ComparisonRow], metric: str) -> list[Chart]:
    sound = [entry for entry in entries if not (entry.error or entry.reference)]
    drawn = [entry for entry in sound if entry.picture]
    figures = [*_from_components(sound, rows), *_summaries(rows, metric), *_boxes(sound, metric)]
    return [*map(chart, figures), *_overlays(drawn), *_tracks(drawn), *_own(drawn)]


def _from_components(entries: Sequence[Entry], rows: Sequence[ComparisonRow]) -> Iterator[Figure]:
    means: dict[int, dict[str, float]] = defaultdict(dict)
    for row in rows:
        means[id(row["settings"])][row.get("metric", "")] = row.get("mean", np.nan)
    plans = [(entry, entry.plan) for entry in entries if entry.plan]
    asked, titles = set(), set()
    for _, plan in plans:
        for key, component in plan.components.items():
            if (key, type(component)) in asked:
                continue
            asked.add((key, type(component)))
            variants = [
                Variant(entry.settings, other.components[key], means[id(entry.settings)])
                for entry, other in plans
                if key in other.components
            ]
            with explaining_errors(plan, key, Context()):
                figures = component.comparison_figures(variants)
            yield from (figure for figure in figures if figure.title not in titles)
            titles |= {figure.title for figure in figures}


def _summaries(rows: Sequence[ComparisonRow], metric: str) -> Iterator[Figure]:
    """The leading metric against each key that is a number, and against time."""
    chosen = [row for row in rows if row.get("metric") == metric and not row["reference"]]
    floors = [
        Rule(row["mean"], f"many particles {variant_label(row['settings'], '')}".strip())
        for row in rows
        if row.get("metric") == metric and row["reference"]
    ][:MOST_LINES]
    if len(chosen) < 2:
        return
    numeric = [
        key for key in chosen[0]["settings"] if all(type(row["settings"][key]) in (int, float) for row in chosen)
    ]
    numeric = [key for key in numeric if len({row["settings"][key] for row in chosen}) > 1]
    caption = "Means, with 95% intervals."
    for key in numeric:
        x = [row["settings"][key] for row in chosen]
        layers = [*_curves(chosen, x, key), *floors]
        yield Figure(f"{metric} against {key}", layers, key, metric, caption, log_x=_spans_decades(x))
    if metric != "seconds":
        seconds = {id(row["settings"]): row["mean"] for row in rows if row.get("metric") == "seconds"}
        x = [seconds[id(row["settings"])] for row in chosen]
        layers = [*_curves(chosen, x, numeric[0] if numeric else None), *floors]
        yield Figure(f"{metric} against time taken", layers, "time for one run (s)", metric, caption, _spans_decades(x))


def _boxes(entries: Sequence[Entry], metric: str) -> Iterator[Figure]:
    if metric == VARIANCE:  # one repeat's share of it means nothing
        return
    found = [(entry, differences(entry, entry.against, metric)) for entry in sorted(entries, key=lambda e: e.group)]
    found = [(entry, values) for entry, values in found if len(values) > 1 and np.isfinite(values).all()]
    for start in range(0, min(len(found), 8 * MOST_BOXES), MOST_BOXES):
        some = found[start : start + MOST_BOXES]
        entry, other = some[0][0], some[0][0].against
        assert other is not None
        name = variant_label(
            {key: value for key, value in other.settings.items() if value != entry.settings[key]}, "it"
        )
        quantiles = [np.quantile(values, [0.05, 0.25, 0.5, 0.75, 0.95]) for _, values in some]
        layers: list[Layer] = [Boxes([variant_label(each.settings) for each, _ in some], quantiles), Rule(0, axis="x")]
        caption = "Repeat by repeat, at equal values of the other keys. A box holds half of them, and its whiskers 90%."
        yield Figure(f"Paired differences in {metric}", layers, f"{metric}, less that of {name}", "", caption)


def _spans_decades(values: Sequence[float]) -> bool:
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


def _overlays(entries: Sequence[Entry]) -> Iterator[Chart]:
    merged: dict[str, Chart] = {}
    for entry in entries:
        for found in entry.picture["charts"]:
            line = next((layer for layer in found["layers"] if layer["type"] == "Line"), None)
            if found["overlay"] and line:
                shared = merged.setdefault(found["title"], {**found, "layers": [], "asset": "", "stage": ""})
                shared["layers"].append({**line, "label": variant_label(entry.settings), "tone": ""})
    yield from merged.values()


def _tracks(entries: Sequence[Entry]) -> Iterator[Chart]:
    """The first repeat, for variants spread over the grid that saw the same data as the first."""
    tracked = [entry for entry in entries if "estimates" in entry.picture]
    if not tracked:
        return
    first = tracked[0].picture
    base, name, truth = first["estimates"], first["name"], first["truth"]
    same = [e for e in tracked if np.array_equal(e.picture["estimates"]["observed"], base["observed"], equal_nan=True)]
    if len(same) > MOST_LINES:  # keep to one number of particles, or whatever number is varied last
        numbers = {key: value for key, value in same[-1].settings.items() if type(value) in (int, float)}
        alike = [entry for entry in same if numbers.items() <= entry.settings.items()]
        same = alike if len(alike) > 1 else same
    spread = sorted(set(np.linspace(0, len(same) - 1, MOST_LINES).round().astype(int)))
    shown = [(variant_label(same[index].settings), same[index].picture) for index in spread]
    which = "First repeat" + (
        f", for {len(shown)} of the {len(tracked)} variants." if len(shown) < len(tracked) else "."
    )
    column = "level" if truth is None or any(picture["name"] != name for _, picture in shown) else name
    under = (
        Points(base.times, base["observed"], "observed", "muted")
        if column == "level"
        else Line(base.times, truth, "truth", "muted", True)
    )
    lines = [Line(base.times, picture["estimates"][column], label) for label, picture in shown]
    figures = [
        Figure(
            f"Estimates over the {'observations' if column == 'level' else 'truth'}",
            [under, *lines],
            None,
            column,
            which,
        )
    ]
    if clouds := [(label, picture["cloud"]) for label, picture in shown if picture["cloud"] is not None]:
        layers: list[Layer] = [
            Points(np.linspace(0, 100, len(states)), np.sort(states), label) for label, states in clouds
        ]
        if truth is not None:
            layers.append(Rule(float(truth[base.rows.searchsorted(first["cloud_row"])]), "truth"))
        caption = f"{which} Particles after any resampling, in order. A flat run is copies of one particle."
        figures.append(
            Figure(f"Particle cloud at row {first['cloud_row']}", layers, "rank among the particles (%)", name, caption)
        )
    counts = [(label, picture["estimates"]["distinct_particles"]) for label, picture in shown]
    if diversity := [
        Line(base.times[~np.isnan(n)], n[~np.isnan(n)], label) for label, n in counts if not np.isnan(n).all()
    ]:
        figures.append(Figure("Diversity over time", diversity, None, "distinct particles after resampling", which))
    yield from (chart(figure, clock=base.clock) for figure in figures)


def _own(entries: Sequence[Entry]) -> Iterator[Chart]:
    titles = set()
    for entry in entries:
        for found in entry.picture["charts"]:
            if not found["overlay"] and (len(entries) <= DRAWN_IN_FULL or found["title"] not in titles):
                titles.add(found["title"])
                about = ", ".join(filter(None, [variant_label(entry.settings), found["asset"]]))
                yield {**found, "title": f"{found['title']} ({about})", "asset": "", "stage": ""}

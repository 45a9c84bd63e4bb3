"""Draw the detectors' figures for one asset."""

from collections.abc import Mapping

import numpy as np

from turbinedx.plugin import TRUTH, Bars, Figure, Floats, Layer, Line, Review, Rule, Table
from turbinedx_multicusum import gamma
from turbinedx_multicusum.columns import Tags, by_kind, describe

MAX_KINDS = 6
MIN_ROWS_FOR_FIT = 20


def statistic_figure(detector: str, statistics: Table, limits: Mapping[str, float]) -> Figure:
    """Each kind's statistic, given its log alarm level."""
    shown = dict(list(limits.items())[:MAX_KINDS])
    levels = sorted(set(shown.values()))
    return Figure(
        f"Evidence of each fault ({detector})",
        [Line(statistics.times, statistics[f"log_{kind}"], kind) for kind in shown]
        + [Rule(level, "alarm" if level == levels[-1] else "", "alarm") for level in levels],
        y_label="log statistic",
        caption="An alarm is raised where a line reaches its dashed level."
        + (f" The first {MAX_KINDS} of {len(limits)} kinds are shown." if len(limits) > MAX_KINDS else ""),
    )


def gamma_figure(
    review: Review, peaks: Floats, names: list[str], tags: list[Tags], normalised: Floats, window: int
) -> list[Figure]:
    """Figs. 2 and 3, for the candidate whose statistic rose highest. `normalised` is shaped (rows, candidates).

    It is compared with the lowest candidate of its kind, and with itself before the fault, if there was one.
    The energy takes `window` rows to settle after a change, so those are left out if enough remain.
    """
    logs = np.where([bool(tag.get("control")) for tag in tags], -np.inf, peaks)
    leader = int(logs.argmax())
    kind, members = next((kind, members) for kind, members in by_kind(tags).items() if leader in members)
    quiet, rows = members[int(logs[members].argmin())], review.features.rows
    onset, moment = next((event["row"] for event in review.events if event["kind"] == kind), 0), "the alarm"
    if f"true_{kind}" in review.features.group(TRUTH) and (faulty := review.features[f"true_{kind}"] > 0).any():
        onset, moment = rows[faulty.argmax()], "the fault"
    settled = onset + window if np.sum(rows >= onset + window) >= MIN_ROWS_FOR_FIT else onset
    before, after = normalised[rows < onset], normalised[rows >= settled]
    lead, other = (describe([names[index]], [tags[index]]) for index in (leader, quiet))
    return [
        *_fits(
            f"Gamma fits of two {kind} candidates",
            {"quietest": after[:, quiet], "leading": after[:, leader]},
            f"Leading: {lead}. Quietest: {other}. From row {settled}. As Fig. 2 of Nath et al.",
        ),
        *_fits(
            f"Gamma fits before and after {moment} ({kind})",
            {"before": before[:, leader], "after": after[:, leader]},
            f"At {lead}, before row {onset} and from row {settled}. As Fig. 3 of Nath et al.",
        ),
    ]


def _fits(title: str, samples: Mapping[str, Floats], caption: str) -> list[Figure]:
    shapes = {label: gamma.fit_shape(values[:, None], MIN_ROWS_FOR_FIT)[0] for label, values in samples.items()}
    if not np.isfinite(list(shapes.values())).all():
        return []
    edges = np.linspace(0, max(np.nanmax(values) for values in samples.values()), 21)
    grid = np.linspace(edges[-1] / 200, edges[-1], 200)
    layers: list[Layer] = []
    for (label, values), muted in zip(samples.items(), (True, False), strict=True):
        shape, finite = shapes[label], values[np.isfinite(values)]
        heights = np.histogram(finite, edges, density=True)[0]
        layers.append(Bars(edges, heights, label, "muted" if muted else "warning"))
        fitted = gamma.density(grid, shape, shape / finite.mean())
        layers.append(Line(grid, fitted, f"shape {shape:.3g}", "muted" if muted else "warning"))
    return [Figure(title, layers, "normalised amplitude", "probability density", caption)]

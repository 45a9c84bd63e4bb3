"""Turn rising lines into events, and tell a second fault from a line that the first one causes."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Context, Episode, Floats
from turbinedx_multicusum.columns import Tags, caveat
from turbinedx_multicusum.lines import SpectralLines

MULTIPLES = (1, 2, 3)
SHAFT_SIDEBANDS = (-2, -1, 0, 1, 2)
NEAR_BINS = 1.5


def update_events(
    episodes: dict[str, Episode],
    lines: SpectralLines,
    rising: list[int],
    ratios: Floats,
    row: int,
    time: float,
    context: Context,
) -> None:
    """Raise, hold and end one row's events.

    `rising` is the leading line of each kind that calls for an alarm, strongest first. `episodes` has the event
    of each kind that has one, and is kept up to date.
    """
    kinds = {line: lines.kinds[lines.kind_of_line[line]] for line in rising}
    for kind in [kind for kind in episodes if kind not in kinds.values()]:
        episodes.pop(kind).end(context)
    named: list[int] = []
    for line, kind in kinds.items():
        cause = next((kinds[other] for other in named if may_share_cause(lines.tags[other], lines.tags[line])), None)
        if cause is None:
            named.append(line)
            continue
        context.warn(
            f"a line in the {kind} window rose too. It may be an echo of the stronger {cause} line, so it raises "
            "no alarm of its own. Inspect both parts."
        )
        if kind in episodes and cause in episodes:
            episodes.pop(kind).end(context)
        elif kind in episodes:
            episodes[cause] = episodes.pop(kind)  # the same event, better named
    for line in named:
        if np.isfinite(ratios[line]):
            message = f"{lines.describe(line)}: {ratios[line]:.3g} times its healthy power{caveat(lines.tags[line][0])}"
            episode = episodes.setdefault(kinds[line], Episode(f"{kinds[line]}/{row}"))
            message = message if ratios[line] > 1 or not episode.open else ""  # a quiet frame is no evidence
            episode.fault(context, row, time, kinds[line], "alarm", message)


def may_share_cause(first: Sequence[Tags], second: Sequence[Tags]) -> bool:
    """Whether one defect could give both lines, each given by the tags of its sidebands.

    It could if they share a frequency, as when a lower sideband folds back at 0 Hz. It also could if one is a
    multiple of the other, give or take two turns of the shaft: a defect that turns through the load zone is
    modulated by the shaft.
    """
    a, b = first[0], second[0]
    if not all(key in tags for tags in (a, b) for key in ("order", "resolution")):
        return False
    near = NEAR_BINS * a["resolution"]
    if all(key in tags for tags in (a, b) for key in ("frequency", "reference")):
        hertz = near * max(abs(tags["frequency"] - a["reference"]) for tags in first) / a["order"]
        if any(abs(one["frequency"] - other["frequency"]) <= hertz for one in first for other in second):
            return True
    return any(
        abs(abs(multiple * cause["order"] + turns) - effect["order"]) <= near
        for cause, effect in ((a, b), (b, a))
        for multiple in MULTIPLES
        for turns in SHAFT_SIDEBANDS
    )

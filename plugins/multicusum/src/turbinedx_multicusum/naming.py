"""Telling a second fault from the echo of a first."""

from collections.abc import Sequence

from turbinedx_multicusum.watching import Tags

MULTIPLES = (1, 2, 3)
SHAFT_SIDEBANDS = (-2, -1, 0, 1, 2)
NEAR_BINS = 1.5


def one_cause(first: Sequence[Tags], second: Sequence[Tags]) -> bool:
    """Whether one defect could give both lines, each given by the tags of its sidebands.

    It could if they share a frequency, as when a lower sideband folds back at 0 Hz. It also could if one is a
    multiple of the other, give or take two turns of the shaft: a defect that turns through the load zone is
    modulated by the shaft.
    """
    a, b = first[0], second[0]
    if not all(key in tags for tags in (a, b) for key in ("order", "resolution", "frequency", "reference")):
        return False
    near = NEAR_BINS * a["resolution"]
    hertz_per_order = max(abs(tags["frequency"] - a["reference"]) for tags in first) / a["order"]
    if any(abs(one["frequency"] - other["frequency"]) <= near * hertz_per_order for one in first for other in second):
        return True
    return any(
        abs(abs(multiple * cause["order"] + turns) - echo["order"]) <= near
        for cause, echo in ((a, b), (b, a))
        for multiple in MULTIPLES
        for turns in SHAFT_SIDEBANDS
    )

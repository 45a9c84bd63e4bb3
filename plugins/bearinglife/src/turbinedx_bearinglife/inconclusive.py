"""Why a record that names no part may still not show health, in words."""

import math

import numpy as np

from turbinedx.plugin import Context
from turbinedx_bearinglife.findings import Findings
from turbinedx_bearinglife.lines import FEWEST_CYCLES, Stray

LONE_LINE = 1.5  # a line without harmonics is worth a word at this many times the threshold
GLARING_LINE = 8.0  # and at this many, the record does not show health


def too_short(found: Findings) -> str:
    if not found.unresolved:
        return ""
    return (
        f"record {found.row} is too short or too slowly sampled to show {', '.join(found.unresolved)} faults"
        f"{found.where}. It spans {found.revolutions:.3g} revolutions. A race or roller needs {FEWEST_CYCLES}, the "
        f"cage {FEWEST_CYCLES} turns of its own, and the highest band must lie above 5 times the fault frequency"
    )


def faint_lines(found: Findings, threshold: float) -> str:
    """A part's family that is plain to see, but too low to name it, or at two parts' orders."""
    prominence = np.nan_to_num(found.prominence)
    if prominence.max() < threshold / 2:
        return ""
    index, band = divmod(int(prominence.argmax()), prominence.shape[1])
    evidence, near = found.evidence(index, band, math.inf), found.near(found.order[index, band])
    if len(near) > 1:
        return f"record {found.row} has lines that fit both {' and '.join(near)} ({evidence}). Inspect the bearing"
    return f"record {found.row} has lines at a fault order, too faint to name a part yet ({evidence})"


def strong_lines(found: Findings, threshold: float, warned: list[str], context: Context) -> str:
    """Warn of strong lines that name no part, and describe one that could still be damage to this bearing.

    `warned` lists the kinds of line that were already described in a warning, and is added to.
    """
    reason = ""
    for stray, kind in ((found.stray, "line"), (found.shaft_line, "shaft harmonic")):
        if stray.family >= threshold or stray.prominence >= LONE_LINE * threshold:
            text, suspect = _describe(stray, kind == "shaft harmonic", found, threshold)
            reason = reason or (text if suspect else "")
            if kind in warned:
                context.count(f"more records have a strong {kind} that names no part{found.where}")
            else:
                warned.append(kind)
                context.warn(f"{text}.")
    return reason


def _describe(stray: Stray, turning: bool, found: Findings, threshold: float) -> tuple[str, bool]:
    text = f"record {found.row} has a line at order {stray.order:.2f}, {stray.prominence:.0f} times the noise floor"
    if near := found.near(stray.order):
        other = "a shaft harmonic" if turning else "a beat, a sideband or another part"
        return f"{text}. That fits {' or '.join(near)}{found.where}, but it cannot be told from {other}", True
    if turning:
        return f"{text}. That is a shaft harmonic, as from a gear or coupling, and no fault order{found.where}", False
    mend = "Check the speed and the geometry, or look for another source"
    suspect = stray.family >= threshold or stray.prominence >= GLARING_LINE * threshold
    return f"{text}. That is no fault order{found.where}. {mend}", suspect

"""Why a record that raises no event may still not show health, in words."""

import math

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Context, Floats
from turbinedx_bearinglife.causes import TOO_FAST
from turbinedx_bearinglife.findings import Findings
from turbinedx_bearinglife.lines import FEWEST_CYCLES, Stray
from turbinedx_bearinglife.mean_speed import Basis
from turbinedx_bearinglife.reading import FAINT, FEWEST_BASELINE, GROWTH, UNWHITENED, Reading

LONE_LINE = 1.5  # a line without harmonics is worth a word at this many times the threshold
SUSPECT_DEPTH = 0.18  # of a family's lowest line. Sound bearings' lines stay under it.
SHOCK = 2.25  # times the kurtosis for damage, in one stretch of a record


def why_not_healthy(reading: Reading, warned: list[str], context: Context) -> str:
    """The first reason, if there is one. `warned` lists the kinds of line that a warning has described, and grows."""
    strong = "" if reading.shaft_impacts else _strong_lines(reading, warned, context)
    reason = _too_short(reading.found) or _speed(reading) or _faint_lines(reading) or strong
    if reading.damage or reading.shaft_impacts:
        return _distorted(reading.found) or reason
    return reason or _disputed_lines(reading) or _tonal_lines(reading, context) or _shocks(reading)


def _too_short(found: Findings) -> str:
    if not found.unresolved:
        return ""
    return (
        f"record {found.row} is too short or too slowly sampled to show {', '.join(found.unresolved)} faults"
        f"{found.where}. It spans {found.revolutions:.3g} revolutions. A race or roller needs {FEWEST_CYCLES}, the "
        f"cage {FEWEST_CYCLES} turns of its own, and the highest band must lie above 5 times the fault frequency"
    )


def _distorted(found: Findings) -> str:
    if not found.signs.distorted:
        return ""
    return (
        f"record {found.row} seems to have impacts, but it is clipped or coarsely rounded, which makes them too. Set "
        "the recorder's range to suit the signal"
    )


def _speed(reading: Reading) -> str:
    found = reading.found
    if found.basis == Basis.LOST:
        return (
            f"the speed{found.where} cannot be followed in record {found.row}, which shows no shaft harmonic, gear "
            "mesh or fault line. Give mesh_orders or a tachometer, or set speed_tolerance to 0 if the speed is exact "
            "and steady"
        )
    if math.isfinite(found.signs.rival_rpm) and reading.faint.any():
        return (
            f"record {found.row} has lines near a fault order{found.where} at {found.rpm:,.0f} rpm, but it also shows "
            f"a shaft at {found.signs.rival_rpm:,.0f} rpm. Check the sample rate, rpm and gear_ratio. If they are "
            "right, give mesh_orders, or lower speed_tolerance"
        )
    return ""


def _faint_lines(reading: Reading) -> str:
    """A part's family that is plain to see after whitening, but too low to name it, or at two parts' orders."""
    found = reading.found
    plain = reading.clear | reading.grown | (reading.faint & found.whitened)
    if not plain.any():
        return ""
    index, view = divmod(int(np.where(plain, found.families.prominence, 0).argmax()), plain.shape[1])
    evidence, near = found.evidence(index, view), found.near(found.families.order[index, view])
    if len(near) > 1:
        mend = "Lower speed_tolerance if the speed is known better" if found.signs.tolerance else "Inspect the bearing"
        return f"record {found.row} has lines that fit both {' and '.join(near)} ({evidence}). {mend}"
    return f"record {found.row} has lines at a fault order, too faint to name a part yet ({evidence})"


def _disputed_lines(reading: Reading) -> str:
    """A family after whitening that other machinery, or a stronger family, may have made."""
    found = reading.found
    heights = np.where(
        found.whitened & (found.families.disputed >= FAINT * reading.thresholds), found.families.disputed, 0
    )
    if not heights.any():
        return ""
    return (
        f"record {found.row} has impacts at the {BEARING_PARTS[heights.max(axis=1).argmax()]} order{found.where}, "
        f"{heights.max():.0f} times the noise floor, that cannot be told from those of the shaft, a gear, the mains or "
        "another part. Inspect the bearing"
    )


def _tonal_lines(reading: Reading, context: Context) -> str:
    """A family that whitening mostly removes. Sound bearings show such lines too, but in one band, or steadily."""
    found, bands = reading.found, len(reading.found.frequencies)
    heights, healthy = found.families.disputed[:, :bands], reading.healthy[:, :bands]
    for index in np.flatnonzero((heights >= FAINT * reading.threshold).any(axis=1)).tolist():
        if not _like_impacts(reading, index, heights[index]):
            continue
        lines = f"lines at the {BEARING_PARTS[index]} order{found.where}"
        if not np.isfinite(healthy[index]).any():
            mend = f"Give at least {FEWEST_BASELINE + 1} records, to see whether they grow"
        elif (
            reading.backed[index]
            or _deep(reading, index, heights[index])
            or _like_impacts(reading, index, heights[index] * (heights[index] >= GROWTH * healthy[index]))
        ):
            mend = "Inspect the bearing, or wait for them to grow"
        else:
            context.warn(f"the {lines} are taken as normal: the baseline had them too, and they have not doubled.")
            continue
        height = f"{heights[index].max():.0f} times the noise floor"
        return f"record {found.row} has {lines}, {height}, but no clear impacts. {mend}"
    return ""


def _like_impacts(reading: Reading, index: int, heights: Floats) -> bool:
    """Whether a part's lines, with these heights in the plain bands, are more than two tones in one band would give."""
    found, shown = reading.found, heights >= FAINT * reading.threshold
    if not shown.any():
        return False
    centres, apart = found.frequencies[shown], min(2, found.frequencies[-1] / found.frequencies[0])
    return bool(
        centres[-1] / centres[0] >= apart  # bands that share no tones
        or _deep(reading, index, heights)
        or heights.max() >= UNWHITENED * reading.threshold
        or (reading.backed[index] and (heights >= reading.threshold).sum() > 1)
    )


def _deep(reading: Reading, index: int, heights: Floats) -> bool:
    depths = reading.found.families.depth[index, : len(heights)]
    return bool((depths[heights >= FAINT * reading.threshold] >= SUSPECT_DEPTH).any())


def _shocks(reading: Reading) -> str:
    found = reading.found
    if found.impulsiveness.highest / found.impulsiveness.regular < SHOCK * reading.kurtosis:
        return ""
    return (
        f"record {found.row} has a few sharp shocks (kurtosis up to {found.impulsiveness.highest:.0f}), which may be "
        "damage or a knock on the sensor. See whether the next record has them too"
    )


def _strong_lines(reading: Reading, warned: list[str], context: Context) -> str:
    """Warn of strong lines that name no part, and describe one that could still be damage to this bearing."""
    found, reason = reading.found, ""
    for stray, kind in ((found.stray, "line"), (found.machinery, "shaft or mains harmonic")):
        if stray.family >= FAINT * reading.threshold or stray.prominence >= LONE_LINE * reading.threshold:
            text, suspect = _describe(stray, stray is found.machinery, reading)
            reason = reason or (text if suspect else "")
            if kind in warned:
                context.count(f"more records have a strong {kind} that names no part{found.where}")
            elif suspect or stray.order > 3.5:  # a rotor that is not quite true is no news
                warned.append(kind)
                context.warn(f"{text}.")
    return reason


def _describe(stray: Stray, machinery: bool, reading: Reading) -> tuple[str, bool]:
    """The line in words, and whether it may be damage."""
    found = reading.found
    text = f"record {found.row} has a line at order {stray.order:.2f}, {stray.prominence:.0f} times the noise floor"
    # The speed may have been drawn to the line itself, if that lies near a whole order.
    if near := found.near(stray.order, found.slip * (machinery and found.basis <= Basis.HARMONICS)):
        other = "a shaft or mains harmonic" if machinery else "a beat, a sideband or another part"
        return f"{text}. That fits {' or '.join(near)}{found.where}, but it cannot be told from {other}", True
    # Under a wrong speed or sample rate, a fault's impacts can pass for the shaft's harmonics.
    slow = stray.order < 2.5 and (reading.impulsive or found.basis == Basis.EVEN_HARMONICS)
    sharp = found.impulsiveness.lasting >= 1.5 * reading.kurtosis
    if machinery and not (found.signs.tolerance or slow or sharp):
        source = "a shaft harmonic or the mains, as from a gear, coupling or converter"
        return f"{text}. That is {source}, and no fault order{found.where}", False
    if stray.order > TOO_FAST * max(found.nominal.values()) and found.impulsiveness.lasting < reading.kurtosis / 2:
        return f"{text}. It is too fast for a fault{found.where}, and has no impacts, so it is taken as a gear's", False
    mend = "Check the speed and the geometry, and the sample rate. If it is a gear's, add it to mesh_orders"
    return f"{text}. That is no fault order{found.where}. {mend}", True

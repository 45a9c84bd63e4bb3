"""Explains why a record that raises no event still cannot be called healthy."""

import math

import numpy as np

from turbinedx.plugin import BEARING_PARTS, Context, Floats
from turbinedx_bearinglife.assessment import (
    FAINT_FACTOR,
    GROWTH_FACTOR,
    MIN_BASELINE_RECORDS,
    UNSUPPORTED_FACTOR,
    RecordAssessment,
)
from turbinedx_bearinglife.causes import MAX_ORDER_FACTOR
from turbinedx_bearinglife.findings import RecordFindings
from turbinedx_bearinglife.lines import MIN_CYCLES, StrongestLine
from turbinedx_bearinglife.mean_speed import SpeedBasis

SINGLE_LINE_FACTOR = 1.5  # a line without harmonics is reported at this many times the threshold
SUSPECT_DEPTH = 0.18  # the modulation depth of a family's lowest line. Healthy bearings stay under it.
SHOCK_FACTOR = 2.25  # one segment of a record has a shock at this many times the kurtosis for damage


def why_not_healthy(assessment: RecordAssessment, warned: list[str], context: Context) -> str:
    """The first reason why the record cannot be called healthy, or "" if there is none.

    `warned` lists the kinds of line that a warning has already described. New kinds are appended to it.
    """
    strong = "" if assessment.shaft_impacts else _strong_lines(assessment, warned, context)
    reason = _too_short(assessment.findings) or _doubtful_speed(assessment) or _faint_lines(assessment) or strong
    if assessment.damage or assessment.shaft_impacts:
        return _distorted(assessment.findings) or reason
    return reason or _ambiguous_lines(assessment) or _tonal_lines(assessment, context) or _shocks(assessment)


def _too_short(findings: RecordFindings) -> str:
    if not findings.unresolved:
        return ""
    return (
        f"record {findings.row} is too short or too slowly sampled to show {', '.join(findings.unresolved)} faults"
        f"{findings.name_suffix}. It spans {findings.revolutions:.3g} revolutions. A race or roller needs "
        f"{MIN_CYCLES}, the cage {MIN_CYCLES} turns of its own, and the highest band must lie above 5 times the fault "
        "frequency"
    )


def _distorted(findings: RecordFindings) -> str:
    if not findings.indicators.distorted:
        return ""
    return (
        f"record {findings.row} seems to have impacts, but it is clipped or coarsely rounded, which makes them too. "
        "Set the recorder's range to suit the signal"
    )


def _doubtful_speed(assessment: RecordAssessment) -> str:
    findings = assessment.findings
    if findings.basis == SpeedBasis.LOST:
        return (
            f"the speed{findings.name_suffix} cannot be followed in record {findings.row}, which shows no shaft "
            "harmonic, gear mesh or fault line. Give mesh_orders or a tachometer, or set speed_tolerance to 0 if the "
            "speed is exact and steady"
        )
    if math.isfinite(findings.indicators.alternative_rpm) and assessment.faint.any():
        return (
            f"record {findings.row} has lines near a fault order{findings.name_suffix} at {findings.rpm:,.0f} rpm, "
            f"but it also shows a shaft at {findings.indicators.alternative_rpm:,.0f} rpm. Check the sample rate, rpm "
            "and gear_ratio. If they are right, give mesh_orders, or lower speed_tolerance"
        )
    return ""


def _faint_lines(assessment: RecordAssessment) -> str:
    """Describe a family that is visible after whitening, but is too low to name a part, or fits two parts."""
    findings = assessment.findings
    visible = assessment.clear | assessment.grown | (assessment.faint & findings.whitened)
    if not visible.any():
        return ""
    index, view = divmod(int(np.where(visible, findings.families.prominence, 0).argmax()), visible.shape[1])
    evidence, near = findings.evidence(index, view), findings.parts_near(findings.families.order[index, view])
    if len(near) > 1:
        advice = (
            "Lower speed_tolerance if the speed is known better"
            if findings.indicators.tolerance
            else "Inspect the bearing"
        )
        return f"record {findings.row} has lines that fit both {' and '.join(near)} ({evidence}). {advice}"
    return f"record {findings.row} has lines at a fault order, too faint to name a part yet ({evidence})"


def _ambiguous_lines(assessment: RecordAssessment) -> str:
    """Describe a family after whitening that other machinery, or a stronger family, may have caused."""
    findings = assessment.findings
    prominence = findings.families.raw_prominence
    heights = np.where(findings.whitened & (prominence >= FAINT_FACTOR * assessment.thresholds), prominence, 0)
    if not heights.any():
        return ""
    return (
        f"record {findings.row} has impacts at the {BEARING_PARTS[heights.max(axis=1).argmax()]} order"
        f"{findings.name_suffix}, {heights.max():.0f} times the noise floor, that cannot be told from those of the "
        "shaft, a gear, the mains or another part. Inspect the bearing"
    )


def _tonal_lines(assessment: RecordAssessment, context: Context) -> str:
    """Describe a family that whitening mostly removes.

    Healthy bearings show such lines too, but only in one band, or at a height that does not grow.
    """
    findings, bands = assessment.findings, len(assessment.findings.frequencies)
    heights, healthy = findings.families.raw_prominence[:, :bands], assessment.healthy[:, :bands]
    for index in np.flatnonzero((heights >= FAINT_FACTOR * assessment.threshold).any(axis=1)).tolist():
        if not _like_impacts(assessment, index, heights[index]):
            continue
        lines = f"lines at the {BEARING_PARTS[index]} order{findings.name_suffix}"
        if not np.isfinite(healthy[index]).any():
            advice = f"Give at least {MIN_BASELINE_RECORDS + 1} records, to see whether they grow"
        elif (
            assessment.shows_whitened[index]
            or _deeply_modulated(assessment, index, heights[index])
            or _like_impacts(assessment, index, heights[index] * (heights[index] >= GROWTH_FACTOR * healthy[index]))
        ):
            advice = "Inspect the bearing, or wait for them to grow"
        else:
            context.warn(f"the {lines} are taken as normal: the baseline had them too, and they have not doubled.")
            continue
        height = f"{heights[index].max():.0f} times the noise floor"
        return f"record {findings.row} has {lines}, {height}, but no clear impacts. {advice}"
    return ""


def _like_impacts(assessment: RecordAssessment, index: int, heights: Floats) -> bool:
    """Whether a part's lines, with these heights in the unwhitened bands, are more than two tones in one band give."""
    findings, shown = assessment.findings, heights >= FAINT_FACTOR * assessment.threshold
    if not shown.any():
        return False
    centres, min_ratio = findings.frequencies[shown], min(2, findings.frequencies[-1] / findings.frequencies[0])
    return bool(
        centres[-1] / centres[0] >= min_ratio  # bands that share no tones
        or _deeply_modulated(assessment, index, heights)
        or heights.max() >= UNSUPPORTED_FACTOR * assessment.threshold
        or (assessment.shows_whitened[index] and (heights >= assessment.threshold).sum() > 1)
    )


def _deeply_modulated(assessment: RecordAssessment, index: int, heights: Floats) -> bool:
    depths = assessment.findings.families.depth[index, : len(heights)]
    return bool((depths[heights >= FAINT_FACTOR * assessment.threshold] >= SUSPECT_DEPTH).any())


def _shocks(assessment: RecordAssessment) -> str:
    findings = assessment.findings
    if findings.impulsiveness.highest / findings.impulsiveness.periodic_factor < SHOCK_FACTOR * assessment.kurtosis:
        return ""
    return (
        f"record {findings.row} has a few sharp shocks (kurtosis up to {findings.impulsiveness.highest:.0f}), which "
        "may be damage or a knock on the sensor. See whether the next record has them too"
    )


def _strong_lines(assessment: RecordAssessment, warned: list[str], context: Context) -> str:
    """Warn of strong lines that name no part, and describe one that could still be damage to this bearing."""
    findings, reason = assessment.findings, ""
    for line, kind in (
        (findings.strongest_line, "line"),
        (findings.strongest_machinery_line, "shaft or mains harmonic"),
    ):
        if (
            line.family >= FAINT_FACTOR * assessment.threshold
            or line.prominence >= SINGLE_LINE_FACTOR * assessment.threshold
        ):
            text, suspect = _describe(line, line is findings.strongest_machinery_line, assessment)
            reason = reason or (text if suspect else "")
            if kind in warned:
                context.count(f"more records have a strong {kind} that names no part{findings.name_suffix}")
            elif suspect or line.order > 3.5:  # lower harmonics are normal for a slightly unbalanced rotor
                warned.append(kind)
                context.warn(f"{text}.")
    return reason


def _describe(line: StrongestLine, machinery: bool, assessment: RecordAssessment) -> tuple[str, bool]:
    """A description of the line, and whether the line may be damage."""
    findings = assessment.findings
    text = f"record {findings.row} has a line at order {line.order:.2f}, {line.prominence:.0f} times the noise floor"
    # The speed may have been drawn to the line itself, if that lies near a whole order.
    if near := findings.parts_near(line.order, findings.slip * (machinery and findings.basis <= SpeedBasis.HARMONICS)):
        other = "a shaft or mains harmonic" if machinery else "a beat, a sideband or another part"
        return f"{text}. That fits {' or '.join(near)}{findings.name_suffix}, but it cannot be told from {other}", True
    # Under a wrong speed or sample rate, a fault's impacts can pass for the shaft's harmonics.
    low_order = line.order < 2.5 and (assessment.impulsive or findings.basis == SpeedBasis.EVEN_HARMONICS)
    sharp = findings.impulsiveness.sustained >= 1.5 * assessment.kurtosis
    if machinery and not (findings.indicators.tolerance or low_order or sharp):
        source = "a shaft harmonic or the mains, as from a gear, coupling or converter"
        return f"{text}. That is {source}, and no fault order{findings.name_suffix}", False
    if (
        line.order > MAX_ORDER_FACTOR * max(findings.nominal.values())
        and findings.impulsiveness.sustained < assessment.kurtosis / 2
    ):
        return (
            f"{text}. It is too fast for a fault{findings.name_suffix}, and has no impacts, so it is taken as a gear's",
            False,
        )
    advice = "Check the speed and the geometry, and the sample rate. If it is a gear's, add it to mesh_orders"
    return f"{text}. That is no fault order{findings.name_suffix}. {advice}", True

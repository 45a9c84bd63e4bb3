"""The `bearing-fault` detector, which names the damaged part of a bearing and raises events."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import field
from itertools import chain
from pathlib import Path
from typing import Annotated, ClassVar

import numpy as np
from pydantic import Field

from turbinedx.plugin import (
    BEARING_PARTS,
    AssetDetector,
    Baseline,
    Bearing,
    Clock,
    Context,
    Episode,
    Example,
    Figure,
    InputError,
    Layer,
    Line,
    Period,
    Review,
    RowCount,
    Rule,
    RunningState,
    Table,
    setting,
)
from turbinedx_bearinglife.assessment import HealthyLines, RecordAssessment
from turbinedx_bearinglife.findings import MIN_DAMAGE_KURTOSIS, RecordFindings
from turbinedx_bearinglife.inconclusive import why_not_healthy
from turbinedx_bearinglife.mean_speed import SpeedBasis
from turbinedx_bearinglife.orders import EnvelopeOrders
from turbinedx_bearinglife.spectrogram import LINE_PROMINENCE

DAMAGE, SHAFT_IMPACTS = "damage", "shaft-impacts"
UNCONFIRMED = (
    "; nothing but this line gives that speed, so check the sample rate and rpm, or give mesh_orders or a tachometer"
)


class BearingState(RunningState):
    baseline: Baseline
    healthy: HealthyLines
    alarms: dict[str, Episode]  # by part
    warnings: dict[str, Episode]  # by kind. A part gets only a warning while its own line alone gives the speed.
    undecided: str = ""
    warned: list[str] = field(default_factory=list)  # the kinds of strong line that a warning has described

    @property
    def part_named(self) -> bool:
        return any(episodes[part].open for episodes in (self.alarms, self.warnings) for part in BEARING_PARTS)

    @property
    def any_event(self) -> bool:
        return any(episode.open for episode in (*self.alarms.values(), *self.warnings.values()))


class FaultState(RunningState):
    bearings: dict[str, BearingState] = field(default_factory=dict)  # by the prefix of their columns


class BearingFault(AssetDetector):
    """Names the damaged part of a bearing: inner-race, outer-race, roller or cage.

    It reads what `envelope-orders` found: each part's line with its harmonics and sidebands, unless they are better
    explained as shaft harmonics, sidebands or multiples of another order. A part is named when they reach
    `prominence` after whitening. Somewhat fainter lines name it once they have doubled since the baseline, in
    `persistence` consecutive records. That is an alarm, or a warning if only the line itself gives the speed.

    Where no part is named, impacts once a turn raise the warning `shaft-impacts`, as from a broken tooth or
    looseness. Other impacts raise the warning `damage`. An event ends after `hysteresis` records without its signs.

    A record is not called healthy if it is too short, its speed cannot be followed, or it has lines that name no
    single part.
    """

    name = "bearing-fault"
    event_advice: ClassVar[Mapping[str, str]] = {
        "inner-race": (
            "Confirm the line and its shaft-speed sidebands in the envelope spectrum. Then inspect "
            "the bearing by endoscope, and check the oil and its filter for metal."
        ),
        "outer-race": (
            "Confirm the line and its harmonics in the envelope spectrum. Then inspect the bearing's "
            "load zone by endoscope, and check the oil and its filter for metal."
        ),
        "roller": (
            "Confirm the line and its cage-speed sidebands in the envelope spectrum. Then inspect the"
            " rollers by endoscope, and check the oil for metal."
        ),
        "cage": ("A cage can fail quickly. Inspect it soon, and check the lubrication and the oil for fragments."),
        "damage": (
            "There are impacts that match no part. Check the bearing's geometry and the speed in the "
            "spec, and the sensor's mounting. Then inspect."
        ),
        "shaft-impacts": (
            "There is an impact once a turn. Look for a broken tooth, a loose fit or a damaged coupling."
        ),
    }
    state_version = 2

    prominence: float = setting(
        12.0,
        "Height of a line and its harmonics together, over the noise floor, that names a part",
        ge=2 * LINE_PROMINENCE,
    )
    kurtosis: float = setting(
        8.0, "Kurtosis after whitening that means damage; that of noise is 3", ge=MIN_DAMAGE_KURTOSIS
    )
    baseline: Annotated[RowCount, Field(ge=0)] | Period = setting(
        20, "The period that shows the bearing's healthy lines, used from its fifth record; 0 judges each record alone"
    )
    persistence: RowCount = setting(2, "Records running with faint lines that name a part", ge=1)
    hysteresis: RowCount = setting(10, "Records running without its signs that end an event", unit="rows", ge=1)

    @classmethod
    def example(cls, folder: Path) -> Example:
        example = EnvelopeOrders.example(folder)
        assert isinstance(example.data, list)
        rows = [EnvelopeOrders(**example.settings).extract(record, Context()) for record in example.data]
        values = {name: [row.values[name] for row in rows] for name in rows[0].values}
        arrays = {name: np.stack([row.arrays[name] for row in rows]) for name in rows[0].arrays}
        return Example(data=Table.of(values, columns=rows[0].columns, arrays=arrays))

    def start(self, context: Context) -> FaultState:
        return FaultState()

    def step(self, state: FaultState, table: Table, context: Context) -> tuple[FaultState, Table]:
        # With a second bearing in the spec, the core puts its id in front of its names.
        prefixes = [name.removesuffix("fault_lines") for name in table.arrays if name.endswith("fault_lines")]
        if not prefixes:
            raise InputError('needs the lines that "envelope-orders" finds. Add that to features.')
        statistics: dict[str, list[float]] = {}
        by_row = zip(*(RecordFindings.of(table, prefix) for prefix in prefixes), strict=True)
        for findings in chain.from_iterable(by_row):
            if findings.prefix not in state.bearings:
                state.bearings[findings.prefix] = self._new_bearing(findings)
            bearing = state.bearings[findings.prefix]
            for name, value in self._assess_record(bearing, findings, table.clock, context).items():
                statistics.setdefault(findings.prefix + name, []).append(value)
        return state, table.keep().add(statistics)

    def undecided(self, state: FaultState) -> str | None:
        return "; ".join(bearing.undecided for bearing in state.bearings.values() if bearing.undecided) or None

    def event_title(self, kind: str) -> str:
        return Bearing.event_title(kind)

    def _new_bearing(self, findings: RecordFindings) -> BearingState:
        def episodes(kinds: Sequence[str], suffix: str) -> dict[str, Episode]:
            return {kind: Episode(findings.prefix + kind + suffix, self.persistence, self.hysteresis) for kind in kinds}

        return BearingState(
            Baseline(self.baseline, least=0),  # a record can be judged without one
            HealthyLines(findings.frequencies.copy(), np.zeros_like(findings.families.prominence)),
            episodes(BEARING_PARTS, ""),
            episodes([*BEARING_PARTS, SHAFT_IMPACTS, DAMAGE], " warning"),
        )

    def _assess_record(
        self, bearing: BearingState, findings: RecordFindings, clock: Clock, context: Context
    ) -> dict[str, float]:
        """Raise and end the events of one record, and return its statistics."""
        assessment = RecordAssessment(findings, bearing.healthy.expected(findings), self.prominence, self.kurtosis)
        _name_parts(bearing, assessment, context)
        _warn_of_impacts(bearing, assessment, context)
        quiet = not (bearing.any_event or (assessment.clear | assessment.grown).any())
        learning = _update_baseline(bearing, findings, clock, quiet)
        if findings.unresolved:
            context.count(f"records are too short, or sampled too slowly, to show every part{findings.name_suffix}")
        bearing.undecided = "" if bearing.part_named else why_not_healthy(assessment, bearing.warned, context)
        scaled = findings.families.prominence * (assessment.threshold / assessment.thresholds)
        highest = scaled[:, findings.whitened].max(axis=1)
        prominences = {f"{part}_prominence": float(highest[BEARING_PARTS.index(part)]) for part in findings.nominal}
        unwhitened = findings.families.prominence[:, ~findings.whitened].max(axis=1)
        prominences |= {f"{part}_unwhitened": float(unwhitened[BEARING_PARTS.index(part)]) for part in findings.nominal}
        return prominences | {
            "threshold": assessment.threshold,
            "training": float(learning),
            "kurtosis": findings.impulsiveness.sustained,
        }

    def figures(self, review: Review) -> list[Figure]:
        table = review.statistics
        if len(table) < 2:
            return []

        def lines(ending: str) -> list[Layer]:
            names = [name for name in table.names if name.endswith(ending)]
            return [Line(table.times, table[name], name.removesuffix(ending)) for name in names]

        rule, label = (
            Rule(float(table["threshold"][-1]), "named from one record", "alarm"),
            "prominence (× noise floor)",
        )
        caption = "These are higher, but sound bearings have them too. They name a part once they have doubled."
        return [
            Figure("Fault lines after whitening", [*lines("_prominence"), rule], y_label=label),
            Figure("Fault lines without whitening", lines("_unwhitened"), y_label=label, caption=caption),
        ]


def _name_parts(bearing: BearingState, assessment: RecordAssessment, context: Context) -> None:
    findings = assessment.findings
    for index, part in enumerate(BEARING_PARTS):
        alarm, warning, identifying_views = bearing.alarms[part], bearing.warnings[part], assessment.identifying[index]
        if not identifying_views.any():
            if part not in findings.unresolved and findings.basis != SpeedBasis.LOST:
                alarm.clear(context)
                warning.clear(context)
            continue
        sure = bool((identifying_views & assessment.clear[index]).any())
        views = assessment.clear[index] if sure else identifying_views
        view = int(np.where(views, findings.families.prominence[index], 0).argmax())
        evidence = findings.evidence(index, view, math.inf if sure else assessment.healthy[index, view])
        if findings.basis == SpeedBasis.FAULT_LINE and not alarm.open:
            warning.fault(context, findings.row, findings.time, part, "warning", evidence + UNCONFIRMED, sure)
        else:
            alarm.fault(context, findings.row, findings.time, part, "alarm", evidence, sure)
        if alarm.open:
            warning.end(context)


def _warn_of_impacts(bearing: BearingState, assessment: RecordAssessment, context: Context) -> None:
    """Raise or end the warnings for impacts that belong to no named part.

    A named part explains all impacts. Those of an inner race even peak once a turn, as the defect passes the load zone.
    """
    findings, evidence = assessment.findings, {}
    if findings.indicators.distorted:
        return
    if assessment.shaft_impacts:
        evidence[SHAFT_IMPACTS] = (
            f"impacts once a turn{findings.name_suffix} at {findings.rpm:,.0f} rpm, "
            f"{findings.indicators.shaft_impacts:.0f} times the noise floor; look for a damaged tooth or looseness"
        )
    elif assessment.damage:
        frequency = findings.impulsiveness.frequency
        band = f"near {frequency:,.0f} Hz" if math.isfinite(frequency) else "in all bands"
        evidence[DAMAGE] = (
            f"impacts {band}, with a kurtosis of {findings.impulsiveness.sustained:.0f} where noise has 3, and no "
            f"line that names a part{findings.name_suffix}"
        )
    for kind in (SHAFT_IMPACTS, DAMAGE):
        if bearing.part_named:
            bearing.warnings[kind].end(context)
        elif kind in evidence:
            bearing.warnings[kind].fault(
                context, findings.row, findings.time, kind, "warning", evidence[kind], sure=True
            )
        elif kind == DAMAGE or findings.basis != SpeedBasis.LOST:
            bearing.warnings[kind].clear(context)


def _update_baseline(bearing: BearingState, findings: RecordFindings, clock: Clock, quiet: bool) -> bool:
    """Learn the healthy lines from a record, and return whether it is a `quiet` record within the baseline.

    A record is `quiet` if no event is open, and it has no lines that are high enough to name a part.
    """
    usable = findings.basis != SpeedBasis.LOST and len(findings.unresolved) < len(findings.nominal)
    learn = quiet and usable and bearing.healthy.has_same_bands(findings)
    in_baseline = bearing.baseline.offer(findings if learn else None, findings.time, clock)
    for healthy in bearing.baseline.take():
        bearing.healthy.add(healthy)
    return in_baseline and quiet

"""The `bearing-fault` detector."""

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
from turbinedx_bearinglife.findings import LEAST_KURTOSIS, Findings
from turbinedx_bearinglife.inconclusive import why_not_healthy
from turbinedx_bearinglife.mean_speed import Basis
from turbinedx_bearinglife.orders import EnvelopeOrders
from turbinedx_bearinglife.reading import HealthyLines, Reading
from turbinedx_bearinglife.spectrogram import LINE

DAMAGE, SHAFT_IMPACTS = "damage", "shaft-impacts"
UNCONFIRMED = (
    "; nothing but this line gives that speed, so check the sample rate and rpm, or give mesh_orders or a tachometer"
)


class BearingState(RunningState):
    baseline: Baseline
    healthy: HealthyLines
    alarms: dict[str, Episode]  # by part
    warnings: dict[str, Episode]  # by kind; a part is one while the speed rests on its line alone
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
    `persistence` records running. That is an alarm, or a warning if nothing but the line itself gives the speed.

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
        12.0, "Height of a line and its harmonics together, over the noise floor, that names a part", ge=2 * LINE
    )
    kurtosis: float = setting(8.0, "Kurtosis after whitening that means damage; that of noise is 3", ge=LEAST_KURTOSIS)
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
        for found in chain.from_iterable(zip(*(Findings.of(table, prefix) for prefix in prefixes), strict=True)):
            if found.prefix not in state.bearings:
                state.bearings[found.prefix] = self._new_bearing(found)
            for name, value in self._judge(state.bearings[found.prefix], found, table.clock, context).items():
                statistics.setdefault(found.prefix + name, []).append(value)
        return state, table.keep().add(statistics)

    def undecided(self, state: FaultState) -> str | None:
        return "; ".join(bearing.undecided for bearing in state.bearings.values() if bearing.undecided) or None

    def event_title(self, kind: str) -> str:
        return Bearing.event_title(kind)

    def _new_bearing(self, found: Findings) -> BearingState:
        def episodes(kinds: Sequence[str], suffix: str) -> dict[str, Episode]:
            return {kind: Episode(found.prefix + kind + suffix, self.persistence, self.hysteresis) for kind in kinds}

        return BearingState(
            Baseline(self.baseline, least=0),  # a record can be judged without one
            HealthyLines(found.frequencies.copy(), np.zeros_like(found.families.prominence)),
            episodes(BEARING_PARTS, ""),
            episodes([*BEARING_PARTS, SHAFT_IMPACTS, DAMAGE], " warning"),
        )

    def _judge(self, bearing: BearingState, found: Findings, clock: Clock, context: Context) -> dict[str, float]:
        """Raise and end the events of one record, and return its statistics."""
        reading = Reading(found, bearing.healthy.expected(found), self.prominence, self.kurtosis)
        _name_parts(bearing, reading, context)
        _warn_of_impacts(bearing, reading, context)
        learning = _learn(bearing, found, clock, quiet=not (bearing.any_event or (reading.clear | reading.grown).any()))
        if found.unresolved:
            context.count(f"records are too short, or sampled too slowly, to show every part{found.where}")
        bearing.undecided = "" if bearing.part_named else why_not_healthy(reading, bearing.warned, context)
        highest = (found.families.prominence * (reading.threshold / reading.thresholds))[:, found.whitened].max(axis=1)
        best = {f"{part}_prominence": float(highest[BEARING_PARTS.index(part)]) for part in found.nominal}
        plain = found.families.prominence[:, ~found.whitened].max(axis=1)
        best |= {f"{part}_unwhitened": float(plain[BEARING_PARTS.index(part)]) for part in found.nominal}
        return best | {
            "threshold": reading.threshold,
            "training": float(learning),
            "kurtosis": found.impulsiveness.lasting,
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


def _name_parts(bearing: BearingState, reading: Reading, context: Context) -> None:
    found = reading.found
    for index, part in enumerate(BEARING_PARTS):
        alarm, warning, views = bearing.alarms[part], bearing.warnings[part], reading.naming[index]
        if not views.any():
            if part not in found.unresolved and found.basis != Basis.LOST:
                alarm.clear(context)
                warning.clear(context)
            continue
        sure = bool((views & reading.clear[index]).any())
        view = int(np.where(reading.clear[index] if sure else views, found.families.prominence[index], 0).argmax())
        evidence = found.evidence(index, view, math.inf if sure else reading.healthy[index, view])
        if found.basis == Basis.FAULT_LINE and not alarm.open:
            warning.fault(context, found.row, found.time, part, "warning", evidence + UNCONFIRMED, sure)
        else:
            alarm.fault(context, found.row, found.time, part, "alarm", evidence, sure)
        if alarm.open:
            warning.end(context)


def _warn_of_impacts(bearing: BearingState, reading: Reading, context: Context) -> None:
    """A named part explains the impacts. An inner race's even come once a turn, as it passes through the load."""
    found, evidence = reading.found, {}
    if found.signs.distorted:
        return
    if reading.shaft_impacts:
        evidence[SHAFT_IMPACTS] = (
            f"impacts once a turn{found.where} at {found.rpm:,.0f} rpm, {found.signs.shaft_impacts:.0f} times the "
            "noise floor; look for a damaged tooth or looseness"
        )
    elif reading.damage:
        frequency = found.impulsiveness.frequency
        band = f"near {frequency:,.0f} Hz" if math.isfinite(frequency) else "in all bands"
        evidence[DAMAGE] = (
            f"impacts {band}, with a kurtosis of {found.impulsiveness.lasting:.0f} where noise has 3, and no line that "
            f"names a part{found.where}"
        )
    for kind in (SHAFT_IMPACTS, DAMAGE):
        if bearing.part_named:
            bearing.warnings[kind].end(context)
        elif kind in evidence:
            bearing.warnings[kind].fault(context, found.row, found.time, kind, "warning", evidence[kind], sure=True)
        elif kind == DAMAGE or found.basis != Basis.LOST:
            bearing.warnings[kind].clear(context)


def _learn(bearing: BearingState, found: Findings, clock: Clock, quiet: bool) -> bool:
    """Learn from a `quiet` record of the baseline, and say whether this is one."""
    legible = found.basis != Basis.LOST and len(found.unresolved) < len(found.nominal)
    within = bearing.baseline.offer(
        found if quiet and legible and bearing.healthy.suits(found) else None, found.time, clock
    )
    for healthy in bearing.baseline.take():
        bearing.healthy.add(healthy)
    return within and quiet

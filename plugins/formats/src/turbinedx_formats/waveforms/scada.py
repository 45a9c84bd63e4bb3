"""Look up each record's speed and other operating conditions in a SCADA table, by its time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from turbinedx.plugin import (
    Clock,
    Column,
    Context,
    Features,
    InputError,
    Record,
    RecordRef,
    Table,
    Unusable,
    fold,
    seconds_of,
    unknown,
)
from turbinedx_formats.waveforms.memory import WaveformMemory
from turbinedx_formats.waveforms.metadata import RPM, normalised
from turbinedx_formats.waveforms.settings import Scada

GROUP = "scada"
CLOCKS = {"utc": "dates with a zone", "local": "dates with no zone", "elapsed": "elapsed times", "steps": "no times"}


@dataclass(frozen=True)
class ScadaConditions:
    """What the table says of one record. `rpm` is None if no column gives it, and values are NaN if no row does.

    `early` says that the table ends before the record, so that its row may still come.
    """

    features: Features
    rpm: float | None
    early: bool

    def apply_to(self, record: Record, context: Context) -> Record:
        if self.early and context.growing:
            raise Unusable("the SCADA table does not reach its time yet", cut=True)
        if any(map(math.isnan, self.features.values.values())):
            context.count(
                "records lack a SCADA value at their time. If rows are there, check scada.period and timezone"
            )
        known = self.rpm is not None and not (math.isnan(self.rpm) and record.rpm)  # otherwise keep the file's
        return replace(record, conditions=self.features, rpm=self.rpm if known else record.rpm)


def with_conditions(
    assets: Mapping[str, Sequence[RecordRef]], scada: Scada, context: Context
) -> dict[str, Sequence[RecordRef]]:
    """The refs, with the conditions added to their locations. The table is read here once, and not by each process."""
    if scada.asset and len(assets) > 1:
        raise InputError("names one turbine, and the records are of several. Remove it.", "scada.asset")
    wanted = {fold(scada.asset or asset): asset for asset in assets}
    refs_by_asset: dict[str, Sequence[RecordRef]] = {}
    names, empty = [], Table.of({})
    for name, table in scada.table.tables(context):
        names.append(name)
        empty = table.take(np.zeros(0, int))
        if asset := wanted.get(fold(name)):
            refs_by_asset[asset] = _look_up(assets[asset], table, scada, WaveformMemory.of(context, asset))
    if not refs_by_asset:
        advice = "Set scada.asset, or name the turbines alike with asset_from and scada.table.asset"
        problem = unknown("turbine", scada.asset or next(iter(assets)), names, "It has")
        raise InputError(f"the SCADA table has {problem}\n  {advice}.", "scada.asset" if scada.asset else "scada")
    if missing := [asset for asset in assets if asset not in refs_by_asset]:
        context.warn(f"the SCADA table has no rows of {', '.join(missing)}")
    refs_by_asset |= {
        asset: _look_up(assets[asset], empty, scada, WaveformMemory.of(context, asset)) for asset in missing
    }
    return {asset: refs_by_asset[asset] for asset in assets}


def _look_up(refs: Sequence[RecordRef], table: Table, scada: Scada, memory: WaveformMemory) -> list[RecordRef]:
    _check_clocks({ref.detail.clock for ref in refs if not ref.detail.problem}, table.clock)
    speed, values = None, {}
    try:
        setting = "rpm"
        if scada.rpm:
            speed = table.find(scada.rpm)
            values[speed] = table[speed]
        setting = "columns"
        values |= {name: table[name] for name in table.choose(scada.columns)}
    except InputError as error:
        raise InputError(str(error), f"scada.{setting}") from None
    columns = {name: Column(table.about(name).unit, GROUP) for name in values}
    factor = RPM.get(normalised(columns[speed].unit), 1.0) if speed else 1.0
    period = seconds_of(scada.period)
    times = np.array([ref.detail.time + ref.detail.offset for ref in refs])
    rows = np.searchsorted(table.times, times, "right") - (scada.stamps == "start")
    starts = np.r_[table.times - period * (scada.stamps == "end"), np.nan]
    covered = (starts[rows] <= times) & (times < starts[rows] + period)
    early = ~(times < starts[-2] + period) if len(table) else np.ones(len(refs), bool)
    completed = []
    for ref, row, has_row, waits in zip(refs, rows, covered, early.tolist(), strict=True):
        record_values = {name: float(column[row]) if has_row else math.nan for name, column in values.items()}
        record_values = memory.conditions(ref.key, record_values, has_row)
        waits = waits and all(map(math.isnan, record_values.values()))
        conditions = ScadaConditions(
            Features(record_values, columns), record_values[speed] * factor if speed else None, waits
        )
        detail = replace(ref.detail, conditions=conditions)
        completed.append(replace(ref, stamp=f"{ref.stamp} {list(record_values.values())}", detail=detail))
    return completed


def _check_clocks(clocks: set[Clock], table: Clock) -> None:
    for clock in clocks:
        if clock.kind != table.kind or clock.kind == "steps":
            advice = (
                "Give timezone to the one that lacks it" if clock.dated and table.dated else "Give both their times"
            )
            raise InputError(
                f"the records have {CLOCKS[clock.kind]}, and the SCADA table has {CLOCKS[table.kind]}. {advice}.",
                "scada",
            )

"""Put each asset's rows in time order, and report repeated times, gaps and likely fill values."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from turbinedx.plugin import SECONDS, Clock, Context, Floats, Indices
from turbinedx_formats.tables.rows import MergedRows, counted
from turbinedx_formats.tables.zones import at_clock_change
from turbinedx_formats.text.cells import quoted
from turbinedx_formats.text.fill_values import likely_fill_values
from turbinedx_formats.text.sheet import ColumnValues


def in_time_order(
    groups: Mapping[str, Indices], times: Floats, keep_last: bool
) -> tuple[dict[str, Indices], Indices, Indices]:
    """Each asset's rows in time order, the rows that repeat a time, and the row before each of those.

    With `keep_last`, the last row of each time is put first, so that the earlier ones count as the repeats.
    """
    ordered, repeats, before = {}, [np.empty(0, int)], [np.empty(0, int)]
    for asset, group in groups.items():
        rows = group[::-1] if keep_last else group
        rows = ordered[asset] = rows[np.argsort(times[rows], kind="stable")]
        repeated = np.flatnonzero(np.diff(times[rows]) == 0)
        repeats.append(rows[repeated + 1])
        before.append(rows[repeated])
    return ordered, np.concatenate(repeats), np.concatenate(before)


def count_differing(rows: MergedRows, names: Sequence[str], these: Indices, those: Indices) -> int:
    """How many of `these` rows differ from the matching one of `those`."""
    differs = np.zeros(len(these), bool)
    for values in map(rows.columns.__getitem__, names if len(these) else ()):
        if isinstance(values, np.ndarray):
            differs |= (values[these] != values[those]) & ~(np.isnan(values[these]) & np.isnan(values[those]))
        else:
            both = values.take(np.concatenate([these, those])).to_numpy()
            differs |= both[: len(these)] != both[len(these) :]
    return int(differs.sum())


def drop_repeats(
    rows: MergedRows, repeats: Indices, differing_count: int, kept: str, times: Floats, clock: Clock, context: Context
) -> None:
    why = f"the time is a repeat, and the {kept} row is kept ({differing_count:,} had other values)"
    if clock.dated and differing_count and at_clock_change(times[repeats]).all():
        why += ". This may be a clock change" + (": if so, set timezone" if clock.kind == "local" else "")
    rows.drop(repeats, why, context)


def report_gaps(groups: Mapping[str, Indices], times: Floats, clock: Clock, context: Context) -> None:
    """Warn of the stretches without rows, for assets whose rows otherwise come at an even step."""
    count = clock_changes = 0
    total, longest = 0.0, (0.0, 0.0, "")
    for asset, rows in groups.items() if clock.kind != "steps" else ():
        steps = np.diff(asset_times := times[rows])
        usual_step = float(np.median(steps)) if len(steps) > 3 else 0.0
        if not usual_step or np.mean(np.abs(steps - usual_step) < usual_step / 4) < 0.7:
            continue
        if (gaps := np.flatnonzero(steps > 1.75 * usual_step)).size:
            lost = steps[gaps] - usual_step
            count, total = count + gaps.size, total + float(lost.sum())
            longest = max(longest, (float(lost.max()), asset_times[gaps[lost.argmax()]], asset), key=lambda gap: gap[0])
            clock_changes += (
                int((at_clock_change(asset_times[gaps]) & (lost == 3600)).sum()) if clock.kind == "local" else 0
            )
    if count:
        context.warn(
            f"{counted(count, 'gap')} with no rows, {_format_duration(total)} in all. "
            f"The longest is {_format_duration(longest[0])}, after {clock.show(longest[1])}"
            + (f" in {longest[2]}" if len(groups) > 1 else "")
            + (
                f". Of all the gaps, {clock_changes:,} may be the hour of a clock change: if so, set timezone"
                if clock_changes
                else ""
            )
        )


def _format_duration(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min", "s") if seconds >= SECONDS[unit]), "ms")
    return f"{seconds / SECONDS[unit]:.4g} {unit}"


def report_likely_fills(columns: Iterable[tuple[str, ColumnValues]], context: Context) -> None:
    columns_by_fill: dict[float, dict[str, None]] = {}
    for name, values in columns:
        for fill in likely_fill_values(values) if isinstance(values, np.ndarray) else ():
            columns_by_fill.setdefault(fill, {})[name] = None
    for fill, names in sorted(columns_by_fill.items()):
        more, number = f" and {len(names) - 1:,} more" if len(names) > 1 else "", repr(fill).removesuffix(".0")
        context.warn(
            f"{number} in column {quoted(next(iter(names)))}{more} is read as a measurement. "
            f"If it means no value, set missing: {number}"
        )

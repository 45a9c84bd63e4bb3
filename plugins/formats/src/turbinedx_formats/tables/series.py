"""Putting each asset's rows in time order, and saying what is odd about them."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from turbinedx.plugin import SECONDS, Clock, Context, Floats, Indices
from turbinedx_formats.tables.rows import Rows, counted
from turbinedx_formats.tables.zones import at_clock_change
from turbinedx_formats.text.cells import quoted
from turbinedx_formats.text.fills import likely_fills
from turbinedx_formats.text.sheet import Values


def in_time_order(
    groups: Mapping[str, Indices], times: Floats, last: bool
) -> tuple[dict[str, Indices], Indices, Indices]:
    """Each asset's rows; the rows that repeat a time; and the row before each. The `last` of a time may come first."""
    ordered, repeats, before = {}, [np.empty(0, int)], [np.empty(0, int)]
    for asset, group in groups.items():
        rows = group[::-1] if last else group
        rows = ordered[asset] = rows[np.argsort(times[rows], kind="stable")]
        again = np.flatnonzero(np.diff(times[rows]) == 0)
        repeats.append(rows[again + 1])
        before.append(rows[again])
    return ordered, np.concatenate(repeats), np.concatenate(before)


def differing(rows: Rows, names: Sequence[str], these: Indices, those: Indices) -> int:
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
    rows: Rows, repeats: Indices, unlike: int, kept: str, times: Floats, clock: Clock, context: Context
) -> None:
    why = f"the time is a repeat, and the {kept} row is kept ({unlike:,} had other values)"
    if clock.dated and unlike and at_clock_change(times[repeats]).all():
        why += ". This may be a clock change" + (": if so, set timezone" if clock.kind == "local" else "")
    rows.drop(repeats, why, context)


def report_gaps(groups: Mapping[str, Indices], times: Floats, clock: Clock, context: Context) -> None:
    """Warn of the stretches without rows, for assets whose rows otherwise come at an even step."""
    count = changes = 0
    total, longest = 0.0, (0.0, 0.0, "")
    for asset, rows in groups.items() if clock.kind != "steps" else ():
        steps = np.diff(own := times[rows])
        usual = float(np.median(steps)) if len(steps) > 3 else 0.0
        if not usual or np.mean(np.abs(steps - usual) < usual / 4) < 0.7:
            continue
        if (gaps := np.flatnonzero(steps > 1.75 * usual)).size:
            lost = steps[gaps] - usual
            count, total = count + gaps.size, total + float(lost.sum())
            longest = max(longest, (float(lost.max()), own[gaps[lost.argmax()]], asset), key=lambda gap: gap[0])
            changes += int((at_clock_change(own[gaps]) & (lost == 3600)).sum()) if clock.kind == "local" else 0
    if count:
        context.warn(
            f"{counted(count, 'gap')} with no rows, {_length(total)} in all. The longest is {_length(longest[0])}, "
            f"after {clock.show(longest[1])}"
            + (f" in {longest[2]}" if len(groups) > 1 else "")
            + (
                f". Of all the gaps, {changes:,} may be the hour of a clock change: if so, set timezone"
                if changes
                else ""
            )
        )


def _length(seconds: float) -> str:
    unit = next((unit for unit in ("d", "h", "min", "s") if seconds >= SECONDS[unit]), "ms")
    return f"{seconds / SECONDS[unit]:.4g} {unit}"


def report_likely_fills(columns: Iterable[tuple[str, Values]], context: Context) -> None:
    found: dict[float, dict[str, None]] = {}
    for name, values in columns:
        for fill in likely_fills(values) if isinstance(values, np.ndarray) else ():
            found.setdefault(fill, {})[name] = None
    for fill, holders in sorted(found.items()):
        more, number = f" and {len(holders) - 1:,} more" if len(holders) > 1 else "", repr(fill).removesuffix(".0")
        context.warn(
            f"{number} in column {quoted(next(iter(holders)))}{more} is read as a measurement. "
            f"If it means no value, set missing: {number}"
        )

"""Choose a file's channels by name, pattern or index."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from turbinedx.plugin import InputError, unknown
from turbinedx_formats.waveforms.content import ALL, Address, FileContent, LazyArray
from turbinedx_formats.waveforms.limits import MAX_CHANNELS
from turbinedx_formats.waveforms.metadata import is_time, split_unit


@dataclass(frozen=True)
class Channel:
    """An array, or one column of it. The axes say which dimension runs over records, samples and columns."""

    array: LazyArray
    sample_axis: int
    row_axis: int | None = None
    column_axis: int | None = None
    column: int | None = None

    @property
    def name(self) -> str:
        return self.array.name if self.column is None else f"{self.array.name}[{self.column}]"

    @property
    def length(self) -> int:
        return self.array.shape[self.sample_axis]

    @property
    def rows(self) -> int | None:
        return None if self.row_axis is None else self.array.shape[self.row_axis]

    @property
    def problem(self) -> str:
        """Why the channel is not a waveform. Empty if it is one."""
        shape = " × ".join(f"{length:,}" for length in self.array.shape)
        if self.array.problem:
            return self.array.problem
        if is_time(self.array):
            return "holds times"
        if self.array.kind != "number":
            return "holds text or dates, where plain numbers such as -0.25 are needed"
        if self.column is None and len(self.array.shape) > 1 + (self.row_axis is not None):
            return (
                f"is {shape}, and a record is samples by at most {MAX_CHANNELS} channels. If each row is a record, "
                "name the variable with their times in `times`, or set `stacked: true`"
            )
        return "" if self.length else "is empty"

    def read(self, row: int | None, span: slice, columns: slice | None = None) -> NDArray[Any]:
        """Shaped (samples, columns). By default, the channel's own column."""
        key = [ALL] * len(self.array.shape)
        key[self.sample_axis] = span
        if self.row_axis is not None:
            key[self.row_axis] = slice(row or 0, (row or 0) + 1)
        if self.column_axis is not None and self.column is not None:
            key[self.column_axis] = columns or slice(self.column, self.column + 1)
        values = np.moveaxis(self.array.read(*key), self.sample_axis, 0)
        return values.reshape(len(values), -1)


def channels_of(content: FileContent, stacked: bool = False, rows: int | None = None) -> list[Channel]:
    """Every channel in the file, in the order that indexes count. Samples run along an array's longest dimension.

    Records run along the first dimension whose length is `rows`. Without `rows`, they run along the first dimension if
    `stacked`.
    """
    channels = []
    for array in content.arrays:
        axes, row_axis = list(range(len(array.shape))), None
        if len(axes) > 1 and (rows in array.shape or (stacked and rows is None)):
            row_axis = axes.pop(0 if rows is None else array.shape.index(rows))
        sample_axis = max(axes, key=array.shape.__getitem__)
        axes.remove(sample_axis)
        if len(axes) == 1 and array.shape[axes[0]] <= MAX_CHANNELS:
            channels += [Channel(array, sample_axis, row_axis, axes[0], i) for i in range(array.shape[axes[0]])]
        else:
            channels.append(Channel(array, sample_axis, row_axis))
    return channels


def channel_names(channels: Sequence[Channel]) -> list[str]:
    """The names to offer in a message: those of the numeric arrays that are not times."""
    return list(dict.fromkeys(c.array.name for c in channels if c.array.kind == "number" and not is_time(c.array)))


def choose(
    channels: Sequence[Channel],
    wanted: int | str | None,
    key: str,
    taken: Collection[Channel] = (),
    times: bool = False,
    form: str = "data",
) -> list[Channel]:
    """The channels that one entry of the setting `key` selects. A pattern skips times, text and what is `taken`.

    With `times`, a list of times may be chosen by its name or index. `form` names the kind of file, in errors.
    """
    if isinstance(wanted, int):
        chosen = list(channels[wanted : wanted + 1]) if wanted >= 0 else []
        if not chosen:
            available = ", ".join(
                f"{i} ({c.name})" if c.name != str(i) else c.name for i, c in enumerate(channels[:40])
            )
            raise InputError(f"there is no channel {wanted}. Indexes count from 0.\n  In the file: {available}", key)
    elif wanted is None:
        chosen = _usable([channel for channel in channels if channel not in taken])
        if len(channel_names(chosen)) > 1 or not chosen:
            what = "several channels. Choose with `channel`" if chosen else "no channel"
            raise InputError(f"this {form} file has {what}.\n  In the file: {_joined(channel_names(channels))}", key)
    else:
        chosen = _by_name(channels, wanted, key, taken)
    for channel in chosen:
        if channel.problem and not (times and is_time(channel.array) and channel.array.kind == "number"):
            others = channel_names([other for other in channels if not other.problem])
            available = f"\n  In the file: {_joined(others)}" if others else ""
            raise InputError(f'"{channel.name}" {channel.problem}.{available}', key)
    return chosen


def matching(addresses: Sequence[Address], wanted: str) -> set[Address]:
    """The addresses that a name or pattern selects.

    It is tried on whole addresses first, then on their ends, then ignoring case, and last also ignoring units.
    """
    parts = (".*?" if part == "*" else "." if part == "?" else re.escape(part) for part in _split_wildcards(wanted))
    # An atomic group for each stretch between stars keeps a long name from taking for ever.
    *stretches, last = "".join(parts).split(".*?")
    source = "".join(f"(?>.*?{s})" if i else s for i, s in enumerate(stretches)) + (".*" if stretches else "") + last
    for whole, flags, without_unit in ((True, 0, False), (False, 0, False), (False, re.I, False), (False, re.I, True)):
        pattern = re.compile(source, flags | re.DOTALL)
        matches = {a for a in addresses if any(map(pattern.fullmatch, _spellings(a, whole, without_unit)))}
        if matches:
            return matches
    return set()


def _split_wildcards(wanted: str) -> list[str]:
    return re.split(r"([*?])", wanted.strip())


def _spellings(address: Address, whole: bool, without_unit: bool) -> list[str]:
    """The ways in which a user may write an address."""
    address = (*address[:-1], (split_unit(address[-1])[0] if without_unit else address[-1]).strip())
    ends = [address[start:] for start in range(1 if whole else len(address))]
    if not (whole or split_unit(address[-1])[1]):  # as in "cDAQ1Mod1/ai0", but not in "acc (m/s)"
        ends.append((address[-1].rpartition("/")[2],))
    return [separator.join(end) for end in ends for separator in "/."] + ["/" + "/".join(address)]


def _by_name(channels: Sequence[Channel], wanted: str, key: str, taken: Collection[Channel]) -> list[Channel]:
    if exact := [channel for channel in channels if wanted in (channel.name, channel.array.name)]:
        return _require_one_array(exact, wanted, key)
    column = re.fullmatch(r"(.+)\[(\d{1,9})\]", wanted)
    addresses = [channel.array.address for channel in channels]
    matches = matching(addresses, wanted)
    chosen = [channel for channel in channels if channel.array.address in matches]
    if column and not chosen:
        matches = matching(addresses, column[1])
        chosen = [c for c in channels if c.array.address in matches and c.column == int(column[2])]
    is_pattern = len(_split_wildcards(wanted)) > 1
    if is_pattern:
        chosen = _usable([channel for channel in chosen if channel not in taken])
    if not chosen:
        raise InputError(unknown("channel", wanted, channel_names(channels), "In the file"), key)
    return chosen if is_pattern else _require_one_array(chosen, wanted, key)


def _require_one_array(channels: list[Channel], wanted: str, key: str) -> list[Channel]:
    arrays = list(dict.fromkeys(channel.array for channel in channels))
    if len(arrays) > 1:
        names = _joined([array.name for array in arrays])
        raise InputError(f'"{wanted}" may mean any of: {names}. Give the whole name, or an index.', key)
    return channels


def _usable(channels: list[Channel]) -> list[Channel]:
    """The channels that are waveforms. If there are none, one channel whose `problem` can explain why."""
    numbers = [channel for channel in channels if channel.array.kind == "number" and not is_time(channel.array)]
    return [channel for channel in numbers if channel.length and not channel.array.problem] or (numbers or channels)[
        -1:
    ]


def _joined(names: Sequence[str]) -> str:
    return (", ".join(names[:40]) or "nothing") + (f" and {len(names) - 40:,} more" if len(names) > 40 else "")

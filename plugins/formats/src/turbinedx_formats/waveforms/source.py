"""Waveform records from files."""

from collections.abc import Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Literal

import numpy as np

from turbinedx.plugin import (
    Clock,
    Context,
    InputError,
    Record,
    RecordRef,
    RecordSource,
    Settings,
    Shaft,
    Unusable,
    setting,
    unknown,
)
from turbinedx_formats.files import find_files


class Tach(Settings):
    channel: str = setting(..., "The tachometer's channel")
    kind: Literal["pulse-times", "pulses", "speed"] = setting(..., "What the channel holds")
    pulses_per_rev: float = setting(1, "Pulses in one revolution", gt=0)


class Waveforms(RecordSource):
    """Vibration or current records from files."""

    name = "waveforms"
    path: Path = setting(..., "A file, folder or pattern")
    channel: str | list[str] = setting("*", "Channels, by name or pattern")
    sample_rate: float = setting(..., "Samples a second", unit="Hz", gt=0)
    scale: float = setting(1.0, "Multiplies every sample")
    times: str | None = setting(None, "The variable that holds each record's time")
    interval: float = setting(600, "Time from one record to the next", unit="s", gt=0)
    tach: Tach | None = setting(None, "The tachometer")

    def index(self, context: Context) -> Mapping[str, Sequence[RecordRef]]:
        refs = []
        for i, file in enumerate(find_files(self.path)):
            if self.times:
                times = np.load(file)[self.times].astype("datetime64[s]").astype(float)
                refs += [RecordRef(f"{file.name}[{n}]", "", (str(file), n, float(t))) for n, t in enumerate(times)]
            else:
                refs.append(RecordRef(file.name, "", (str(file), None, i * self.interval)))
        return {context.asset: refs}

    def load(self, refs: Sequence[RecordRef], context: Context) -> Iterator[Record | Unusable]:
        from scipy.io import loadmat

        opened, arrays = "", {}
        for ref in refs:
            file, row, time = ref.detail
            if file != opened:
                opened = file
                arrays = dict(
                    _flat("", loadmat(file, simplify_cells=True) if file.endswith(".mat") else dict(np.load(file)))
                )
            names = _choose(arrays, [self.channel] if isinstance(self.channel, str) else self.channel)
            samples = np.column_stack([arrays[n] if row is None else arrays[n][row] for n in names]) * self.scale
            if len(names) != samples.shape[1]:
                names = [f"{names[0]}[{i}]" for i in range(samples.shape[1])]
            shaft = None
            if self.tach:
                tach = arrays[_choose(arrays, [self.tach.channel])[0]].ravel().astype(float)
                if self.tach.kind == "speed":
                    shaft = Shaft(np.arange(tach.size) / self.sample_rate, np.cumsum(tach) / 60 / self.sample_rate)
                else:
                    if self.tach.kind == "pulses":
                        high = tach > (tach.min() + tach.max()) / 2
                        tach = np.flatnonzero(high[1:] & ~high[:-1]) / self.sample_rate
                    shaft = Shaft(tach, np.arange(tach.size) / self.tach.pulses_per_rev)
            clock = Clock("local" if self.times else "elapsed")
            yield Record(samples.astype(float), self.sample_rate, time, clock, tuple(names), shaft=shaft)


def _flat(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _flat(f"{name}.{key}".lstrip("."), inner)
    elif isinstance(value, list):
        for i, inner in enumerate(value, 1):
            yield from _flat(f"{name}({i})", inner)
    elif isinstance(value, np.ndarray) and value.size > 1:
        yield name, value


def _choose(arrays: Mapping[str, Any], patterns: Sequence[str]) -> list[str]:
    names = []
    for pattern in patterns:
        found = [n for n in arrays if fnmatchcase(n, pattern) or fnmatchcase(n, "*." + pattern)]
        if not found:
            raise InputError(unknown("channel", pattern, arrays, "In the file"), setting="channel")
        names += found
    return names

"""A waveform record, and what one record yields."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from turbinedx.data.clock import Clock
from turbinedx.data.table import Column
from turbinedx.data.types import Floats
from turbinedx.errors import InputError


@dataclass(frozen=True)
class Shaft:
    """Measured shaft angle: rising `revolutions` at `times`, in seconds from the record's first sample."""

    times: Floats
    revolutions: Floats


@dataclass(frozen=True)
class Features:
    """One record's row: numbers, their metadata, and arrays that have the same shape for every record."""

    values: Mapping[str, float]
    columns: Mapping[str, Column] = field(default_factory=dict)
    arrays: Mapping[str, NDArray[Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Record:
    """An unbroken stretch of waveform.

    samples      finite values, shaped (samples, channels)
    sample_rate  in Hz
    time         of the first sample, as `clock` describes
    shaft, rpm   the tachometer's angle, and the speed that the file states, where there are any
    unfinished   true if the file may still be growing, as when its last line has no line end
    truth        what only a simulation knows; the rows that this record completes get it as truth columns
    conditions   how the machine was running, such as its power; those rows get these columns too
    """

    samples: Floats
    sample_rate: float
    time: float = 0.0
    clock: Clock = field(default_factory=Clock)
    channels: tuple[str, ...] = ()
    unit: str = ""
    shaft: Shaft | None = None
    rpm: float | None = None
    unfinished: bool = False
    truth: Mapping[str, float] = field(default_factory=dict)
    conditions: Features = Features({})

    @property
    def signal(self) -> Floats:
        """The only channel, shaped (samples,)."""
        if self.samples.shape[1] != 1:
            raise InputError(
                f"needs one channel, and the record has {self.samples.shape[1]} "
                f"({', '.join(self.channels)}). Choose one with source.channel."
            )
        return self.samples[:, 0]


@dataclass(frozen=True)
class RecordRef:
    """Where a record is, found without reading its samples.

    key     names it in messages, and tells it from the asset's other records from run to run. Leave out
            the folder that the source was given, so that the data can move.
    stamp   changes whenever its content may have, and is cheap to find (size and modification time)
    detail  whatever the source needs to load it
    place   optional: its time, a name and a number, which sort as the records do and stay the same when other
            files are archived. Without it, `monitor` puts a new record after all those that are gone.
    """

    key: str
    stamp: str = ""
    detail: Any = None
    place: tuple[float, str, int] | None = None

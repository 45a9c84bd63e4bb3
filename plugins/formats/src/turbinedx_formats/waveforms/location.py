"""Where one record lies in the waveform files, or why a file gives no record."""

import math
from dataclasses import dataclass
from pathlib import Path

from turbinedx.plugin import Clock, InputError, Unusable
from turbinedx_formats.waveforms.asset_files import WaveformFile
from turbinedx_formats.waveforms.scada import ScadaConditions


@dataclass(frozen=True)
class FileProblem:
    """Why a file gives no record. `cut` says that it is truncated. With a `setting`, the spec may be at fault."""

    reason: str
    cut: bool = False
    setting: str | None = None

    @classmethod
    def of(cls, error: Unusable | InputError) -> "FileProblem":
        return cls(str(error), error.cut) if isinstance(error, Unusable) else cls(str(error), False, error.setting)

    def error(self) -> Unusable | InputError:
        return InputError(self.reason, self.setting) if self.setting else Unusable(self.reason, self.cut)


@dataclass(frozen=True)
class RecordLocation:
    """Where a record is. It is the `detail` of a `RecordRef`.

    piece         the first sample and the end, if the record is only part of its row or file
    time          the time of the row or the file
    offset        the seconds from that time to the piece, used to look up `conditions`
    last_in_file  false if the file has more records to come
    sample_files  some of the asset's files, to tell one bad file from a wrong setting
    schedule      the values of the settings that all assets must share
    unit          the unit of the asset's first record, if it is known from an earlier run
    """

    file: WaveformFile
    row: int | None = None
    piece: tuple[int, int] | None = None
    time: float = math.nan
    clock: Clock = Clock()  # noqa: RUF009 - it is frozen
    offset: float = 0.0
    last_in_file: bool = True
    problem: FileProblem | None = None
    sample_files: tuple[Path, ...] = ()
    schedule: tuple[object, ...] = ()
    conditions: ScadaConditions | None = None
    unit: str = ""

    @property
    def key(self) -> str:
        # Row 0 has no mark, since a stacked file with one row cannot be told from a plain one, and may grow.
        row = f"[{self.row}]" if self.row else ""
        return f"{self.file.key}{row}" + (f"@{self.piece[0]}" if self.piece else "")

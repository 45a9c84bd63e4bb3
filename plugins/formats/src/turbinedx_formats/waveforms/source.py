"""The source `waveforms`: the entry points that list, load and inspect records."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from turbinedx.plugin import Context, Example, Record, RecordRef, Unusable
from turbinedx_formats.waveforms.settings import WaveformSettings


class Waveforms(WaveformSettings):
    """Vibration or current records from text, Excel, MAT, NPY, NPZ, WAV, TDMS, UFF, COMTRADE, HDF5 or Parquet files.

    The sample rate, unit, start time and shaft speed come from the file where it states them. A sample rate is
    never guessed. `turbinedx inspect FILE` lists a file's channels, and prints a block to paste.
    """

    name = "waveforms"

    def index(self, context: Context) -> Mapping[str, Sequence[RecordRef]]:
        from turbinedx_formats.waveforms.asset_files import files_by_asset
        from turbinedx_formats.waveforms.catalogue import RecordCatalogue
        from turbinedx_formats.waveforms.memory import WaveformMemory
        from turbinedx_formats.waveforms.scada import with_conditions

        refs = {
            asset: RecordCatalogue(self, files, context, WaveformMemory.of(context, asset)).refs()
            for asset, files in files_by_asset(self, context).items()
        }
        return with_conditions(refs, self.scada, context) if self.scada and refs else refs

    def load(self, refs: Sequence[RecordRef], context: Context) -> Iterator[Record | Unusable]:
        from turbinedx_formats.waveforms.loading import RecordLoader

        if refs:
            yield from map(RecordLoader(self, refs[0].detail, context).record, (ref.detail for ref in refs))

    @classmethod
    def claims(cls, path: Path) -> float:
        from turbinedx_formats.waveforms.inspection import waveform_likelihood

        return waveform_likelihood(cls(path=path))

    def inspect(self, context: Context) -> dict[str, Any]:
        from turbinedx_formats.waveforms.inspection import inspect_waveforms

        return inspect_waveforms(self, context)

    @classmethod
    def example(cls, folder: Path) -> Example:
        rng = np.random.default_rng(0)
        for day in range(1, 7):
            np.savez(folder / f"2024-03-0{day}T12-00.npz", vibration=day * rng.standard_normal(2048), fs=10_000)
        return Example({"path": folder / "*.npz"})

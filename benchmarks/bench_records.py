"""Peak memory of a run as the record files grow in number, and as one file grows in length. The data is simulated."""

import tempfile
from datetime import datetime, timedelta
from pathlib import Path

import h5py
import numpy as np
from harness import TURBINEDX, best_of, cost, report
from nptdms import ChannelObject, TdmsWriter

from turbinedx.plugin import Context
from turbinedx_formats.waveforms.source import Waveforms

RATE, SAMPLES = 25_600, 51_200
FEW, MANY = 50, 500
NOISE = np.random.default_rng(0).standard_normal(SAMPLES + MANY).astype(np.float32)


def files(path: Path, count: int) -> str:
    path.mkdir()
    for i in range(count):
        time = datetime(2024, 1, 1) + timedelta(hours=i)
        np.savez(path / f"{time:%Y-%m-%dT%H-%M}.npz", x=NOISE[i : i + SAMPLES], fs=RATE)
    return ""


def tdms(path: Path, count: int) -> str:
    with TdmsWriter(path) as writer:
        for i in range(count):
            samples, properties = NOISE[i : i + SAMPLES], {"wf_increment": 1 / RATE}
            writer.write_segment([ChannelObject("run", name, samples, properties) for name in "xy"])
    return f", record_length: {SAMPLES / RATE}"


def hdf5(path: Path, count: int) -> str:
    with h5py.File(path, "w") as file:
        file.attrs["sample_rate"] = RATE
        dataset = file.create_dataset("x", (count * SAMPLES,), np.float32)
        for i in range(count):
            dataset[i * SAMPLES : (i + 1) * SAMPLES] = NOISE[i : i + SAMPLES]
    return f", record_length: {SAMPLES / RATE}"


def peak(write, count: int, folder: Path) -> float:
    name = f"{write.__name__}-{count}"
    settings = write(folder / name, count)
    spec = f"source: {{use: waveforms, path: {name}, channel: x{settings}}}\nfeatures: [time-domain]\n"
    (folder / "spec.yaml").write_text(spec)
    return cost([*TURBINEDX, "run", "spec.yaml", "--store", f"{name}.db"], folder)[1]


with tempfile.TemporaryDirectory() as scratch:
    folder = Path(scratch)
    for write, what in [(files, "files"), (tdms, "records in one TDMS file"), (hdf5, "records in one HDF5 file")]:
        few, many = peak(write, FEW, folder), peak(write, MANY, folder)
        detail = f"{many:.0f} and {few:.0f} MB"
        report(f"Peak memory, {MANY} over {FEW} {what}", many / few, at_most=1.1, detail=detail)

    source = Waveforms(path=folder / f"files-{MANY}", channel="x")
    listing = best_of(lambda: source.index(Context()))
    reading = best_of(lambda: sum(1 for _ in source.load(source.index(Context())[""], Context())), 2)
    report(f"Listing {MANY} dated files, over reading them", listing / reading, detail=f"{listing * 1000:.0f} ms")

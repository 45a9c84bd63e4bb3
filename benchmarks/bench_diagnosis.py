"""What a vibration record costs, against the first release's bearing plugin on today's core."""

import io
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import yaml
from harness import ROOT, TURBINEDX, cost, output, report
from scipy import signal

FIRST_RELEASE = "f357d51"
BEARING = {"inner": 9.46, "outer": 6.72, "roller": 2.87, "cage": 0.42}
# The processor time of a run, once a first one has loaded everything. Its arguments are a plugin's folder and a spec.
TIMED = """
import sys, time
sys.path.insert(0, sys.argv[1])
import turbinedx, turbinedx_bearinglife
assert turbinedx_bearinglife.__file__.startswith(sys.argv[1])
for _ in range(2):
    started = time.process_time()
    turbinedx.run(sys.argv[2], store="timed.db")
print(time.process_time() - started)
"""


def write(folder: Path, count: int, seconds: float, rate: int, swing: float) -> Path:
    """A spec for so many records of shaft harmonics, gear mesh and noise. Every second one has an outer-race fault."""
    folder.mkdir()
    time = np.arange(int(seconds * rate)) / rate
    for number in range(count):
        rng = np.random.default_rng(number)
        angle = np.cumsum(30.3 * (1 + swing * np.sin(2 * np.pi * time / 4 + rng.uniform(0, 7)))) / rate
        samples = rng.standard_normal(len(time)) + sum(np.sin(2 * np.pi * order * angle) for order in (1, 2, 32))
        hits = np.arange(1, int(angle[-1] * 6.72) - 1)
        impacts = np.zeros(len(time))
        impacts[np.searchsorted(angle, (hits + 0.01 * rng.standard_normal(len(hits))) / 6.72)] = 4 * (number % 2)
        ring = np.exp(-np.arange(200) / 20) * np.sin(np.arange(200))
        np.save(folder / f"{number}.npy", (samples + signal.fftconvolve(impacts, ring)[: len(time)]).astype(np.float32))
    spec = {
        "source": {"use": "waveforms", "path": folder.name, "sample_rate": rate, "interval": 600},
        "features": [{"use": "envelope-orders", "rpm": 1818, "bearing": BEARING}],
        "detect": ["bearing-fault"],
    }
    folder.with_suffix(".yaml").write_text(yaml.safe_dump(spec))
    return folder.with_suffix(".yaml")


def against_the_release(scratch: Path) -> None:
    archive = subprocess.run(
        ["git", "archive", FIRST_RELEASE, "plugins/bearinglife/src"], cwd=ROOT, check=True, stdout=subprocess.PIPE
    )
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch, filter="data")
    plugins = [ROOT / "plugins/bearinglife/src", scratch / "plugins/bearinglife/src"]
    for speed, swing, most in (("steady", 0.0, 1.5), ("wandering", 0.1, 4)):
        for count, seconds, rate, repeats in ((100, 1, 20_480, 7), (10, 6, 97_656, 3)):
            spec = write(scratch / f"{speed}-{seconds}", count, seconds, rate, swing)
            turns = [
                [output([sys.executable, "-c", TIMED, each, spec], scratch) for each in plugins] for _ in range(repeats)
            ]
            now, then = np.array(turns, float).min(axis=0) / count
            what = f"A record of {seconds} s at {rate:,} Hz and a {speed} speed, cost over the first release's"
            report(what, now / then, at_most=most, detail=f"{1000 * now:.1f} ms against {1000 * then:.1f}")


def memory(scratch: Path) -> None:
    few, many = (
        cost([*TURBINEDX, "run", write(scratch / f"{n}-records", n, 1, 20_480, 0.1)], scratch) for n in (100, 1000)
    )
    report("Peak memory, 1,000 over 100 records at a wandering speed", many[1] / few[1], at_most=1.1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        against_the_release(Path(folder))
        memory(Path(folder))

"""Current diagnosis against real time, and its memory over ten times the records. The current is simulated."""

import tempfile
from pathlib import Path

import numpy as np
from harness import TURBINEDX, cost, report

RATE, SECONDS, FEW, MANY = 10_000, 100, 10, 100
SPEC = """
name: current
source: {use: waveforms, channel: current, sample_rate: 10000}
features:
  - use: current-sidebands
    pole_pairs: 6
    bearing: {rollers: 8, roller_diameter: 8, pitch_diameter: 33}
detect: [multi-cusum, {use: power-cusum, baseline: 50}]
"""


def write_records(folder: Path) -> None:
    rng, time = np.random.default_rng(0), np.arange(RATE * SECONDS) / RATE
    wave = np.sin(2 * np.pi * 6 * (9.5 * time + 35 * np.sin(time / 10)))  # the shaft swings from 6 to 13 Hz
    for number in range(MANY):
        current = (wave + 0.01 * rng.standard_normal(wave.size)).astype(np.float32)
        np.savez(folder / f"record_{number:03}.npz", current=current)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_records(folder)
        (folder / "spec.yaml").write_text(SPEC)
        run = [*TURBINEDX, "run", "spec.yaml", "--jobs", "1", "--store", "store.db", "--input"]
        few_s, few_mb = cost([*run, "record_00*.npz"], folder)
        many_s, many_mb = cost([*run, "record_*.npz"], folder)
    for count, seconds in ((FEW, few_s), (MANY, many_s)):
        detail = f"{count} files of {SECONDS} s at 10 kHz in {seconds:.1f} s; one core, start-up included"
        report(
            f"current diagnosis of {count} files, with start-up, times real time",
            count * SECONDS / seconds,
            at_least=200,
            detail=detail,
        )
    detail = f"{few_mb:.0f} MB, then {many_mb:.0f} MB"
    report("current diagnosis, peak memory with ten times the records", many_mb / few_mb, at_most=1.2, detail=detail)


if __name__ == "__main__":
    main()

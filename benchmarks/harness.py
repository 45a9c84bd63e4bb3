"""What the benchmarks share. Each figure is a ratio to something measured in the same run."""

import json
import os
import subprocess
import sys
import time
import venv
from collections.abc import Callable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ONE_THREAD = {**os.environ, "OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
TURBINEDX = [sys.executable, "-m", "turbinedx"]


def best_of(function: Callable[[], object], repeats: int = 5) -> float:
    """The shortest of several timings, in seconds."""
    timings = []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        timings.append(time.perf_counter() - started)
    return min(timings)


def peer(name: str, *requirements: str) -> str:
    """The Python of an environment that holds only this peer. It is made on first use."""
    folder = ROOT / ".peers" / name
    python = str(folder / "bin" / "python")
    if not (folder / "ready").exists():
        venv.create(folder, clear=True, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "-qq", *requirements], check=True)
        (folder / "ready").touch()
    return python


def output(command: list, cwd: Path | str | None = None) -> str:
    """What a command prints."""
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, env=ONE_THREAD, cwd=cwd).stdout


def cost(command: list, cwd: Path | str | None = None) -> tuple[float, float]:
    """A command's seconds, and the peak memory of its largest process in MB."""
    # A child's peak starts from its parent's size, so a small process starts the command.
    launcher = (
        "import resource, subprocess, sys, time; started = time.perf_counter();"
        "done = subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True);"
        "print(time.perf_counter() - started, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024);"
        "sys.exit(done.stderr if done.returncode else 0)"
    )
    seconds, megabytes = output([sys.executable, "-S", "-c", launcher, *command], cwd).split()
    return float(seconds), float(megabytes)


def report(
    what: str, value: float, at_least: float | None = None, at_most: float | None = None, detail: str = ""
) -> None:
    """Print a figure beside its target. Under `make bench`, also keep it for the manual."""
    target = f"at least {at_least:g}" if at_least else f"at most {at_most:g}" if at_most else ""
    missed = (at_least and value < at_least) or (at_most and value > at_most)
    verdict = f" ({target}: {'MISSED' if missed else 'met'})" if target else ""
    print(f"{what}: {value:.3g}{verdict}" + (f" [{detail}]" if detail else ""), flush=True)
    if log := os.environ.get("TURBINEDX_BENCH_LOG"):
        with Path(log).open("a", encoding="utf-8") as file:
            print(json.dumps([what.strip(), f"**{value:.3g}**" if missed else f"{value:.3g}", target]), file=file)

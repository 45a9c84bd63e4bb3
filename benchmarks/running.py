"""Running the product for a study, on a store that is thrown away."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import ONE_THREAD, ROOT
from pages import data

import turbinedx

JOBS = min(os.cpu_count() or 1, 8)


def run(spec, **options) -> dict:
    """The JSON of a run."""
    with tempfile.TemporaryDirectory() as scratch:
        return turbinedx.run(spec, store=Path(scratch, "store.db"), **options).json


def shell(command: str) -> dict:
    """The JSON of a command as the manual prints it, run from the root of the checkout."""
    with tempfile.TemporaryDirectory() as scratch:
        variables = {
            "TURBINEDX_STORE": str(Path(scratch, "store.db")),
            "TURBINEDX_DATA": str(data()),
            "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        }
        done = subprocess.run(
            f"{command} --json --jobs {JOBS}",
            shell=True,
            cwd=ROOT,
            env=ONE_THREAD | variables,
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise RuntimeError(f"{command}\n{done.stderr}")
    return json.loads(done.stdout)


def rows_of(comparison: dict, metric: str, part: str = "rows") -> list[dict]:
    """A row for each variant, in the order of the command."""
    return [row for row in comparison[part] if row["metric"] == metric]


def mean_of(row: dict, digits: int) -> str:
    """A mean, with half of its 95% interval."""
    return f"{row['mean']:.{digits}f} ± {row['high'] - row['mean']:.{digits}f}"


def difference_of(row: dict, digits: int) -> str:
    """From the spec's own value, with half of its 95% interval."""
    if row["paired"] is None:
        return ""
    return f"{row['paired']:+.{digits}f} ± {row['paired_high'] - row['paired']:.{digits}f}"

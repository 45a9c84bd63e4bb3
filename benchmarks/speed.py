"""Run every benchmark, and write the table of speed and memory into the manual.

Given names such as bench_tables, it runs only those, and keeps the other rows.
"""

import json
import os
import platform
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from harness import ROOT
from pages import publish


def published(script: str) -> list[list[str]]:
    """A script's rows in the manual."""
    page = (ROOT / "docs/validation.md").read_text(encoding="utf-8")
    lines = re.search(rf"^\| `{script}` .*\n(\|  \| .*\n)*", page, re.MULTILINE)
    return [line[2:-2].split(" | ") for line in lines[0].splitlines()] if lines else []


if __name__ == "__main__":
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for script in sorted(ROOT.glob("benchmarks/bench_*.py")):
            if sys.argv[1:] and script.stem not in sys.argv[1:]:
                rows += published(script.stem)
                continue
            print(f"== {script.name}", flush=True)
            log = Path(scratch, script.stem)
            subprocess.run([sys.executable, script], check=True, env=os.environ | {"TURBINEDX_BENCH_LOG": str(log)})
            figures = map(json.loads, log.read_text(encoding="utf-8").splitlines())
            rows += [["" if index else f"`{script.stem}`", *figure] for index, figure in enumerate(figures)]
    machine = (
        f"Taken on {os.cpu_count()} cores ({platform.machine()}), with Python {platform.python_version()}, "
        f"NumPy {version('numpy')} and pandas {version('pandas')}. A result in bold misses its target."
    )
    publish("speed", ["Script", "What", "Result", "Target"], rows, machine)

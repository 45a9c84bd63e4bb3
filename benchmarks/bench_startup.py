"""How long help and a tiny run take, against importing the libraries."""

import statistics
import sys
import tempfile
from pathlib import Path

from harness import TURBINEDX, best_of, cost, output, report

ours = best_of(lambda: output([*TURBINEDX, "--help"]), 10)
numpy = best_of(lambda: output([sys.executable, "-c", "import numpy"]), 10)
report("turbinedx --help, over importing NumPy", ours / numpy, at_most=3, detail=f"{ours:.3f} s")

with tempfile.TemporaryDirectory() as folder:
    Path(folder, "five.csv").write_text("time,rms\n1,1\n2,1\n3,1\n4,1\n5,2\n")
    Path(folder, "five.yaml").write_text("source: five.csv\ndetect: [{use: threshold, column: rms, alarm: 1.5}]\n")
    imports = [sys.executable, "-c", "import numpy, pandas, sqlalchemy, pydantic"]
    # In turns, so that a machine whose speed drifts does not favour one.
    ratios = [
        cost([*TURBINEDX, "run", "five.yaml", "--store", f"{number}.db"], folder)[0] / cost(imports)[0]
        for number in range(21)
    ]
what = "a run of five rows into a new store, over importing NumPy, pandas, SQLAlchemy and pydantic (median of 21)"
report(what, statistics.median(ratios), at_most=1.35)

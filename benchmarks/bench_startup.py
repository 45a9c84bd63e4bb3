"""How long help takes, against importing NumPy."""

import sys

from harness import TURBINEDX, best_of, output, report

ours = best_of(lambda: output([*TURBINEDX, "--help"]), 10)
numpy = best_of(lambda: output([sys.executable, "-c", "import numpy"]), 10)
report("turbinedx --help, over importing NumPy", ours / numpy, at_most=3, detail=f"{ours:.3f} s")

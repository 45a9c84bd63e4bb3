"""Names for the array and state types."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]

Plain = dict[str, Any]  # free-form data on its way to JSON or YAML

# Running state as a plain dict. It is stored between runs, so it holds only None, booleans, numbers, text, NumPy
# arrays of those, tables, clocks, and any nesting of lists, tuples, text-keyed dicts and `RunningState`s.
State = dict[str, Any]
Location = str | Path | None  # of a file or a store; None is the default one

"""Names for the array and state types."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Indices = NDArray[np.integer[Any]]

# A component's running state. It is stored between runs, so it holds only None, booleans, numbers, text,
# NumPy arrays of those, and lists, tuples and text-keyed dicts of all these.
State = dict[str, Any]

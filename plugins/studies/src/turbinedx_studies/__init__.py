"""Studies of a spec: comparisons, back-tests, fits and learning.

`turbinedx --help` loads this package to list its commands, so this module imports nothing heavy.
"""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from collections.abc import Callable
    from pathlib import Path

    from turbinedx.host import Catalog, RunKind
    from turbinedx.plugin import LearntForecaster

TURBINEDX_API = 1

hookimpl = pluggy.HookimplMarker("turbinedx")


@hookimpl
def turbinedx_run_kinds() -> "list[RunKind]":
    from turbinedx_studies.kinds import KINDS

    return KINDS


@hookimpl
def turbinedx_learnt_reader() -> "Callable[[Path, Catalog], LearntForecaster]":
    from turbinedx_studies.learn.forecast import LearntFileForecaster

    return LearntFileForecaster

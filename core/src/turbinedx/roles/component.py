"""The base of every role."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar

from turbinedx.data.figure import Figure
from turbinedx.data.record import Record
from turbinedx.data.settings import Settings
from turbinedx.data.table import Table


@dataclass(frozen=True)
class Variant:
    """One variant of a comparison, as a component sees it.

    settings   the varied keys, as typed, and their values
    component  this variant's component at the place of the one that is asked. Its class may differ.
    metrics    each metric's mean over the repeats
    """

    settings: Mapping[str, Any]
    component: "Component"
    metrics: Mapping[str, float]


@dataclass(frozen=True)
class Example:
    """Settings and small data on which a component does real work, for the conformance checks.

    `data` is what it takes: a table (also for a model), tables by asset, or records. Without any, the checks
    use a rising trend in the column "value", or records of noise.
    """

    settings: Mapping[str, Any] = field(default_factory=dict)
    data: Table | Mapping[str, Table] | Sequence[Record] | None = None


class Component(Settings):
    """Immutable settings, plus methods. Running state is kept apart, as a `RunningState` or a dict.

    The docstring's first line is the help that `turbinedx plugins` shows. Import heavy modules inside the
    methods that use them, since every run imports every plugin.

    Raise `state_version` when a stored state would no longer give the results of a whole run: when a field changes
    its meaning, or the method changes. `run --resume` then recomputes from the source, so no old state is ever read.
    """

    role: ClassVar[str]
    name: ClassVar[str]
    state_version: ClassVar[int] = 1
    signal_kind: ClassVar[str] = ""  # "vibration", "current" or "scada", if it serves only one; see the spec's `signal`

    @classmethod
    def example(cls, folder: Path) -> Example:
        """What the conformance checks run. A source may write files into the scratch `folder`."""
        return Example()

    def comparison_figures(self, variants: Sequence[Variant]) -> list[Figure]:
        """Figures across the variants of a comparison. Of figures that share a title, the first is kept."""
        return []

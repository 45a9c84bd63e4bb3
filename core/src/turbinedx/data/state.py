"""The base of typed running state."""

from dataclasses import dataclass, field
from typing import dataclass_transform


@dataclass_transform(eq_default=False, field_specifiers=(field,))
class RunningState:
    """What a component carries from row to row. Each subclass is a dataclass, and is stored with its class.

    Declare it at the top level of a module. A field may hold whatever a `State` may.
    """

    def __init_subclass__(cls) -> None:
        dataclass(cls, eq=False)

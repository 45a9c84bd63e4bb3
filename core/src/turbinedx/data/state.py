"""The base of typed running state."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)

# By the "module:Class" that a store may hold: the present class, and its fields' present names by their former ones.
RENAMED: dict[str, tuple[type, dict[str, str]]] = {}


@dataclass_transform(eq_default=False, field_specifiers=(field,))
class RunningState:
    """What a component carries from row to row. Each subclass is a dataclass, and is stored with its class.

    Declare it at the top level of a module. A field may hold whatever a `State` may.
    """

    def __init_subclass__(cls) -> None:
        dataclass(cls, eq=False)


def renamed(former_name: str = "", /, **fields: str) -> Callable[[Class], Class]:
    """Keep stored states readable when a `RunningState` or a named tuple moves, or when it or a field is renamed.

    `former_name` is "module:Class", or the class alone if its module is the same. Give a field as `former="present"`.
    """

    def register(cls: Class) -> Class:
        name = former_name or cls.__qualname__
        RENAMED[name if ":" in name else f"{cls.__module__}:{name}"] = cls, fields
        return cls

    return register

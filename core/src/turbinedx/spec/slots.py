"""What a place in a spec may hold, as its type annotation says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from turbinedx.data.settings import extra
from turbinedx.roles.component import Component
from turbinedx.spec.schema import Track


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for part in get_args(annotation) for option in alternatives(part)]
    return [annotation]


@dataclass(frozen=True)
class Slot:
    """The allowed types, and the component to `use` where none is named."""

    options: list[Any]
    use: str = ""

    @classmethod
    def of(cls, field: FieldInfo) -> "Slot":
        return cls(alternatives(field.annotation), extra(field, "use"))

    def classes(self, base: type) -> list[Any]:
        return [option for option in self.options if isinstance(option, type) and issubclass(option, base)]

    @property
    def optional(self) -> bool:
        return NoneType in self.options

    @property
    def kind(self) -> str:
        """The role that it holds, or "track": these take names and presets. Otherwise empty."""
        components = self.classes(Component)
        return components[0].role if components else "track" if Track in self.options else ""

    def group(self, keys: Sequence[str]) -> type[BaseModel] | None:
        """The group of settings that best fits these keys, if it holds any."""
        return max(self.classes(BaseModel), key=lambda cls: len(set(keys) & set(cls.model_fields)), default=None)

    def item(self, index: int) -> "Slot | None":
        """What an item of a list may be, if it holds a list."""
        found = []
        for option in self.options:
            origin, parts = get_origin(option) or option, get_args(option) or (Any, ...)
            if origin is tuple and parts[-1] is not ...:
                found += alternatives(parts[min(index, len(parts) - 1)])
            elif origin in (list, tuple, Sequence):
                found += alternatives(parts[0])
        return Slot(found) if found else None

    def entry(self) -> "Slot | None":
        """What a value of a free mapping may be, if it holds one."""
        for option in self.options:
            if (get_origin(option) or option) in (dict, Mapping):
                return Slot(alternatives((get_args(option) or (str, Any))[1]))
        return None

"""The types that a setting, or an item of one, may hold, as its annotation says."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from turbinedx.data.settings import extra
from turbinedx.roles.component import Component
from turbinedx.spec.schema import TrackSettings


def alternatives(annotation: Any) -> list[Any]:
    """The plain types that an annotation allows."""
    if get_origin(annotation) is Annotated:
        return alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for part in get_args(annotation) for option in alternatives(part)]
    return [annotation]


@dataclass(frozen=True)
class SpecSlot:
    """One place in a spec: its allowed types, and the component to `use` if the spec names none."""

    options: list[Any]
    use: str = ""

    @classmethod
    def of(cls, field: FieldInfo) -> "SpecSlot":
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
        return components[0].role if components else "track" if TrackSettings in self.options else ""

    def group(self, keys: Sequence[str]) -> type[BaseModel] | None:
        """The group of settings that best fits these keys, if it holds any."""
        return max(self.classes(BaseModel), key=lambda cls: len(set(keys) & set(cls.model_fields)), default=None)

    def item(self, index: int) -> "SpecSlot | None":
        """What an item of a list may be, if it holds a list."""
        types = []
        for option in self.options:
            origin, parts = get_origin(option) or option, get_args(option) or (Any, ...)
            if origin is tuple and parts[-1] is not ...:
                types += alternatives(parts[min(index, len(parts) - 1)])
            elif origin in (list, tuple, Sequence):
                types += alternatives(parts[0])
        return SpecSlot(types) if types else None

    def entry(self) -> "SpecSlot | None":
        """What a value of a free mapping may be, if it holds one."""
        for option in self.options:
            if (get_origin(option) or option) in (dict, Mapping):
                return SpecSlot(alternatives((get_args(option) or (str, Any))[1]))
        return None

"""A value with its place. A scalar stays text until the setting that takes it says what it is."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from turbinedx.errors import InputError

NUMBER = re.compile(r"[-+]?(\d+(_\d+)*\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
NULLS = ("", "~", "null", "Null", "NULL")
BOOLEANS = {"true": True, "false": False}


@dataclass(frozen=True)
class Node:
    """`place` is as in "pipeline.yaml:14". Paths are relative to `base`. `bare` means unquoted."""

    value: "str | list[Node] | dict[str, Node]"
    place: str
    base: Path
    bare: bool = True
    warning: str = ""  # of a whole file: how it may have been misread

    @classmethod
    def of(cls, value: Any, place: str, base: Path) -> "Node":
        """From Python data."""
        if isinstance(value, Node):
            return value
        if isinstance(value, Mapping):
            return cls({str(key): cls.of(item, place, base) for key, item in value.items()}, place, base)
        if hasattr(value, "tolist"):
            value = value.tolist()
        if isinstance(value, list | tuple | range):
            return cls([cls.of(item, place, base) for item in value], place, base)
        if value is None or isinstance(value, bool | int | float):
            return cls("null" if value is None else str(value).lower(), place, base)
        return cls(str(value), place, base, bare=False)

    def holding(self, value: "str | list[Node] | dict[str, Node]") -> "Node":
        return replace(self, value=value)

    @property
    def null(self) -> bool:
        return self.bare and self.value in NULLS

    @property
    def mapping(self) -> "dict[str, Node]":
        """The entries, or none if this is no mapping."""
        return self.value if isinstance(self.value, dict) else {}

    @property
    def number(self) -> int | float | None:
        if not (isinstance(self.value, str) and len(self.value) < 400 and NUMBER.fullmatch(self.value)):
            return None
        return int(self.value) if self.value.lstrip("+-").replace("_", "").isdigit() else float(self.value)

    def guess(self) -> Any:
        """Python data, for a value of no stated type. `NO` and `010` stay text."""
        if isinstance(self.value, dict):
            return {key: item.guess() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.guess() for item in self.value]
        if not self.bare or re.match(r"0\d", self.value):
            return self.value
        if self.null:
            return None
        number = self.number
        return number if number is not None else BOOLEANS.get(self.value.lower(), self.value)

    def walk(self, path: tuple[str, ...] = ()) -> "Iterator[tuple[tuple[str, ...], Node]]":
        """Every value below this one, with its path."""
        children = enumerate(self.value) if isinstance(self.value, list) else self.mapping.items()
        for key, child in children:
            yield (*path, str(key)), child
            yield from child.walk((*path, str(key)))

    def error(self, key: str, message: str) -> InputError:
        return InputError(f"{self.place}: {key}: {message}" if key else f"{self.place}: {message}")

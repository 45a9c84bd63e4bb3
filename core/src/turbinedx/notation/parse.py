"""YAML text to nodes, within limits. Nothing in it is ever run or imported."""

import codecs
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from turbinedx.errors import InputError
from turbinedx.notation.node import Node

MAX_BYTES = 1_000_000
MAX_DEPTH = 40
MAX_VALUES = 200_000  # once aliases are expanded


def read_yaml(path: Path) -> Node:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"{path}: cannot be read ({reason}). Give the path of a YAML file.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_BYTES:,} bytes for YAML. Is it a data file?")
    text, encoding = _decode(raw, path)
    root = parse_yaml(text, lambda line: f"{path}:{line}", path.absolute().parent)
    if encoding != "cp1252" or not (word := re.search(r"(?m)^[^#\n]*?([^\s#]*[^\0-\x7f]\S*)", text)):
        return root
    place = f"{path}:{text.count(chr(10), 0, word.start()) + 1}"
    warning = (
        f'{place}: is not UTF-8, and is read as Windows-1252 ("{word[1]}"). If that looks wrong, save it as UTF-8.'
    )
    return replace(root, warning=warning)


def _decode(raw: bytes, path: Path) -> tuple[str, str]:
    """The text, and its encoding."""
    marked = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if marked else ("utf-8-sig", "cp1252"):
        try:
            return raw.decode(encoding), encoding
        except UnicodeDecodeError:
            continue
    raise InputError(f"{path}: is not text. Save it as UTF-8.")


def parse_value(given: Any, place: str) -> Node:
    """A value from an option: YAML if it is text, and otherwise Python data. An error is said to lie at `place`."""
    if isinstance(given, str):
        return parse_yaml(given, lambda _: place, Path.cwd())
    return Node.of(given, place, Path.cwd())


def parse_yaml(text: str, place: Callable[[int], str], base: Path) -> Node:
    """`place` names a line, counted from 1."""
    try:
        return _Parser(text, place, base).document()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        cause = " ".join(filter(None, [error.context, error.problem]))
        raise InputError(f"{place(line)}: is not valid YAML: {cause}. {_advice(cause)}") from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        reason = str(error).splitlines()[0]
        raise InputError(f"{place(1)}: is not valid YAML: {reason}. Save it as UTF-8 text.") from None


def _advice(cause: str) -> str:
    if "'\\t'" in cause:
        return "Indent with spaces, not tabs."
    if "double-quoted" in cause:
        return "Put a Windows path in single quotes, or write it with forward slashes."
    if "alias" in cause:
        return 'Put a value that starts with "*" in quotes.'
    return "Check the indentation, brackets and quotes on this line and the one above."


class _Parser:
    def __init__(self, text: str, place: Callable[[int], str], base: Path) -> None:
        self.events = yaml.parse(text, yaml.SafeLoader)
        self.place, self.base = place, base
        self.anchors: dict[str, tuple[Node, int, int]] = {}
        self.values = self.deepest = 0

    def document(self) -> Node:
        documents = [self.node(event, 0) for event in self.events if isinstance(event, yaml.NodeEvent)]
        if len(documents) > 1:
            raise documents[1].error("", 'starts a second document. Remove the "---" above it.')
        return documents[0] if documents else Node("", self.place(1), self.base)

    def node(self, event: yaml.NodeEvent, depth: int) -> Node:
        here = Node("", self.place(event.start_mark.line + 1 if event.start_mark else 1), self.base)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise here.error("", f'no anchor "{event.anchor}" is complete above. {_advice("alias")}')
            node, values, height = self.anchors[event.anchor]
            self.check_limits(here, values, depth + height)
            return node
        before, outer, self.deepest = self.values, self.deepest, 0
        self.check_limits(here, 1, depth)
        tag = getattr(event, "tag", None)
        if tag not in (None, "tag:yaml.org,2002:str"):
            raise here.error("", f'the tag "{tag}" is not allowed. Write plain values only.')
        if isinstance(event, yaml.ScalarEvent):
            node = Node(event.value, here.place, self.base, bare=not event.style and not tag)
        else:
            items = []
            while isinstance(child := next(self.events), yaml.NodeEvent):
                items.append(self.node(child, depth + 1))
            node = here.holding(items if isinstance(event, yaml.SequenceStartEvent) else _entries(items))
        if event.anchor:
            self.anchors[event.anchor] = (node, self.values - before, self.deepest - depth)
        self.deepest = max(self.deepest, outer)
        return node

    def check_limits(self, here: Node, values: int, depth: int) -> None:
        self.values += values
        self.deepest = max(self.deepest, depth)
        if depth > MAX_DEPTH:
            raise here.error("", f"is nested more than {MAX_DEPTH} deep. Check its brackets.")
        if self.values > MAX_VALUES:
            raise here.error("", f"holds over {MAX_VALUES:,} values with its aliases expanded. Use fewer.")


def _entries(items: list[Node]) -> dict[str, Node]:
    merged: dict[str, Node] = {}
    written: dict[str, Node] = {}
    for key, value in zip(items[::2], items[1::2], strict=True):
        if not isinstance(key.value, str):
            raise key.error("", "a key must be plain text, not a list or a mapping.")
        if key.value == "<<" and key.bare:
            for other in value.value if isinstance(value.value, list) else [value]:
                if not isinstance(other.value, dict):
                    raise key.error("<<", "can merge only mappings.")
                merged = other.value | merged
        elif key.value in written:
            raise key.error(key.value, f"is repeated (first at {written[key.value].place}). Keep one.")
        else:
            written[key.value] = replace(value, place=key.place)
    return merged | written

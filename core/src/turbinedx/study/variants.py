"""The variants of a comparison."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.types import Floats, Plain
from turbinedx.errors import InputError, unknown
from turbinedx.notation.node import Node
from turbinedx.spec.overrides import Editor, full_key, parse_setting
from turbinedx.spec.plan import Plan, edit

MOST_VARIANTS = 1000
MOST_TRIALS = 1_000_000


@dataclass
class Entry:
    """A variant, with each repeat's metrics, and what its first repeat gave to draw."""

    settings: dict[str, Any]
    plan: Plan | None = None
    error: Exception | None = None
    reference: bool = False
    metrics: dict[str, Floats] = field(default_factory=dict)  # by repeat, with NaN where one has none
    fixed_data: bool = False  # whether all repeats saw the same
    against: "Entry | None" = None  # the one from which it differs only in the compared key
    group: tuple[int, ...] = ()  # the positions of its other keys' values
    picture: Plain = field(default_factory=dict)


@dataclass(frozen=True)
class Axis:
    """One varied key: as typed, in full, and its values. `named` is false if they came from `all`."""

    key: str
    path: str
    values: list[Node]
    named: bool


def axes_of(root: Node, vary: Sequence[tuple[str, Node]], catalog: Catalog) -> list[Axis]:
    axes: list[Axis] = []
    for key, node in vary:
        path = full_key(root, key, node, catalog)
        values = node.value if isinstance(node.value, list) else [node]
        if len(values) == 1 and isinstance(values[0].value, list) and not Editor(catalog).slot_at(root, path).item(0):
            values = values[0].value  # the list was written with its brackets
        kind = Editor(catalog).slot_at(root, path).kind if [value.value for value in values] == ["all"] else ""
        if kind:
            values = [node.holding(name) for name in catalog.names(kind) or catalog.preset_names(kind)]
        if not values:
            raise node.error("", f"has no values. List them, as in {key}=A,B,C.")
        if ".".join(path) in [axis.path for axis in axes]:
            raise node.error("", "is varied twice. List all its values in one --vary.")
        axes.append(Axis(key, ".".join(path), values, not kind))
    return axes


def entries_of(root: Node, axes: Sequence[Axis], repeats: int, catalog: Catalog) -> list[Entry]:
    """The grid. A combination that is no valid spec is a failed entry, but a value that never is one is an error."""
    size = math.prod(len(axis.values) for axis in axes)
    if repeats < 1:
        raise InputError(f"--repeats {repeats}: must be at least 1.")
    if size > MOST_VARIANTS or size * repeats > MOST_TRIALS:
        raise InputError(
            f"the grid has {size:,} variants, and so {size * repeats:,} runs. The limits are {MOST_VARIANTS:,} "
            f"variants and {MOST_TRIALS:,} runs. Vary fewer values, or lower --repeats."
        )
    grid = list(itertools.product(*(axis.values for axis in axes)))
    entries = []
    for values in grid:
        entry = Entry({axis.key: value.guess() for axis, value in zip(axes, values, strict=True)})
        try:
            entry.plan = Plan(edit(root, zip([axis.path for axis in axes], values, strict=True), catalog), catalog)
        except InputError as error:
            entry.error = error
        entries.append(entry)
    for index, axis in enumerate(axes):
        for value in axis.values if axis.named else []:
            errors = [entry.error for entry, values in zip(entries, grid, strict=True) if values[index] is value]
            if errors[0] and all(errors):
                raise errors[0]
    if entries[0].error and all(entry.error for entry in entries):
        raise entries[0].error
    return entries


def pair_up(root: Node, axes: Sequence[Axis], entries: Sequence[Entry], against: Any, catalog: Catalog) -> Axis | None:
    """Give each entry its `group`, and the entry that it is set `against`. Returns the key that is compared."""
    if not axes:
        if against is not None:
            raise InputError("--against names one of the varied values, and nothing is varied. Add --vary.")
        return None
    at, reference = _own(root, axes, catalog) if against is None else _named(axes, against)
    places = list(itertools.product(*(range(len(axis.values)) for axis in axes)))
    by_place = dict(zip(places, entries, strict=True))
    for place, entry in by_place.items():
        entry.group, entry.against = place[:at] + place[at + 1 :], by_place[(*place[:at], reference, *place[at + 1 :])]
    return axes[at]


def _own(root: Node, axes: Sequence[Axis], catalog: Catalog) -> tuple[int, int]:
    """The first key that varies by name, or else the first that varies. Also the spec's own value, or the first."""

    def rank(axis: Axis) -> tuple[bool, bool]:
        return len(axis.values) == 1, all(type(value.guess()) in (int, float) for value in axis.values)

    at = min(range(len(axes)), key=lambda index: rank(axes[index]))
    for index, value in enumerate(axes[at].values):
        with suppress(InputError):
            if Plan(edit(root, [(axes[at].path, value)], catalog), catalog).settings == Plan(root, catalog).settings:
                return at, index
    return at, 0


def _named(axes: Sequence[Axis], against: Any) -> tuple[int, int]:
    """`against` is a value, or KEY=VALUE."""
    key, wanted = "", against
    if isinstance(against, str):
        keyed = "=" in against and any(_is_key(against.partition("=")[0], axis) for axis in axes)
        key, node = parse_setting("--against", against if keyed else f"VALUE={against}")
        key, wanted = key if keyed else "", node.guess()
    options = [(at, index, value.guess()) for at, axis in enumerate(axes) for index, value in enumerate(axis.values)]
    found = [(at, index) for at, index, value in options if value == wanted and (not key or _is_key(key, axes[at]))]
    if not found:
        names = [str(value) for *_, value in options]
        raise InputError(f"--against: {unknown('varied value', str(against), names, 'Varied')}")
    if len({at for at, _ in found}) > 1:
        raise InputError(f"--against {against}: several keys have that value. Write {axes[found[0][0]].key}={against}.")
    return found[0]


def _is_key(key: str, axis: Axis) -> bool:
    return f".{axis.path}".endswith(f".{key}")

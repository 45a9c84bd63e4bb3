"""The variants of a comparison."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from turbinedx.host import Alternatives, Draft, Overrides, Plan, parse_value
from turbinedx.plugin import Floats, InputError, Plain, unknown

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
    stack_failure: str = ""  # why its repeats ran one by one, although its classes say that they stack


def axes_of(draft: Draft, vary: Overrides) -> list[Alternatives]:
    """The varied keys, each with its values."""
    axes: list[Alternatives] = []
    for axis in draft.alternatives(vary, "--vary"):
        if axis.path in [other.path for other in axes]:
            raise axis.values[0].error("", "is varied twice. List all its values in one --vary.")
        axes.append(axis)
    return axes


def entries_of(draft: Draft, axes: Sequence[Alternatives], repeats: int) -> list[Entry]:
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
            entry.plan = draft.plan({axis.path: value for axis, value in zip(axes, values, strict=True)})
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


def pair_up(draft: Draft, axes: Sequence[Alternatives], entries: Sequence[Entry], against: Any) -> Alternatives | None:
    """Give each entry its `group`, and the entry that it is set `against`. Returns the key that is compared."""
    if not axes:
        if against is not None:
            raise InputError("--against names one of the varied values, and nothing is varied. Add --vary.")
        return None
    at, reference = _own(draft, axes) if against is None else _named(axes, against)
    places = list(itertools.product(*(range(len(axis.values)) for axis in axes)))
    by_place = dict(zip(places, entries, strict=True))
    for place, entry in by_place.items():
        entry.group, entry.against = place[:at] + place[at + 1 :], by_place[(*place[:at], reference, *place[at + 1 :])]
    return axes[at]


def _own(draft: Draft, axes: Sequence[Alternatives]) -> tuple[int, int]:
    """The first key that varies by name, or else the first that varies. Also the spec's own value, or the first."""

    def rank(axis: Alternatives) -> tuple[bool, bool]:
        return len(axis.values) == 1, all(type(value.guess()) in (int, float) for value in axis.values)

    at = min(range(len(axes)), key=lambda index: rank(axes[index]))
    for index, value in enumerate(axes[at].values):
        with suppress(InputError):
            if draft.plan({axes[at].path: value}).settings == draft.plan().settings:
                return at, index
    return at, 0


def _named(axes: Sequence[Alternatives], against: Any) -> tuple[int, int]:
    """`against` is a value, or KEY=VALUE."""
    key, wanted = "", against
    if isinstance(against, str):
        keyed = "=" in against and any(_is_key(against.partition("=")[0], axis) for axis in axes)
        key, text = against.split("=", 1) if keyed else ("", against)
        wanted = text if text.startswith("*") else parse_value(text, "--against").guess()  # YAML takes * for an alias
    options = [(at, index, value.guess()) for at, axis in enumerate(axes) for index, value in enumerate(axis.values)]
    found = [(at, index) for at, index, value in options if value == wanted and (not key or _is_key(key, axes[at]))]
    if not found:
        names = [str(value) for *_, value in options]
        raise InputError(f"--against: {unknown('varied value', str(against), names, 'Varied')}")
    if len({at for at, _ in found}) > 1:
        raise InputError(f"--against {against}: several keys have that value. Write {axes[found[0][0]].key}={against}.")
    return found[0]


def _is_key(key: str, axis: Alternatives) -> bool:
    return f".{axis.path}".endswith(f".{key}")

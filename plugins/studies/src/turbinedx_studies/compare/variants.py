"""The variants of a comparison."""

import itertools
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from turbinedx.host import Alternatives, Draft, Overrides, Plan, parse_value
from turbinedx.plugin import Floats, InputError, Plain, unknown

MAX_VARIANTS = 1000
MAX_TRIALS = 1_000_000


@dataclass
class ComparedVariant:
    """One combination of the varied values, with its metrics in each repeat and the data for its figures."""

    settings: dict[str, Any]
    plan: Plan | None = None
    error: Exception | None = None
    reference: bool = False
    metrics: dict[str, Floats] = field(default_factory=dict)  # by repeat, with NaN where one has none
    fixed_data: bool = False  # whether all repeats saw the same data
    against: "ComparedVariant | None" = None  # its baseline, which differs from it only in the compared key
    group: tuple[int, ...] = ()  # the positions of its values of the other keys. A group is ranked together.
    figure_data: Plain = field(default_factory=dict)
    stack_failure: str = ""  # why its repeats ran one by one, although its classes say that they stack


def varied_axes(draft: Draft, vary: Overrides) -> list[Alternatives]:
    """The varied keys, each with its values."""
    axes: list[Alternatives] = []
    for axis in draft.alternatives(vary, "--vary"):
        if axis.path in [other.path for other in axes]:
            raise axis.values[0].error("", "is varied twice. List all its values in one --vary.")
        axes.append(axis)
    return axes


def build_variants(draft: Draft, axes: Sequence[Alternatives], repeats: int) -> list[ComparedVariant]:
    """A variant for each combination of the values.

    A combination that is no valid spec becomes a failed variant. A value that is valid in no combination is an error.
    """
    size = math.prod(len(axis.values) for axis in axes)
    if repeats < 1:
        raise InputError(f"--repeats {repeats}: must be at least 1.")
    if size > MAX_VARIANTS or size * repeats > MAX_TRIALS:
        raise InputError(
            f"the grid has {size:,} variants, and so {size * repeats:,} runs. The limits are {MAX_VARIANTS:,} "
            f"variants and {MAX_TRIALS:,} runs. Vary fewer values, or lower --repeats."
        )
    grid = list(itertools.product(*(axis.values for axis in axes)))
    variants = []
    for values in grid:
        variant = ComparedVariant({axis.key: value.guess() for axis, value in zip(axes, values, strict=True)})
        try:
            variant.plan = draft.plan({axis.path: value for axis, value in zip(axes, values, strict=True)})
        except InputError as error:
            variant.error = error
        variants.append(variant)
    for index, axis in enumerate(axes):
        for value in axis.values if axis.named else []:
            errors = [variant.error for variant, values in zip(variants, grid, strict=True) if values[index] is value]
            if errors[0] and all(errors):
                raise errors[0]
    if variants[0].error and all(variant.error for variant in variants):
        raise variants[0].error
    return variants


def assign_baselines(
    draft: Draft, axes: Sequence[Alternatives], variants: Sequence[ComparedVariant], against: Any
) -> Alternatives | None:
    """Give each entry its `group`, and the entry that it is set `against`. Returns the key that is compared."""
    if not axes:
        if against is not None:
            raise InputError("--against names one of the varied values, and nothing is varied. Add --vary.")
        return None
    compared, reference = _default_baseline(draft, axes) if against is None else _named_baseline(axes, against)
    grid = list(itertools.product(*(range(len(axis.values)) for axis in axes)))
    by_position = dict(zip(grid, variants, strict=True))
    for position, variant in by_position.items():
        variant.group, variant.against = (
            position[:compared] + position[compared + 1 :],
            by_position[(*position[:compared], reference, *position[compared + 1 :])],
        )
    return axes[compared]


def _default_baseline(draft: Draft, axes: Sequence[Alternatives]) -> tuple[int, int]:
    """The position of the key to compare, and of the value to take differences from, if the user names none.

    The key is the first whose values are not all numbers, or else the first that has several values. The value is the
    spec's own, or else the first.
    """

    def rank(axis: Alternatives) -> tuple[bool, bool]:
        return len(axis.values) == 1, all(type(value.guess()) in (int, float) for value in axis.values)

    compared = min(range(len(axes)), key=lambda index: rank(axes[index]))
    for index, value in enumerate(axes[compared].values):
        with suppress(InputError):
            if draft.plan({axes[compared].path: value}).settings == draft.plan().settings:
                return compared, index
    return compared, 0


def _named_baseline(axes: Sequence[Alternatives], against: Any) -> tuple[int, int]:
    """The positions of the key and the value that `against` names. It is a value, or KEY=VALUE."""
    key, wanted = "", against
    if isinstance(against, str):
        keyed = "=" in against and any(_is_key(against.partition("=")[0], axis) for axis in axes)
        key, text = against.split("=", 1) if keyed else ("", against)
        wanted = text if text.startswith("*") else parse_value(text, "--against").guess()  # YAML takes * for an alias
    options = [
        (axis_index, index, value.guess())
        for axis_index, axis in enumerate(axes)
        for index, value in enumerate(axis.values)
    ]
    matches = [
        (axis_index, index)
        for axis_index, index, value in options
        if value == wanted and (not key or _is_key(key, axes[axis_index]))
    ]
    if not matches:
        names = [str(value) for *_, value in options]
        raise InputError(f"--against: {unknown('varied value', str(against), names, 'Varied')}")
    if len({axis_index for axis_index, _ in matches}) > 1:
        raise InputError(
            f"--against {against}: several keys have that value. Write {axes[matches[0][0]].key}={against}."
        )
    return matches[0]


def _is_key(key: str, axis: Alternatives) -> bool:
    return f".{axis.path}".endswith(f".{key}")

"""The log likelihood of a spec's data, as a function of some of its model's settings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import BaseModel

from turbinedx.host import Filtered, ObservationSeries, Plan, explain_error, explaining_errors, parse_value
from turbinedx.plugin import Context, Filter, Floats, InputError, StateModel, Table, TurbinedxError, aliases, unknown

MODEL = ("track", "model")
NEAR_ZERO = 1e-12  # of the upper bound. It stands for a lower bound of 0 that a setting may only approach.


@dataclass(frozen=True)
class FreeSetting:
    """A setting to fit, with its `key` as typed and its full `path` in the spec.

    The search uses a `share`, from 0 at the lower bound to 1 at the upper. If both are positive, the scale is
    logarithmic.
    """

    key: str
    path: tuple[str, ...]
    low: float
    high: float

    @property
    def logarithmic(self) -> bool:
        return self.low > 0

    def value(self, share: float) -> float:
        low, high = self.low, self.high
        return min(low * (high / low) ** share if self.logarithmic else low + (high - low) * share, high)


def free_setting(plan: Plan, key: str, bounds: Any) -> FreeSetting:
    """Check one `--free` option. `bounds` are "LOW:HIGH", or a pair of numbers."""
    assert plan.spec.track is not None
    place, model = f"--free {key}", plan.spec.track.model
    try:
        low, high = map(float, bounds.split(":") if isinstance(bounds, str) else bounds)
    except (TypeError, ValueError):
        low = high = math.nan
    if not (low < high and math.isfinite(high - low)):
        raise InputError(f'{place}: needs two bounds, the lower first, as in "--free process_variance=0.1:10".')
    parts = tuple(key.removeprefix("model.").split("."))
    if len(parts) == 1 and parts[0] not in type(model).model_fields:
        known, heading = type(model).model_fields, f'"{model.name}" has'
        raise InputError(f"{place}: {unknown('setting of the model', key, known, heading)}")
    path = (*MODEL, *parts) if parts[0] in type(model).model_fields else tuple(plan.full_key(key, place).split("."))
    if path[:2] != MODEL or len(path) < 3:
        raise InputError(f"{place}: is {'.'.join(path)}, and only a setting of track.model can be fitted.")

    def value_error(value: float) -> InputError | None:
        try:
            plan.edited({".".join(path): parse_value(value, "the spec")})
        except InputError as error:
            return InputError(f"{place}: cannot be {value:g}: {error}")
        return None

    low = high * NEAR_ZERO if low == 0 and value_error(low) else low
    # The third value is no whole number, so an integer setting is rejected.
    if error := value_error(low) or value_error(high) or value_error(low + (high - low) / math.pi):
        raise error
    return FreeSetting(key, path, low, high)


class AssetSeries(NamedTuple):
    """What is needed to filter one asset's observations."""

    asset: str
    plan: Plan
    model: StateModel
    filter: Filter
    series: ObservationSeries


class Likelihood:
    """The log likelihood of all assets together, at a point of the unit cube.

    It is -inf at settings with which the model cannot run. `first_error` keeps the first such reason.
    """

    def __init__(self, plan: Plan, tables: Mapping[str, Table], free: Sequence[FreeSetting]) -> None:
        self.free, self.evaluations = free, 0
        self.first_error: TurbinedxError | None = None
        self.assets: list[AssetSeries] = []
        for asset, table in tables.items():
            asset_plan = plan.for_asset(asset)
            with explaining_errors(asset_plan, "track", Context(asset)):
                if asset_plan.spec.track:
                    self.assets.append(
                        AssetSeries(
                            asset,
                            asset_plan,
                            asset_plan.spec.track.model,
                            asset_plan.spec.track.filter,
                            ObservationSeries.of(asset_plan, table),
                        )
                    )

    def values(self, shares: Floats) -> list[float]:
        return [free.value(share) for free, share in zip(self.free, shares.tolist(), strict=True)]

    def __call__(self, shares: Floats, rng: Generator) -> float:
        self.evaluations += 1
        total = 0.0
        for index, (asset, plan, *_) in enumerate(self.assets):
            try:
                with np.errstate(all="ignore"):
                    total += sum([filtered.step.log_likelihood for filtered in self.follow(index, shares, rng)])
            except Exception as error:
                if not isinstance(error, TurbinedxError | ArithmeticError | ValueError):
                    raise explain_error(error, plan, "track", asset, None) from error
                self.first_error = self.first_error or explain_error(error, plan, "track", asset, None)
                return -math.inf
        return total if math.isfinite(total) else -math.inf

    def model(self, index: int, shares: Floats) -> StateModel:
        """One asset's model, with the free settings at these shares."""
        changes = {free.path[2:]: value for free, value in zip(self.free, self.values(shares), strict=True)}
        return with_values(self.assets[index].model, changes)

    def follow(self, index: int, shares: Floats, rng: Generator) -> Iterator[Filtered]:
        return self.assets[index].series.follow(self.model(index, shares), self.assets[index].filter, rng)


def with_values(settings: Any, changes: Mapping[tuple[str, ...], float]) -> Any:
    """A copy of the settings with new values at these paths. Each group of settings on a path is validated again."""
    if () in changes:
        return changes[()]
    by_name: dict[str, dict[tuple[str, ...], float]] = {}
    for path, value in changes.items():
        by_name.setdefault(path[0], {})[path[1:]] = value
    if isinstance(settings, BaseModel):
        alias_of = aliases(type(settings))
        unset = {*alias_of, *(alias_of[name] for name in by_name if name in alias_of)}
        kept = {name: getattr(settings, name) for name in settings.model_fields_set - unset}
        return type(settings)(
            **kept | {name: with_values(getattr(settings, name), nested) for name, nested in by_name.items()}
        )
    with suppress(TypeError, ValueError, LookupError):
        copy: Any = dict(settings) if isinstance(settings, Mapping) else list(settings)
        for name, nested in by_name.items():
            key = name if isinstance(copy, dict) else int(name)
            copy[key] = with_values(copy[key], nested)
        return copy
    raise InputError(f"has no item {'.'.join(next(iter(changes)))} to fit. Write the whole setting out in the spec.")

"""A checked spec, ready to run."""

import json
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic_core import to_jsonable_python

from turbinedx.catalog.catalog import Catalog
from turbinedx.notation.node import Node
from turbinedx.notation.parse import read_yaml
from turbinedx.plugin import Clock, Component, FarmDetector, InputError, LearntForecaster, RecordSource, Source, aliases
from turbinedx.roles.feature import FarmExtractor, FrameExtractor, RecordExtractor
from turbinedx.spec.build import SpecBuilder, join
from turbinedx.spec.overrides import Overrides, edit, full_key, overrides_of
from turbinedx.spec.schema import DISPLAY_KEYS, Spec

SpecLike = str | Path | Mapping[str, Any]


@dataclass(frozen=True)
class ComponentUse:
    """A component at its dotted `key`. Results call it by `label`, which is its id or its name."""

    key: str
    label: str
    component: Any


def read_spec(spec: SpecLike) -> Node:
    """A spec file, or a spec given as Python data, with its name filled in."""
    if isinstance(spec, Mapping):
        root, name = Node.of(spec, "spec", Path.cwd()), "pipeline"
    else:
        root, name = read_yaml(Path(spec)), Path(spec).stem
    if not isinstance(root.value, dict):
        raise root.error("", 'is no spec. A spec is a mapping with at least "source:". `turbinedx init` writes some.')
    return root.holding({"name": Node.of(name, root.place, root.base), **root.value})


class Plan:
    """A spec that is checked whole, before any work.

    spec        its stages, as objects
    source      the source to read, which for a simulation may hold the tracked model
    components  every component by its dotted key, such as "track.filter.resampler"
    written     the spec as the user wrote it, as plain data
    """

    def __init__(self, root: Node, catalog: Catalog) -> None:
        self.root, self.catalog = root, catalog
        self.builder = SpecBuilder(catalog)
        self.spec = self.builder.group(Spec, root, "")
        self.components = self.builder.components
        self._check()
        self.source: Source = self.spec.source
        if self.spec.track:
            self.source = self.source.for_model(self.spec.track.model)
        self.maintenance = list(self.spec.maintenance)  # an asset's plan has its own dates and the spec's
        self._assets = {asset: self._for_asset(asset) for asset in self.spec.assets}

    @property
    def written(self) -> dict[str, Any]:
        return self.root.guess()

    @property
    def simulated(self) -> bool:
        return self.spec.simulated or self.source.simulated

    @property
    def all_plans(self) -> "list[Plan]":
        """This plan, and that of each asset with overrides."""
        return [self, *self._assets.values()]

    def edited(self, overrides: Overrides, place: str = "--set") -> "Plan":
        """A plan with these overrides. An error in one of them is said to lie at `place`."""
        return Plan(edit(self.root, overrides_of(overrides, place), self.catalog), self.catalog)

    def full_key(self, key: str, place: str) -> str:
        """The whole dotted key that a user means by its end, such as "particles"."""
        return ".".join(full_key(self.root, key, Node("", place, self.root.base), self.catalog))

    def for_asset(self, asset: str) -> "Plan":
        """The plan with this asset's overrides, and nobody else's."""
        return self._assets.get(asset) or self._common

    def uses(self, stage: str, kind: Any = Component) -> list[ComponentUse]:
        """The components of "features" or "detect" that are of this kind."""
        keyed = ((f"{stage}.{index}", part) for index, part in enumerate(getattr(self.spec, stage)))
        return [
            ComponentUse(key, self.builder.ids.get(key, part.name), part)
            for key, part in keyed
            if isinstance(part, kind)
        ]

    def renewals(self, clock: Clock) -> list[float]:
        """The times of maintenance, in order."""
        try:
            return sorted(map(clock.parse, self.maintenance))
        except InputError as error:
            raise self.error("maintenance", str(error)) from None

    def track_renewals(self, clock: Clock) -> list[float]:
        """The times at which tracking starts again: those of `track.maintenance` too."""
        try:
            of_track = [clock.parse(moment) for moment in self.spec.track.maintenance] if self.spec.track else []
        except InputError as error:
            raise self.builder.place(error, "track") from None
        return of_track + self.renewals(clock)

    @property
    def farm_wide(self) -> bool:
        return bool(self._farm_stages())

    def _farm_stages(self) -> list[ComponentUse]:
        return self.uses("features", FarmExtractor) + self.uses("detect", FarmDetector)

    @cached_property
    def resolved(self) -> dict[str, Any]:
        """The spec with every default and preset written out. It runs as it stands.

        A setting has its released name unless the spec writes the present one, so that programs still find it.
        """
        return self._written_out(False, _absolute)

    @cached_property
    def settings(self) -> dict[str, Any]:
        """`resolved` with only the present names, for telling whether two specs mean the same."""
        return self._written_out(True, _absolute)

    @cached_property
    def portable(self) -> dict[str, Any]:
        """The `settings` that results depend on, with every path left empty, so that a site may move."""
        whole = self._written_out(True, lambda _: "")
        assets = {name: _for_results(edits) for name, edits in whole["assets"].items()}
        return _for_results(whole) | {"assets": {name: edits for name, edits in assets.items() if edits}}

    def fingerprint(self, first: str, *others: str) -> str:
        """Text that is equal for plans with the same settings of these stages, such as "source" and "features"."""
        model = self.settings["track"]["model"] if self.source is not self.spec.source else None  # if it is simulated
        return json.dumps([[self.settings[stage], model if stage == "source" else None] for stage in (first, *others)])

    @cached_property
    def learnt(self) -> LearntForecaster | None:
        """The file that `forecast.learnt` names. It is read on first use, since `learn` may be about to write it."""
        if not (self.spec.forecast and self.spec.forecast.learnt):
            return None
        if not (readers := self.catalog.hook("turbinedx_learnt_reader")):
            raise self.error("forecast.learnt", "needs the plugin turbinedx-studies. Install it.")
        try:
            return readers[0](self.spec.forecast.learnt, self.catalog)
        except InputError as error:
            raise self.error("forecast.learnt", str(error)) from None

    def read_learnt_files(self) -> list[LearntForecaster]:
        """Those of all assets. Reading them early tells of a bad one before any work."""
        return [plan.learnt for plan in self.all_plans if plan.learnt]

    def _written_out(self, *form: Any) -> dict[str, Any]:
        whole = self._dump(self.spec, "", *form)
        common = self._common._written_out(*form) if self._assets else {}
        by_asset = {asset: plan._written_out(*form) for asset, plan in self._assets.items()}
        return whole | {"assets": {asset: dict(changes(common, settings)) for asset, settings in by_asset.items()}}

    def __reduce__(self) -> tuple[Any, ...]:
        # A local plugin's classes cannot be imported by name, so another process builds the plan anew.
        return _rebuild, (self.root, self.catalog.path, tuple(plugin.version for plugin in self.catalog.discovered))

    @cached_property
    def _common(self) -> "Plan":
        if not self.spec.assets:
            return self
        return Plan(self.root.holding({k: v for k, v in self.root.mapping.items() if k != "assets"}), self.catalog)

    def _for_asset(self, asset: str) -> "Plan":
        node = self.root.mapping["assets"].mapping[asset]
        plan = Plan(edit(self._common.root, _dotted(node.mapping), self.catalog), self.catalog)
        plan.maintenance = list(dict.fromkeys(self.maintenance + plan.maintenance))
        shared = ["name", "seed", "assets", "source.path", "source.use"]
        shared += [] if isinstance(self.source, RecordSource) else ["source"]
        shared += [use.key for use in self._farm_stages() + plan._farm_stages()]
        for key, _ in changes(self._common.settings, plan.settings):
            if any(f"{key}.".startswith(f"{other}.") or other.startswith(f"{key}.") for other in shared):
                raise node.error(f"assets.{asset}", f"{key} is shared by all assets. Set it once, in its stage.")
        return plan

    def _check(self) -> None:
        spec, waveforms, framed = self.spec, isinstance(self.spec.source, RecordSource), False
        for index, part in enumerate(spec.features):
            key = f"features.{index}"
            if not isinstance(part, RecordExtractor | FrameExtractor):
                waveforms = False
            elif not isinstance(spec.source, RecordSource):
                raise self.error(
                    key, f'"{part.name}" needs waveforms, and the source "{spec.source.name}" gives a table.'
                )
            elif not waveforms:
                raise self.error(key, f'"{part.name}" reads waveforms. Move it above the features that read a table.')
            elif isinstance(part, FrameExtractor):
                if framed:
                    raise self.error(key, "is a second feature with frames of its own. Put it in another spec.")
                framed = True
        for key, label in self.builder.ids.items():
            if list(self.builder.ids.values()).count(label) > 1:
                raise self.error(key, f'the id "{label}" is used twice. Give each its own.')
        if not spec.name.strip():
            raise self.error("name", "is empty. Give a name, or remove the key.")
        if spec.forecast and not spec.track:
            raise self.error("forecast", 'needs a column to follow. Add "track: {column: ...}".')
        if spec.track:
            try:
                spec.track.filter.check_model(spec.track.model)
            except InputError as error:
                raise self.builder.place(error, "track.filter") from None
            if spec.track.smooth and not self.catalog.hook("turbinedx_smoother"):
                raise self.error("track.smooth", "needs the plugin turbinedx-classic. Install it.")

    def error(self, key: str, message: str) -> InputError:
        """An error that names the file and the line of a dotted key. The key "" is the whole spec."""
        return self.builder.place(InputError(message), key)

    def _dump(self, value: Any, key: str, present_names: bool, path_as: Callable[[Path], Any]) -> Any:
        form = present_names, path_as
        if isinstance(value, BaseModel):
            identity = {"use": value.name} if isinstance(value, Component) else {}
            identity |= {"id": self.builder.ids[key]} if key in self.builder.ids else {}
            unused = {
                old if present_names or join(key, new) in self.builder.nodes else new
                for old, new in aliases(type(value)).items()
            }
            names = [name for name in type(value).model_fields if name not in unused]
            return identity | {name: self._dump(getattr(value, name), join(key, name), *form) for name in names}
        if isinstance(value, list | tuple):
            return [self._dump(item, join(key, index), *form) for index, item in enumerate(value)]
        if isinstance(value, dict):
            return {str(name): self._dump(item, join(key, name), *form) for name, item in value.items()}
        return path_as(value) if isinstance(value, Path) else to_jsonable_python(value)


def _absolute(path: Path) -> str:
    return str(path.resolve())


def _for_results(settings: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key not in DISPLAY_KEYS}


def changes(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any]]:
    """The dotted keys at which two resolved specs differ, with the new values."""
    if isinstance(old, dict) and isinstance(new, dict) and old.get("use") == new.get("use") and set(old) <= set(new):
        for name in new:
            yield from changes(old.get(name), new[name], join(key, name))
    elif key in ("features", "detect") and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, key=join(key, index))
    elif old != new:
        yield key, new


def _dotted(overrides: Mapping[str, Node]) -> Iterator[tuple[str, Node]]:
    """An asset's `forecast: {threshold: 3}` means `forecast.threshold: 3`, and keeps the other settings."""
    for key, value in overrides.items():
        if key in ("source", "track", "forecast") and value.mapping:
            yield from ((f"{key}.{name}", item) for name, item in value.mapping.items())
        else:
            yield key, value


_catalogs: dict[object, Catalog] = {}  # a worker process loads the plugins once


def _rebuild(root: Node, registry: Path | None, versions: object) -> Plan:
    key = (registry, versions, registry.read_bytes() if registry else b"")
    if key not in _catalogs:
        _catalogs[key] = Catalog(registry)
    return Plan(root, _catalogs[key])

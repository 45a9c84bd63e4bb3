"""Build settings objects from YAML nodes, with errors that give the file, the line and the key."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError

from turbinedx.catalog.catalog import Catalog
from turbinedx.data.settings import other_name
from turbinedx.notation.node import BOOLEANS, Node
from turbinedx.plugin import Component, InputError, unknown
from turbinedx.roles.hooks import ROLES
from turbinedx.spec.presets import expand
from turbinedx.spec.slots import SpecSlot

Group = TypeVar("Group", bound=BaseModel)
SWITCHES = BOOLEANS | {"yes": True, "no": False, "on": True, "off": False}
MAX_KEY_DEPTH = 40
TYPE_PROBLEMS = ("_type", "_parsing", "literal_error")  # how pydantic's codes for a wrong type end


def join(key: str, name: object) -> str:
    return f"{key}.{name}" if key else str(name)


@dataclass
class SpecBuilder:
    """Builds one spec, and remembers by dotted key its `nodes`, its `components` and their `ids`."""

    catalog: Catalog
    nodes: dict[str, Node] = field(default_factory=dict)
    components: dict[str, Component] = field(default_factory=dict)
    ids: dict[str, str] = field(default_factory=dict)

    def group(self, cls: type[Group], node: Node, key: str) -> Group:
        self.nodes[key] = node
        fields, values = cls.model_fields, {}
        for name, item in node.mapping.items():
            if name not in fields:
                raise item.error(join(key, name), unknown("key", name, fields))
            if (other := other_name(cls, name)) in values:
                raise item.error(join(key, name), f"is the same setting as {other}. Keep one of them.")
            values[name] = self.value(SpecSlot.of(fields[name]), item, join(key, name))
        for name, info in fields.items():
            if name in values or not info.is_required() or other_name(cls, name) in values:
                continue
            slot = SpecSlot.of(info)
            if slot.kind in ("", "source"):
                raise node.error(key, f'needs the key "{name}". {info.description or "Add it"}.')
            values[name] = self.value(slot, node.holding({}), join(key, name))
        try:
            return cls(**values)
        except ValidationError as error:
            raise self._explain(error, cls, key) from None
        except InputError as error:
            if (other := other_name(cls, error.setting or "")) in values:
                error.setting = other
            raise self.place(error, key) from None

    def value(self, slot: SpecSlot, node: Node, key: str) -> Any:
        self.nodes[key] = node
        if key.count(".") > MAX_KEY_DEPTH:
            raise node.error("", "components hold each other without end. Check the defaults and presets.")
        if Any in slot.options:
            return node.guess()
        if node.null and slot.optional:
            return None
        listed = slot.item(0)
        if listed and (isinstance(node.value, list) or (node.null and len(slot.options) == 1)):
            items = enumerate(node.value if isinstance(node.value, list) else [])
            return [self.value(slot.item(i) or listed, item, join(key, i)) for i, item in items]
        if listed and len(slot.options) == 1 + slot.optional:
            raise node.error(key, 'must be a list. Put it in [brackets], or start each item with "- ".')
        if slot.kind and str(node.value) not in _literals(slot):
            return self._named(slot, node, key)
        if isinstance(node.value, str):
            return _scalar(slot, node, key)
        group, entry = slot.group(list(node.mapping)), slot.entry()
        if isinstance(node.value, dict) and group:
            return self.group(group, node, key)
        if isinstance(node.value, dict) and entry:
            return {name: self.value(entry, item, join(key, name)) for name, item in node.value.items()}
        raise node.error(key, f"cannot be a {'mapping' if isinstance(node.value, dict) else 'list'}{_wanted(slot)}.")

    def _named(self, slot: SpecSlot, node: Node, key: str) -> Any:
        cls, node = expand(node, slot, key, self.catalog)
        settings = {name: item for name, item in node.mapping.items() if name != "use"}
        if not issubclass(cls, Component):
            return self.group(cls, node.holding(settings), key)
        bases = tuple(slot.classes(Component))
        if not issubclass(cls, bases):
            classes = {name: self.catalog.component(cls.role, name) for name in self.catalog.names(cls.role)}
            fit = [name for name, other in classes.items() if issubclass(other, bases)]
            raise node.error(key, f'the {cls.role} "{cls.name}" does not fit here. Use one of: {", ".join(fit)}')
        if label := settings.pop("id", None):
            if not isinstance(label.value, str) or not label.value:
                raise label.error(join(key, "id"), "must be a name.")
            self.ids[key] = label.value
        self.components[key] = self.group(cls, node.holding(settings), key)
        return self.components[key]

    def place(self, error: InputError, key: str) -> InputError:
        """The error of the component at `key`, with the place of the setting that it is about."""
        if error.setting:
            key = join(key, error.setting)
        elif error.value is not None:
            stage = ".".join(key.split(".")[: 1 if key.startswith("track") else 2])
            holders = [other for other, node in self.nodes.items() if node.value == error.value]
            key = next((other for other in holders if other.startswith(f"{stage}.")), key)
        return self._nearest(key).error(key, str(error))

    def _nearest(self, key: str) -> Node:
        while key not in self.nodes:
            key = key.rpartition(".")[0]
        return self.nodes[key]

    def _explain(self, error: ValidationError, cls: type[BaseModel], key: str) -> InputError:
        problems = error.errors()
        # An alias passes its value on, and the complaint belongs to the name that was written.
        problems = [item for item in problems if item["loc"] and join(key, item["loc"][0]) in self.nodes] or problems
        # Of a union's complaints, one about the value says more than one about its type.
        problem = min(problems, key=lambda item: item["type"].endswith(TYPE_PROBLEMS))
        for part in problem["loc"]:
            if join(key, part) in self.nodes:
                key = join(key, part)
        node, message = self._nearest(key), problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "value_error" or not problem["loc"]:
            return node.error(key, message)
        info = cls.model_fields[str(problem["loc"][0])]
        if all(item["type"] == "literal_error" for item in problems) and _literals(SpecSlot.of(info)):
            return node.error(key, unknown("choice", str(node.value), _literals(SpecSlot.of(info))))
        wants = [item["msg"] for item in problems if item["loc"][0] == problem["loc"][0]]
        if problem["type"].endswith(TYPE_PROBLEMS):
            types = dict.fromkeys(want.removeprefix("Input should be ").split(", unable")[0] for want in wants)
            message = f"must be {' or '.join(types)}"
        message = message.replace("Input should", "must")
        given = f', not "{node.value}"' if isinstance(node.value, str) else ""
        return node.error(key, f"{message}{given}." + (f"\n  {info.description}." if info.description else ""))


def build_component(catalog: Catalog, what: str | type[Component], given: Any, place: str) -> Any:
    """Make a component as a spec would, with the defaults filled in. An error is said to lie at `place`.

    `what` is a role, and `given` a name or a mapping with "use". Or else they are a class and its settings.
    """
    builder, node = SpecBuilder(catalog), Node.of(given, place, Path.cwd())
    if isinstance(what, str):
        return builder.value(SpecSlot([ROLES[what]]), node, what)
    return builder.group(what, node, "")


def _literals(slot: SpecSlot) -> list[str]:
    return [str(word) for option in slot.options if get_origin(option) is Literal for word in get_args(option)]


def _wanted(slot: SpecSlot) -> str:
    group = slot.group([])
    return f". Give a mapping with the keys: {', '.join(group.model_fields)}" if group else ". Give one value"


def _scalar(slot: SpecSlot, node: Node, key: str) -> Any:
    """Text as the type that its setting expects."""
    text, options = str(node.value), slot.options
    if node.null:
        raise node.error(key, "has no value. Give one, or remove the key.")
    if Path in options and text not in _literals(slot):
        if "\0" in text:
            raise node.error(key, "a path cannot hold a NUL character.")
        # A spec from Windows may part its folders with backslashes.
        path = Path(text.replace("\\", "/"))
        return node.base / (Path.home() / Path(*path.parts[1:]) if path.parts[:1] == ("~",) else path)
    if str in options and (not node.bare or isinstance(node.guess(), str)):
        return text
    if bool in options and text.lower() in SWITCHES:
        return SWITCHES[text.lower()]
    number = node.number
    if number is not None and (float in options or int in options or str(number) in _literals(slot)):
        return number
    if slot.classes(BaseModel) and len(options) == 1 + slot.optional:
        raise node.error(key, f'cannot be "{text}"{_wanted(slot)}.')
    return text

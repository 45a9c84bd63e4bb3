"""Settings classes: declared once, and used as the YAML schema, the help and the reference."""

from functools import cache
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.fields import FieldInfo


class Settings(BaseModel):
    """An immutable group of settings. A validator that raises ValueError gives a placed spec error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _from_aliases(cls, values: Any) -> Any:
        for old, new in aliases(cls).items() if isinstance(values, dict) else ():
            if old in values and new not in values:
                unit = extra(cls.model_fields[old], "unit")
                values = {**values, new: f"{values[old]} {unit}" if unit else values[old]}
        return values


def setting(default: Any, description: str, *, unit: str = "", use: str = "", **limits: Any) -> Any:
    """Declare a setting. A default of `...` makes it required. `limits` are pydantic's (`gt`, `le`, ...).

    A setting typed as a role (`Resampler`, `TableSource`, ...) holds a component. With a default of `...`,
    a spec that leaves it out gets the one named by `use`, or else the registry's default for the role. For
    a source, `use` names the one that reads a bare path. A `Path` is relative to the spec.
    """
    extras: dict[str, Any] = {key: value for key, value in {"unit": unit, "use": use}.items() if value}
    return Field(default, description=description, json_schema_extra=extras or None, **limits)


def alias(name: str, default: Any = None, *, unit: str = "", **limits: Any) -> Any:
    """Declare a released setting that is now called `name`. A spec may use either, and the code reads only `name`.

    `default` is the same as that of `name`. With a `unit`, the alias is a number and `name` a duration.
    """
    return Field(
        default, description=f"An older name for {name}", json_schema_extra={"alias": name, "unit": unit}, **limits
    )


def extra(field: FieldInfo, key: str) -> str:
    """The `unit` or `use` that `setting` was given."""
    return str(field.json_schema_extra.get(key, "")) if isinstance(field.json_schema_extra, dict) else ""


@cache
def aliases(cls: type[BaseModel]) -> dict[str, str]:
    """The present name for each older one."""
    return {old: new for old, field in cls.model_fields.items() if (new := extra(field, "alias"))}


def other_name(cls: type[BaseModel] | None, name: str) -> str:
    """A setting's alias, or the setting that an alias stands for. Empty if there is neither."""
    pairs = aliases(cls) if cls else {}
    return pairs.get(name) or next((old for old, new in pairs.items() if new == name), "")

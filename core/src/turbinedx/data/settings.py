"""Settings classes: declared once, and used as the YAML schema, the help and the reference."""

from typing import Any

from pydantic import BaseModel, ConfigDict, Field


class Settings(BaseModel):
    """An immutable group of settings. A validator that raises ValueError gives a placed spec error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


def setting(default: Any, description: str, *, unit: str = "", use: str = "", **limits: Any) -> Any:
    """Declare a setting. A default of `...` makes it required. `limits` are pydantic's (`gt`, `le`, ...).

    A setting typed as a role (`Resampler`, `TableSource`, ...) holds a component. With a default of `...`,
    a spec that leaves it out gets the one named by `use`, or else the registry's default for the role. For
    a source, `use` names the one that reads a bare path. A `Path` is relative to the spec.
    """
    extra: dict[str, Any] = {key: value for key, value in {"unit": unit, "use": use}.items() if value}
    return Field(default, description=description, json_schema_extra=extra or None, **limits)

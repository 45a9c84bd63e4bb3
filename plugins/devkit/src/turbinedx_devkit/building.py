"""Building a component from its name or class and its settings, as a spec would."""

from collections.abc import Mapping
from typing import Any

from turbinedx.host import ROLES, Catalog, build_component
from turbinedx.plugin import Component, InputError, unknown
from turbinedx_devkit.conformance.probes import ProbeResampler


def build(component: str | type[Component], /, **settings: Any) -> Any:
    """A component with its defaults filled in: `build("filter/bootstrap", particles=50)`.

    Give "role/name" for an installed component or preset, or a class, which need not be installed.
    """
    return make(component, settings, Catalog())


def role_and_name(component: str) -> tuple[str, str]:
    role, _, name = component.partition("/")
    if role not in ROLES:
        raise InputError(f'write the name as "role/name": {unknown("role", role, ROLES)}')
    return role, name


def make(component: str | type[Component], settings: Mapping[str, Any], catalog: Catalog) -> Any:
    # So that a particle filter can be tested with no plugin of methods installed.
    if not (catalog.knows("resampler", "systematic") or catalog.names("resampler")):
        catalog.adopt(ProbeResampler)
    if not isinstance(component, str):
        return build_component(catalog, component, settings, component.__name__)
    role, name = role_and_name(component)
    return build_component(catalog, role, {"use": name, **settings}, component)

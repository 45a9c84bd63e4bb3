"""Making a component as a spec would."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.errors import InputError, unknown
from turbinedx.notation.node import Node
from turbinedx.roles.component import Component
from turbinedx.roles.hooks import ROLES
from turbinedx.spec.build import Builder
from turbinedx.spec.slots import Slot
from turbinedx.testing.probes import ProbeResampler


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
    if not catalog.names("resampler"):  # so that a particle filter can be tested beside the core alone
        catalog.adopt(ProbeResampler)
        catalog.registry.defaults["resampler"] = Node.of(ProbeResampler.name, "build", Path.cwd())
    if not isinstance(component, str):
        return Builder(catalog).group(component, Node.of(settings, component.__name__, Path.cwd()), "")
    role, name = role_and_name(component)
    return Builder(catalog).value(Slot([ROLES[role]]), Node.of({"use": name, **settings}, component, Path.cwd()), role)

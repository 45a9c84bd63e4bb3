"""Making a component as a spec would."""

from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.errors import InputError, unknown
from turbinedx.notation.node import Node
from turbinedx.roles.hooks import ROLES
from turbinedx.spec.build import Builder
from turbinedx.spec.slots import Slot


def build(name: str, /, **settings: Any) -> Any:
    """An installed component or preset, with defaults filled in: `build("filter/bootstrap", particles=50)`."""
    role, _, use = name.partition("/")
    if role not in ROLES:
        raise InputError(f'write the name as "role/name": {unknown("role", role, ROLES)}')
    return Builder(Catalog()).value(Slot([ROLES[role]]), Node.of({"use": use, **settings}, "build", Path.cwd()), role)

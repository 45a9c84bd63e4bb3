"""Conformance checks for components, from the plugin devkit. In a plugin's tests, `check(MyFilter)` is enough."""

from typing import TYPE_CHECKING

from turbinedx.standard import load

if TYPE_CHECKING:
    from turbinedx_devkit.testing import ConformanceError, build, check

__all__ = ["ConformanceError", "build", "check"]

globals().update({name: load("turbinedx_devkit.testing", name) for name in __all__})

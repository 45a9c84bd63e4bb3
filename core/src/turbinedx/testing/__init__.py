"""Conformance checks for components. In a plugin's tests, one line is enough: `check(MyFilter)`."""

from turbinedx.testing.conformance import check
from turbinedx.testing.making import build
from turbinedx.testing.subject import ConformanceError

__all__ = ["ConformanceError", "build", "check"]

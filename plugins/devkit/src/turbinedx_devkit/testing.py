"""What `turbinedx.testing` and `turbinedx plugins --check` take from this plugin."""

from turbinedx_devkit.building import build
from turbinedx_devkit.conformance.run import check, run_checks
from turbinedx_devkit.conformance.subject import ConformanceError

__all__ = ["ConformanceError", "build", "check", "run_checks"]

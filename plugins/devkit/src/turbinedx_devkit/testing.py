"""What `turbinedx.testing` and `turbinedx plugins --check` take from this plugin."""

from turbinedx_devkit.building import build
from turbinedx_devkit.conformance.common import ConformanceError
from turbinedx_devkit.conformance.run import check, run_checks

__all__ = ["ConformanceError", "build", "check", "run_checks"]

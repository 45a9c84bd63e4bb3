"""Diagnostics and remaining life for wind turbines.

Each command is a function here. Plugins import `turbinedx.plugin`, and their tests `turbinedx.testing`.
All other modules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from turbinedx.errors import InputError, TurbinedxError

if TYPE_CHECKING:
    from turbinedx.api.compare import compare
    from turbinedx.api.components import plugins
    from turbinedx.api.evaluate import evaluate
    from turbinedx.api.examples import init
    from turbinedx.api.export import export
    from turbinedx.api.fit import fit
    from turbinedx.api.inspect import inspect
    from turbinedx.api.learn import learn
    from turbinedx.api.monitor import monitor
    from turbinedx.api.new_plugin import new_plugin
    from turbinedx.api.results import Results, charts, delete, report, runs, show
    from turbinedx.api.run import check, run
    from turbinedx.api.site import Site, ack, status
    from turbinedx.api.track import track

# Loaded on first use, so that `turbinedx --help` need not wait for pandas.
_MODULES = {
    "Results": "results",
    "Site": "site",
    "ack": "site",
    "charts": "results",
    "check": "run",
    "compare": "compare",
    "delete": "results",
    "evaluate": "evaluate",
    "export": "export",
    "fit": "fit",
    "init": "examples",
    "inspect": "inspect",
    "learn": "learn",
    "monitor": "monitor",
    "new_plugin": "new_plugin",
    "plugins": "components",
    "report": "results",
    "run": "run",
    "runs": "results",
    "show": "results",
    "status": "site",
    "track": "track",
}

__all__ = [
    "InputError",
    "Results",
    "Site",
    "TurbinedxError",
    "ack",
    "charts",
    "check",
    "compare",
    "delete",
    "evaluate",
    "export",
    "fit",
    "init",
    "inspect",
    "learn",
    "monitor",
    "new_plugin",
    "plugins",
    "report",
    "run",
    "runs",
    "show",
    "status",
    "track",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'turbinedx' has no attribute '{name}'")
    return getattr(import_module(f"turbinedx.api.{_MODULES[name]}"), name)

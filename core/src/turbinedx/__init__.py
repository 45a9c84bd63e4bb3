"""Diagnostics and remaining life for wind turbines.

Each command is a function here. Plugins may also import `turbinedx.plugin`, `turbinedx.host`, `turbinedx.results` and
`turbinedx.terminal`, and their tests `turbinedx.testing`. All other modules are private.
"""

from typing import TYPE_CHECKING, Any

from turbinedx.errors import InputError as InputError
from turbinedx.errors import TurbinedxError as TurbinedxError
from turbinedx.standard import FUNCTIONS, load

if TYPE_CHECKING:
    from turbinedx.api.components import plugins as plugins
    from turbinedx.api.export import export as export
    from turbinedx.api.files import init as init
    from turbinedx.api.results import Results as Results
    from turbinedx.api.results import charts as charts
    from turbinedx.api.results import delete as delete
    from turbinedx.api.results import runs as runs
    from turbinedx.api.results import show as show
    from turbinedx.api.run import check as check
    from turbinedx.api.run import run as run
    from turbinedx_devkit.new_plugin import new_plugin as new_plugin
    from turbinedx_fleet.ack import ack as ack
    from turbinedx_fleet.monitor import monitor as monitor
    from turbinedx_fleet.status import Site as Site
    from turbinedx_fleet.status import status as status
    from turbinedx_formats.inspect import inspect as inspect
    from turbinedx_report.report import report as report
    from turbinedx_studies.compare.run import compare as compare
    from turbinedx_studies.evaluate.run import evaluate as evaluate
    from turbinedx_studies.fit.run import fit as fit
    from turbinedx_studies.learn.run import learn as learn
    from turbinedx_studies.track import track as track
else:
    __all__ = ["InputError", "TurbinedxError", *FUNCTIONS]


def __getattr__(name: str) -> Any:
    """Each function is imported on first use, so that `turbinedx --help` need not wait for pandas."""
    if name not in FUNCTIONS:
        raise AttributeError(f"module 'turbinedx' has no attribute '{name}'")
    return load(FUNCTIONS[name], name)

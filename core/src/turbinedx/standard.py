"""The standard functions and commands, and the module that has each: one of the core, or of a standard plugin."""

from importlib import import_module, util
from typing import Any, NoReturn

from turbinedx.errors import InputError

FUNCTIONS = {
    **dict.fromkeys(["Results", "charts", "delete", "runs", "show"], "turbinedx.api.results"),
    **dict.fromkeys(["check", "run"], "turbinedx.api.run"),
    "export": "turbinedx.api.export",
    "init": "turbinedx.api.files",
    "inspect": "turbinedx_formats.inspect",
    "plugins": "turbinedx.api.components",
    **{name: f"turbinedx_studies.{name}.run" for name in ("compare", "evaluate", "fit", "learn")},
    **{name: f"turbinedx_fleet.{name}" for name in ("ack", "monitor", "status")},
    "track": "turbinedx_studies.track",
    "Site": "turbinedx_fleet.status",
    "report": "turbinedx_report.report",
    "new_plugin": "turbinedx_devkit.new_plugin",
}
# The package of each standard command. No other plugin can replace one of these, and no registry can switch it off.
COMMANDS = {
    name.replace("_", "-"): module.partition(".")[0]
    for name, module in FUNCTIONS.items()
    if name not in ("Results", "Site", "charts", "track")
}
PACKAGES = {*COMMANDS.values(), "turbinedx_cluster"}


def missing_plugin(what: str, package: str) -> InputError:
    return InputError(f"{what} comes with the plugin {package.replace('_', '-')}. Install that.")


def load(module: str, name: str, what: str = "") -> Any:
    """A name from a module. If its plugin is not installed, this gives a function that says so when it is called."""
    package = module.partition(".")[0]

    def refuse(*arguments: Any, **keywords: Any) -> NoReturn:
        raise missing_plugin(f"`{what or name}`", package)

    return getattr(import_module(module), name) if util.find_spec(package) else refuse

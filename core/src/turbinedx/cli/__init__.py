"""The command line: a thin layer over the functions that the package exports.

Nothing heavy is imported until a command runs, so that help is instant.
"""

import atexit
import gc
import os
import sys

import click

from turbinedx.cli.group import CommandGroup
from turbinedx.terminal import registry_option, store_option


@click.group(cls=CommandGroup, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="turbinedx")
@store_option
@registry_option
def cli(store: str | None, registry: str | None) -> None:
    """Diagnostics and remaining life for wind turbines.

    To start: `turbinedx init examples`, then `turbinedx run examples/bearing.yaml --report report.html`.

    Exit codes: 0 done, 1 something failed while running, 2 bad spec or input, 3 --fail-on matched.
    """


def main() -> None:
    # Work is spread over processes. Threads inside each would only compete, and change the last digits.
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    # Importing the libraries makes many objects and no garbage, and looking for some takes a tenth of a short command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    cli(prog_name="turbinedx", windows_expand_args=False)  # a pattern in --input or --set must arrive whole

"""The command `new-plugin`. Nothing heavy is imported until it runs."""

from typing import Any

import click

import turbinedx
from turbinedx.terminal import registry_option, say, warn


@click.command()
@click.argument("name")
@click.option(
    "--role", required=True, help="source, feature, detector, model, filter, resampler, optimiser or learner."
)
@registry_option
def new_plugin(**arguments: Any) -> None:
    """Write a new plugin package into ./turbinedx-NAME."""
    folder = turbinedx.new_plugin(**arguments)
    say(str(folder))
    warn(f"Next: pip install -e ./{folder}, then follow its README.")

"""The command `report`. Nothing heavy is imported until it runs."""

from typing import Any

import click

import turbinedx
from turbinedx.terminal import registry_option, say, store_option


@click.command()
@click.argument("run", type=int)
@click.option("--output", "--report", "-o", metavar="FILE", help="A .html or .pdf file. Default: report-RUN.html.")
@click.option("--figures", metavar="DIR", help="Write each figure there, as SVG and PDF, for a journal's column.")
@click.option("--asset", "assets", metavar="NAME", multiple=True, help="Draw this asset. Default: the most urgent.")
@store_option
@registry_option
def report(**arguments: Any) -> None:
    """Draw a stored run as one HTML or PDF file."""
    say(str(turbinedx.report(**arguments)))

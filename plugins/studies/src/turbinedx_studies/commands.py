"""The commands `compare`, `evaluate`, `learn` and `fit`. Nothing heavy is imported until one runs."""

import sys
from typing import Any

import click

import turbinedx
from turbinedx.terminal import run_and_print, work_options


@click.command()
@work_options
@click.option("--vary", metavar="KEY=A,B,C", multiple=True, help="Values to try; `all` is every component of the role.")
@click.option("--repeats", default=10, metavar="N", help="Repeats of each variant. Default: 10.")
@click.option("--rank", metavar="METRIC", help="The metric to rank by.")
@click.option("--against", metavar="VALUE", help="The value to take differences from. Default: the spec's own.")
@click.option("--same-data", is_flag=True, help="Simulate the data once, to measure the log likelihood's variance.")
@click.option("--figures", metavar="DIR", help="Also write each figure there, as SVG and PDF.")
@click.option("--cloud-row", type=int, metavar="ROW", help="Where to draw the particle cloud. Default: 3/4 through.")
@click.option("--reference/--no-reference", default=True, help="Add a many-particle filter, on simulated data.")
def compare(**arguments: Any) -> None:
    """Run variants of a spec side by side, on the same data. Several --vary give a grid."""
    sys.exit(run_and_print(turbinedx.compare, **arguments)[1])


@click.command()
@work_options
def evaluate(**arguments: Any) -> None:
    """Back-test forecasts on lives that ran to the threshold, and rank the columns as indicators."""
    sys.exit(run_and_print(turbinedx.evaluate, **arguments)[1])


@click.command()
@work_options
@click.option("--output", default="learnt.json", metavar="FILE", help="The file to write. Default: learnt.json.")
@click.option("--learner", metavar="NAME", multiple=True, help="A candidate; it may be YAML. Default: all installed.")
@click.option("--lifetimes", metavar="TABLE", help="A table of lifetimes, to learn from beside the spec's trends.")
@click.option("--age", metavar="COLUMN", help="The table's column of ages. Default: known by its header.")
@click.option("--failed", metavar="COLUMN", help="Its column that says whether a part failed.")
@click.option("--count", metavar="COLUMN", help="Its column that says how many parts a row stands for.")
@click.option("--unit", metavar="UNIT", help="The unit of its ages, such as h, d or years.")
@click.option("--within", metavar="DURATION", multiple=True, help="A period in which to count its survivors' failures.")
def learn(**arguments: Any) -> None:
    """Learn remaining life from past lives. SPEC has a forecast, or is a table of ages at failure, with survivors."""
    sys.exit(run_and_print(turbinedx.learn, **arguments)[1])


@click.command()
@work_options
@click.option("--free", metavar="KEY=LOW:HIGH", multiple=True, help="A setting of the model to fit, and its bounds.")
@click.option("--optimiser", metavar="NAME", help="What searches for the peak. It may be YAML with settings.")
@click.option("--posterior", is_flag=True, help="Also draw from the posterior, by particle Metropolis-Hastings.")
@click.option("--iterations", default=4000, metavar="N", help="The length of that chain. Default: 4000.")
def fit(**arguments: Any) -> None:
    """Fit settings of the tracked model to the data, by maximum likelihood."""
    sys.exit(run_and_print(turbinedx.fit, **arguments)[1])

"""A fit in words and tables."""

from turbinedx.results import Grid, View, number
from turbinedx_studies.documents import StudyDocument


def fit_view(document: StudyDocument) -> View:
    noise = document["log_likelihood_sd"]
    varies = f" It varies by {number(noise, 2)} from one pass of the filter to the next." if noise else ""
    rows = [
        [key, number(value, 5), _interval(*document["intervals"][key])] for key, value in document["fitted"].items()
    ]
    grids = [Grid("Maximum likelihood", ["setting", "value", "95% interval"], rows)]
    if "posterior" in document:
        grids.append(_posterior(document))
    paste = "\n".join(["In the spec, under track:", *document["lines"]])
    return View(
        [f"The highest log likelihood is {document['log_likelihood']:,.2f}.{varies}"], grids, paste, most_rows=2000
    )


def _interval(low: float | None, high: float | None) -> str:
    if low is None and high is None:
        return "anywhere between its bounds"
    return f"{number(low) or 'its lower bound'} to {number(high) or 'its upper bound'}"


def _posterior(document: StudyDocument) -> Grid:
    chain = document["posterior"]
    rows = [
        [
            key,
            number(summary["median"], 4),
            _interval(summary["low"], summary["high"]),
            f"{summary['effective_size']:,.0f}",
        ]
        for key, summary in chain["settings"].items()
    ]
    title = "Posterior" if chain["mixed"] else "Posterior, from a chain that has NOT MIXED"
    caption = (
        f"From {chain['draws']:,} draws, of which {chain['acceptance']:.0%} were moves. The prior is even between the "
        "bounds."
    )
    return Grid(title, ["setting", "median", "95% interval", "effective size"], rows, caption)

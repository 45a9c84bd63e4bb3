"""The hook specs. A hook only registers what a plugin brings, so none is called inside a numerical loop."""
# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import click
import pluggy
from numpy.random import Generator

from turbinedx.data.views import ReportWriter, RunKind
from turbinedx.roles.belief import Belief
from turbinedx.roles.component import Component
from turbinedx.roles.detector import Detector
from turbinedx.roles.feature import FeatureExtractor
from turbinedx.roles.filter import Filter
from turbinedx.roles.learner import Learner, LearntForecaster
from turbinedx.roles.model import Row, StateModel
from turbinedx.roles.optimiser import Optimiser
from turbinedx.roles.resampler import Resampler
from turbinedx.roles.source import Source

# A plugin's module sets TURBINEDX_API to the version that it was written for.
API_VERSION = 1

ROLES: dict[str, type[Component]] = {
    base.role: base for base in (Source, FeatureExtractor, Detector, StateModel, Filter, Resampler, Optimiser, Learner)
}

# Given the URLs, it returns a function that sends a title and a text, or None if they are not for it.
# Either may raise an error, whose message must not hold a secret.
Notifier = Callable[[Sequence[str]], Callable[[str, str], None] | None]

# It writes or refreshes the pages in a folder. It also gets the store and a team's registry, if they are given, and
# why any spec could not be read that has no history, since the store knows nothing of those.
Dashboard = Callable[[Path, str | Path | None, Path | None, Sequence[str]], object]

# One step back in time. From the model, a row's filtered belief, the next row, and the smoothed belief there, it
# gives the smoothed belief at the earlier row.
Smoother = Callable[[StateModel, Belief, Row, Belief, Generator], Belief]

hookspec = pluggy.HookspecMarker("turbinedx")
hookimpl = pluggy.HookimplMarker("turbinedx")


@hookspec
def turbinedx_sources() -> Sequence[type[Source]]:
    """The plugin's sources."""


@hookspec
def turbinedx_features() -> Sequence[type[FeatureExtractor]]:
    """The plugin's feature extractors."""


@hookspec
def turbinedx_detectors() -> Sequence[type[Detector]]:
    """The plugin's detectors."""


@hookspec
def turbinedx_models() -> Sequence[type[StateModel]]:
    """The plugin's state models."""


@hookspec
def turbinedx_filters() -> Sequence[type[Filter]]:
    """The plugin's filters."""


@hookspec
def turbinedx_resamplers() -> Sequence[type[Resampler]]:
    """The plugin's resamplers."""


@hookspec
def turbinedx_optimisers() -> Sequence[type[Optimiser]]:
    """The plugin's optimisers."""


@hookspec
def turbinedx_learners() -> Sequence[type[Learner]]:
    """The plugin's ways to learn from past lives."""


@hookspec
def turbinedx_presets() -> Mapping[str, Mapping[str, Mapping[str, Any]]]:
    """Named settings, by role or under "track": {"model": {"my-preset": {"use": "my-model", "rate": 2}}}."""


@hookspec
def turbinedx_commands() -> Sequence[click.Command]:
    """Commands, for a local plugin. A package declares its own as entry points of the group `turbinedx.commands`."""


@hookspec
def turbinedx_run_kinds() -> Sequence[RunKind]:
    """How to show and export the runs that the plugin records."""


@hookspec
def turbinedx_report_writers() -> Sequence[ReportWriter]:
    """The file formats in which `report` and `--report` can write a run."""


@hookspec
def turbinedx_notifiers() -> Sequence[Notifier]:
    """Ways to send the digest of `monitor --notify`."""


@hookspec
def turbinedx_dashboard() -> Dashboard:
    """What `monitor --dashboard` calls."""


@hookspec
def turbinedx_smoother() -> Smoother:
    """What `track.smooth` uses."""


@hookspec
def turbinedx_learnt_reader() -> Callable[[Path, Any], LearntForecaster]:
    """What reads the file that `forecast.learnt` names. It also gets the `Catalog`."""

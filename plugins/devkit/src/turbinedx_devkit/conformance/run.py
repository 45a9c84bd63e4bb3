"""Running the checks that suit a component."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from turbinedx.host import Catalog
from turbinedx.plugin import Component, Example, InputError, RecordExtractor
from turbinedx_devkit.building import make, role_and_name
from turbinedx_devkit.conformance.common import ComponentChecks, ConformanceError, PassedWithNote, Skipped
from turbinedx_devkit.conformance.filters import FilterChecks
from turbinedx_devkit.conformance.learners import LearnerChecks
from turbinedx_devkit.conformance.models import ModelChecks
from turbinedx_devkit.conformance.optimisers import OptimiserChecks
from turbinedx_devkit.conformance.resamplers import ResamplerChecks
from turbinedx_devkit.conformance.stages import RecordExtractorChecks, SourceChecks, StageChecks

CHECKS_BY_ROLE: dict[str, type[ComponentChecks]] = {
    "source": SourceChecks,
    "feature": StageChecks,
    "detector": StageChecks,
    "model": ModelChecks,
    "filter": FilterChecks,
    "resampler": ResamplerChecks,
    "optimiser": OptimiserChecks,
    "learner": LearnerChecks,
}
GIVE_EXAMPLE = "If it needs other settings or data, give the class an `example` method."


class CheckOutcome(NamedTuple):
    """The result of one check. At most one of the three texts is given, and with none the check passed."""

    check: str
    failure: str | None = None
    skipped: str | None = None
    note: str | None = None


def check(component: str | type[Component], /, data: Any = None, **settings: Any) -> list[str]:
    """Run the conformance checks on a class, or on an installed "role/name". Returns the names of those that ran.

    `data` and `settings` go over those of the class's `example`. Raises `ConformanceError` if any check fails.
    A note becomes a warning, and each check that is skipped is printed with the reason.
    """
    outcomes, label = list(run_checks(component, Catalog(), settings, data)), getattr(component, "__name__", component)
    for outcome in outcomes:
        if outcome.skipped:
            print(f"{label}: skipped: {outcome.check}: {outcome.skipped}")
        if outcome.note:
            warnings.warn(f"{label}: {outcome.check}: {outcome.note}", stacklevel=2)
    if failures := [f"\n  {outcome.check}: FAILED: {outcome.failure}" for outcome in outcomes if outcome.failure]:
        raise ConformanceError(f"{label} does not conform.{''.join(failures)}")
    return [outcome.check for outcome in outcomes if not outcome.skipped]


def run_checks(
    component: str | type[Component], catalog: Catalog, settings: Mapping[str, Any], data: Any = None
) -> Iterator[CheckOutcome]:
    cls = catalog.component(*role_and_name(component)) if isinstance(component, str) else component
    with tempfile.TemporaryDirectory() as folder:
        try:
            example: Example = cls.example(Path(folder))
            instance = make(cls, {**example.settings, **settings}, catalog)
            suite_class = RecordExtractorChecks if isinstance(instance, RecordExtractor) else CHECKS_BY_ROLE[cls.role]
            suite = suite_class(instance, example.data if data is None else data)
        except Exception as error:
            yield CheckOutcome("can be set up", _failure_message(error))
            return
        for name, run in suite.checks().items():
            try:
                run()
            except Skipped as reason:
                yield CheckOutcome(name, skipped=str(reason))
            except PassedWithNote as note:
                yield CheckOutcome(name, note=str(note))
            except Exception as error:
                yield CheckOutcome(name, _failure_message(error))
            else:
                yield CheckOutcome(name)


def _failure_message(error: Exception) -> str:
    if isinstance(error, ConformanceError):
        return str(error)
    return f"{error} {GIVE_EXAMPLE}" if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"

"""Running the checks that suit a component."""

import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from turbinedx.host import Catalog
from turbinedx.plugin import Component, Example, InputError, RecordExtractor
from turbinedx_devkit.building import make, role_and_name
from turbinedx_devkit.conformance.filters import FilterSubject
from turbinedx_devkit.conformance.learners import LearnerSubject
from turbinedx_devkit.conformance.models import ModelSubject
from turbinedx_devkit.conformance.searches import OptimiserSubject, ResamplerSubject
from turbinedx_devkit.conformance.stages import RecordSubject, SourceSubject, StreamSubject
from turbinedx_devkit.conformance.subject import ConformanceError, Noted, Skipped, Subject

SUBJECTS: dict[str, type[Subject]] = {
    "source": SourceSubject,
    "feature": StreamSubject,
    "detector": StreamSubject,
    "model": ModelSubject,
    "filter": FilterSubject,
    "resampler": ResamplerSubject,
    "optimiser": OptimiserSubject,
    "learner": LearnerSubject,
}
GIVE_EXAMPLE = "If it needs other settings or data, give the class an `example` method."


class Outcome(NamedTuple):
    """At most one of the texts is given."""

    check: str
    failure: str | None = None
    skipped: str | None = None
    note: str | None = None


def check(component: str | type[Component], /, data: Any = None, **settings: Any) -> list[str]:
    """Run the conformance checks on a class, or on an installed "role/name". Returns the names of those that ran.

    `data` and `settings` go over those of the class's `example`. Raises `ConformanceError` if any check fails.
    A note becomes a warning, and each check that is skipped is printed with the reason.
    """
    found, who = list(run_checks(component, Catalog(), settings, data)), getattr(component, "__name__", component)
    for each in found:
        if each.skipped:
            print(f"{who}: skipped: {each.check}: {each.skipped}")
        if each.note:
            warnings.warn(f"{who}: {each.check}: {each.note}", stacklevel=2)
    if failures := [f"\n  {each.check}: FAILED: {each.failure}" for each in found if each.failure]:
        raise ConformanceError(f"{who} does not conform.{''.join(failures)}")
    return [each.check for each in found if not each.skipped]


def run_checks(
    component: str | type[Component], catalog: Catalog, settings: Mapping[str, Any], data: Any = None
) -> Iterator[Outcome]:
    cls = catalog.component(*role_and_name(component)) if isinstance(component, str) else component
    with tempfile.TemporaryDirectory() as folder:
        try:
            example: Example = cls.example(Path(folder))
            made = make(cls, {**example.settings, **settings}, catalog)
            kind = RecordSubject if isinstance(made, RecordExtractor) else SUBJECTS[cls.role]
            subject = kind(made, example.data if data is None else data)
        except Exception as error:
            yield Outcome("can be set up", _why(error))
            return
        for name, run in subject.checks().items():
            try:
                run()
            except Skipped as reason:
                yield Outcome(name, skipped=str(reason))
            except Noted as note:
                yield Outcome(name, note=str(note))
            except Exception as error:
                yield Outcome(name, _why(error))
            else:
                yield Outcome(name)


def _why(error: Exception) -> str:
    if isinstance(error, ConformanceError):
        return str(error)
    return f"{error} {GIVE_EXAMPLE}" if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"

"""Running the checks that suit a component."""

import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from turbinedx.catalog.catalog import Catalog
from turbinedx.errors import InputError
from turbinedx.roles.component import Component, Example
from turbinedx.roles.feature import RecordExtractor
from turbinedx.testing.making import make, role_and_name
from turbinedx.testing.searches import OptimiserSubject, ResamplerSubject
from turbinedx.testing.stages import RecordSubject, SourceSubject, StreamSubject
from turbinedx.testing.subject import ConformanceError, Subject
from turbinedx.testing.tracks import FilterSubject, ModelSubject

SUBJECTS: dict[str, type[Subject]] = {
    "source": SourceSubject,
    "feature": StreamSubject,
    "detector": StreamSubject,
    "model": ModelSubject,
    "filter": FilterSubject,
    "resampler": ResamplerSubject,
    "optimiser": OptimiserSubject,
}
GIVE_EXAMPLE = "If it needs other settings or data, give the class an `example` method."


def check(component: str | type[Component], /, data: Any = None, **settings: Any) -> list[str]:
    """Run the conformance checks on a class, or on an installed "role/name". Returns the checks' names.

    `data` and `settings` go over those of the class's `example`. Raises `ConformanceError` if any check fails.
    """
    found = dict(outcomes(component, Catalog(), settings, data))
    if failures := [f"\n  {name}: FAILED: {why}" for name, why in found.items() if why]:
        raise ConformanceError(f"{getattr(component, '__name__', component)} does not conform.{''.join(failures)}")
    return list(found)


def outcomes(
    component: str | type[Component], catalog: Catalog, settings: Mapping[str, Any], data: Any = None
) -> Iterator[tuple[str, str | None]]:
    """Each check's name, and why it failed if it did."""
    cls = catalog.component(*role_and_name(component)) if isinstance(component, str) else component
    with tempfile.TemporaryDirectory() as folder:
        try:
            example: Example = cls.example(Path(folder))
            made = make(cls, {**example.settings, **settings}, catalog)
            kind = RecordSubject if isinstance(made, RecordExtractor) else SUBJECTS[cls.role]
            subject = kind(made, example.data if data is None else data)
        except Exception as error:
            yield "can be set up", _why(error)
            return
        for name, run in subject.checks().items():
            try:
                run()
            except Exception as error:
                yield name, _why(error)
            else:
                yield name, None


def _why(error: Exception) -> str:
    if isinstance(error, ConformanceError):
        return str(error)
    return f"{error} {GIVE_EXAMPLE}" if isinstance(error, InputError) else f"it raised {type(error).__name__}: {error}"

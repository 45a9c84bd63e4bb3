"""The file that `learn` writes, and the forecasts that it gives. docs/learning.md describes the format."""

import hashlib
import json
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from turbinedx.blocks.statistics import LIFE_MEDIAN_ROWS
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.settings import Settings
from turbinedx.data.types import Floats, Plain
from turbinedx.errors import InputError, TurbinedxError
from turbinedx.notation.node import Node
from turbinedx.roles.learner import Learner, PastLife
from turbinedx.spec.build import Builder
from turbinedx.spec.slots import Slot

FORMAT, VERSION = "turbinedx-learnt", 1
DIGITS = 7
AGAIN = "Write it again with `turbinedx learn`."
CONFIRMING_ROWS = LIFE_MEDIAN_ROWS // 2  # the median of five reaches the threshold this much after the level does

AtLeastOne = Annotated[float, Field(ge=1)]


class Lesson(Settings):
    """What one learner has learnt."""

    learner: Plain  # as in a spec: "use", and its settings
    learner_version: int
    failed: int = Field(ge=1)
    censored: int = Field(ge=0)
    longest: float = Field(gt=0)  # life, whether it ended or not
    longest_worried: float | None = None  # the longest median that is believed where the model sees degradation
    widening: tuple[AtLeastOne, AtLeastOne] = (1.0, 1.0)  # of log life about its median: below it, and above
    learnt: Plain

    @classmethod
    def of(cls, learner: Learner, lives: Sequence[PastLife]) -> "Lesson":
        """What is learnt goes through JSON here, so that a trial forecasts exactly as a run will."""
        text = json.dumps(learner.learn(lives), allow_nan=False, default=_listed)
        return cls(
            learner={"use": learner.name, **learner.model_dump(mode="json")},
            learner_version=learner.state_version,
            failed=math.ceil(sum(life.copies for life in lives if life.failed)),
            censored=math.ceil(sum(life.copies for life in lives if not life.failed)),
            longest=max(float(life.remaining[0]) for life in lives),
            learnt=json.loads(text, parse_float=lambda number: float(f"{float(number):.{DIGITS}g}")),
        )

    def lives(self, learner: Learner, measures: Floats, shares: Floats, step: float) -> Floats:
        """The quantile of remaining life at each share. `step` is the time between readings."""
        try:
            found = np.asarray(learner.forecast(self.learnt, measures, np.append(shares, 0.5)), float)
        except KeyError as key:
            raise TurbinedxError(
                f'what "{learner.name}" has learnt lacks {key}. Was the file edited? {AGAIN}'
            ) from None
        if found.shape != (len(shares) + 1,) or not (np.isfinite(found) & (found > 0)).all():
            raise TurbinedxError(f'the learner "{learner.name}" must give a finite life above 0 for each share.')
        return widened(found[:-1], found[-1], shares, self.widening, 0.0 if learner.by_age else step)


def _listed(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} is not JSON")


def widened(lives: Floats, median: Floats | float, shares: Floats, widening: Sequence[float], step: Any) -> Floats:
    """Stretch log life about its median. The 95% point also waits for the readings that confirm the end."""
    stretched = median * (lives / median) ** np.where(shares < 0.5, widening[0], widening[1])
    return stretched + CONFIRMING_ROWS * step * ((shares - 0.5) / 0.45).clip(0)


class Tracked(Settings):
    """The column whose lives were learnt from. With no `lesson`, `why` says why the default stays."""

    column: str
    unit: str
    rising: bool
    thresholds: tuple[float, float]  # the lowest and the highest
    travel: float  # the usual distance from the opening level to the threshold
    lesson: Lesson | None
    why: str = ""


class LearntFile(Settings):
    format: Literal["turbinedx-learnt"] = "turbinedx-learnt"
    version: Literal[1] = 1
    time: Literal["s", "steps"]
    simulated: bool = False
    trend: Tracked | None = None
    lifetimes: Lesson | None = None


@dataclass(frozen=True)
class Learnt:
    """A file as it was read, with its SHA-256 and the learner of each lesson."""

    path: Path
    digest: str
    content: LearntFile
    by_trend: Learner | None
    by_age: Learner | None

    @classmethod
    def read(cls, path: Path, catalog: Catalog) -> "Learnt":
        try:
            text = path.read_bytes()
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). `turbinedx learn` writes it.") from None
        content = _parsed(text, path)
        lessons = content.trend.lesson if content.trend else None, content.lifetimes
        by_trend, by_age = (_learner(lesson, path, catalog) if lesson else None for lesson in lessons)
        return cls(path, hashlib.sha256(text).hexdigest(), content, by_trend, by_age)


def make_learner(node: Node, catalog: Catalog) -> Learner:
    return Builder(catalog).value(Slot([Learner]), node, "learner")


def is_learnt_file(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(200)


@lru_cache(maxsize=8)  # each asset with overrides has a plan of its own
def _parsed(text: bytes, path: Path) -> LearntFile:
    try:
        found = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). {AGAIN}") from None
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise InputError(f"{path} was not written by `turbinedx learn`. Give the file that its --output names.")
    if found.get("version") != VERSION:
        raise InputError(
            f"{path} has version {found.get('version')}, and this turbinedx reads {VERSION}. Upgrade turbinedx."
        )
    try:
        return LearntFile.model_validate(found)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}. {AGAIN}") from None


def _learner(lesson: Lesson, path: Path, catalog: Catalog) -> Learner:
    learner = make_learner(Node.of(lesson.learner, str(path), path.parent), catalog)
    if learner.state_version != lesson.learner_version:
        raise InputError(f'{path} was written by another version of the learner "{learner.name}". {AGAIN}')
    return learner

"""The file that `learn` writes. docs/learning.md describes the format."""

import json
import math
from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, ValidationError

from turbinedx.plugin import LIFE_MEDIAN_ROWS, Floats, InputError, Learner, PastLife, Plain, Settings, TurbinedxError

FORMAT, VERSION = "turbinedx-learnt", 1
LEARN_AGAIN = "Write it again with `turbinedx learn`."
CONFIRMING_ROWS = LIFE_MEDIAN_ROWS // 2  # the median of five reaches the threshold this much after the level does
LOG_ODDS = np.linspace(-18, 9, 271)  # chances are read off these quantiles, so that a small one is right too
FINE_SHARES = 1 / (1 + np.exp(-LOG_ODDS))

AtLeastOne = Annotated[float, Field(ge=1)]


class LearntModel(Settings):
    """What one learner has learnt."""

    learner: Plain  # as in a spec: "use", and its settings
    learner_version: int
    failed: int = Field(ge=1)
    censored: int = Field(ge=0)
    longest: float = Field(gt=0)  # the longest life, whether it ended or not
    # A longer median life is rejected where the spec's model sees degradation.
    max_life_when_degrading: float | None = Field(default=None, alias="longest_worried")
    widening: tuple[AtLeastOne, AtLeastOne] = (1.0, 1.0)  # factors on log life below its median, and above
    learnt: Plain

    @classmethod
    def of(cls, learner: Learner, lives: Sequence[PastLife]) -> "LearntModel":
        return cls(
            learner={"use": learner.name, **learner.model_dump(mode="json")},
            learner_version=learner.state_version,
            failed=math.ceil(sum(life.copies for life in lives if life.failed)),
            censored=math.ceil(sum(life.copies for life in lives if not life.failed)),
            longest=max(float(life.remaining[0]) for life in lives),
            learnt=learner.learn_as_json(lives),
        )

    def lives(self, learner: Learner, measures: Floats, shares: Floats, step: float) -> Floats:
        """The quantile of remaining life at each share. `step` is the time between readings."""
        try:
            quantiles = learner.checked_forecast(self.learnt, measures, np.append(shares, 0.5))
        except KeyError as key:
            raise TurbinedxError(
                f'what "{learner.name}" has learnt lacks {key}. Was the file edited? {LEARN_AGAIN}'
            ) from None
        return widened(quantiles[:-1], quantiles[-1], shares, self.widening, 0.0 if learner.by_age else step)

    def chances(self, learner: Learner, measures: Floats, periods: Floats) -> Floats:
        """The chance that a life ends within each period."""
        return chances(self.lives(learner, measures, FINE_SHARES, 0.0), periods)


def chances(fine_lives: Floats, periods: Floats | float) -> Floats:
    """The chance of an end within each period, from the quantiles at `FINE_SHARES`."""
    odds = np.interp(np.log(periods), np.log(fine_lives), LOG_ODDS, left=-np.inf, right=np.inf)
    return 1 / (1 + np.exp(-odds))


def widened(lives: Floats, median: Floats | float, shares: Floats, widening: Sequence[float], step: Any) -> Floats:
    """Widen the quantiles of log life about the median.

    The upper ones also grow by the time of the readings that confirm the end of a life, in full at the 95% point.
    """
    stretched = median * (lives / median) ** np.where(shares < 0.5, widening[0], widening[1])
    return stretched + CONFIRMING_ROWS * step * ((shares - 0.5) / 0.45).clip(0)


class LearntTrend(Settings):
    """What was learnt from the trends of one column. If `model` is None, `why` says why the default is still used."""

    column: str
    unit: str
    rising: bool
    thresholds: tuple[float, float]  # the lowest and the highest
    travel: float  # the usual distance from the opening level to the threshold
    model: LearntModel | None = Field(default=None, alias="lesson")
    why: str = ""


class LearntFile(Settings):
    format: Literal["turbinedx-learnt"] = "turbinedx-learnt"
    version: Literal[1] = 1
    time: Literal["s", "steps"]
    simulated: bool = False
    trend: LearntTrend | None = None
    lifetimes: LearntModel | None = None

    def text(self) -> str:
        """JSON with a line for each key at the top, so that the head of the file can be read."""
        content = self.model_dump(mode="json", by_alias=True)
        return (
            "{\n" + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items()) + "\n}\n"
        )


def is_learnt_file(path: Path) -> bool:
    with path.open("rb") as file:
        return FORMAT.encode() in file.read(200)


@lru_cache(maxsize=8)  # each asset with overrides has a plan of its own
def parse_file(text: bytes, path: Path) -> LearntFile:
    try:
        content = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). {LEARN_AGAIN}") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise InputError(f"{path} was not written by `turbinedx learn`. Give the file that its --output names.")
    if content.get("version") != VERSION:
        raise InputError(
            f"{path} has version {content.get('version')}, and this turbinedx reads {VERSION}. Upgrade turbinedx."
        )
    try:
        return LearntFile.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}. {LEARN_AGAIN}") from None

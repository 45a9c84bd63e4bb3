"""The `weibull-area` detector: the paper's test on the area under each week's Weibull CDF (section 2.2)."""

from collections.abc import Mapping
from pathlib import Path
from typing import ClassVar

import numpy as np

from turbinedx.plugin import (
    AssetDetector,
    Context,
    Example,
    Figure,
    InputError,
    Layer,
    Line,
    Review,
    Rule,
    RunningState,
    Table,
    setting,
)
from turbinedx_sibling.simulate import small_pair
from turbinedx_sibling.weibull import MAX_DIFFERENCE

# As printed. The scale and shape of 0.9 that the paper derives it from give 0.96212.
PRINTED_THRESHOLD = 0.96382
NO_FIT = "the latest week has too little usable data"


class AreaState(RunningState):
    judged: bool = False  # whether the latest week could be judged


def require_fits(table: Table, *columns: str) -> None:
    if missing := [name for name in columns if name not in table.names]:
        raise InputError(
            f'needs the weekly fits of a pair, and there is no column "{missing[0]}". '
            "Add sibling-weibull under `features`."
        )


class WeibullArea(AssetDetector):
    """Flags the weeks in which two siblings disagree, by the area under the Weibull CDF.

    It raises `sibling-mismatch` on a pair from sibling-weibull, and cannot say which turbine is wrong. The
    default threshold means a mean difference of over 0.9 m/s, so turbines far apart may pass it while healthy.
    A week with too little data neither raises nor ends an event.
    """

    name = "weibull-area"
    event_advice: ClassVar[Mapping[str, str]] = {
        "sibling-mismatch": (
            "A pair cannot say which turbine is wrong. Compare each one's anemometer with a third turbine's."
        ),
    }

    threshold: float = setting(PRINTED_THRESHOLD, "A week with a smaller normalised area is flagged", gt=0, lt=1)

    @classmethod
    def example(cls, folder: Path) -> Example:
        return Example(data=small_pair())

    def start(self, context: Context) -> AreaState:
        return AreaState()

    def step(self, state: AreaState, table: Table, context: Context) -> tuple[AreaState, Table]:
        require_fits(table, "area")
        areas = table["area"]
        for row, time, area in zip(table.rows, table.times, areas, strict=True):
            if area < self.threshold:
                message = (
                    f"area {area:.4f}, under {self.threshold:g}: the two read about "
                    f"{(1 - area) * MAX_DIFFERENCE:.1f} m/s apart, and either may be wrong"
                )
                context.hold("area", row, time, "sibling-mismatch", "warning", message)
            elif area >= self.threshold:
                context.release("area")
        flags = np.select([areas < self.threshold, areas >= self.threshold], [-1, 1], 0)
        return AreaState(judged=bool(flags[-1])), table.keep(["area"]).add({"flag": flags})

    def undecided(self, state: AreaState) -> str | None:
        return None if state.judged else NO_FIT

    def figures(self, review: Review) -> list[Figure]:
        weeks = review.statistics
        layers: list[Layer] = [
            Line(weeks.times, weeks["area"], markers=True),
            Rule(self.threshold, "threshold", "warning"),
        ]
        caption = "A week under the threshold is flagged. A gap is a week with too little data."
        return [Figure("Area under the Weibull CDF, by week", layers, y_label="normalised area", caption=caption)]

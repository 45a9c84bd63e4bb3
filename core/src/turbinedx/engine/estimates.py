"""What a filter found at each row, as the columns of a table."""

import math

import numpy as np
import pandas as pd

from turbinedx.engine.observed import Observed
from turbinedx.plugin import Band, Cloud, Floats, Layer, Line, Points, Row, StateModel, Step

Z_90 = 1.645
OF_A_SENSOR = ("observed", "predicted", "level", "level_sd")
COLUMNS = (*OF_A_SENSOR, "log_likelihood", "effective_size", "resampled")


def sensor_names(observed: Observed) -> list[str]:
    """What leads the names of each sensor's own columns. A single sensor has only the plain ones."""
    count = observed.values.shape[1]
    if count == 1:
        return []
    return observed.names if len(observed.names) == count else [f"sensor_{number + 1}" for number in range(count)]


class Estimates:
    """They are NaN at rows that are not recorded. The plain columns are of the first sensor."""

    def __init__(self, model: StateModel, observed: Observed) -> None:
        self.model, self.observed, self.names = model, observed, model.state_names
        self.sensors, rows = sensor_names(observed), len(observed.values)
        self.plain = np.full((rows, len(COLUMNS) + 2 * len(self.names)), np.nan)
        self.by_sensor = np.full((rows, 3, len(self.sensors)), np.nan)

    def record(self, index: int, row: Row, step: Step) -> None:
        """Spreads are kept as variances."""
        model, prior, posterior, named = self.model, step.predicted, step.posterior, len(self.names)
        out, first = self.plain[index], len(COLUMNS)
        if isinstance(prior, Cloud) and isinstance(posterior, Cloud) and not self.sensors:
            # `level_moments` for one sensor, which costs less on flat arrays.
            levels = model.level(posterior.states, row)[:, 0]
            before = levels if prior.states is posterior.states else model.level(prior.states, row)[:, 0]
            found = prior.weights.dot(before), *posterior.moments(levels)
            for state in range(named):
                out[first + state], out[first + named + state] = posterior.moments(posterior.states[:, state])
        else:
            each = model.level_moments(prior, row)[0], *model.level_moments(posterior, row)
            found = each[0][0], each[1][0], each[2][0]
            out[first:] = np.concatenate([part[:named] for part in posterior.moments()])
            if len(each[0]) == len(self.sensors):
                self.by_sensor[index] = each
        size = posterior.effective_size if isinstance(posterior, Cloud) else math.nan
        out[1:first] = *found, step.log_likelihood, size, step.resampled is not None

    def frame(self) -> pd.DataFrame:
        values, out = self.observed.values, self.plain.copy()
        out[:, 0] = values[:, 0]
        for spreads in (out[:, 3], out[:, len(COLUMNS) + len(self.names) :]):
            spreads[:] = deviations(spreads)
        names, blocks = [*COLUMNS, *self.names, *(f"{name}_sd" for name in self.names)], [out]
        for index, sensor in enumerate(self.sensors):
            predicted, level, variance = self.by_sensor[:, :, index].T
            names += [f"{sensor}_{what}" for what in OF_A_SENSOR]
            blocks.append(np.column_stack([values[:, index], predicted, level, deviations(variance)]))
        return pd.DataFrame(np.hstack(blocks), columns=names)


def deviations(variances: Floats) -> Floats:
    return np.sqrt(variances.clip(0))


def level_layers(times: Floats, observed: Floats, level: Floats, sd: Floats, label: str) -> list[Layer]:
    """An estimated level with its 90% interval, over the observations."""
    spread = Z_90 * sd
    return [
        Points(times, observed, "observed", "muted"),
        Band(times, level - spread, level + spread),
        Line(times, level, label),
    ]

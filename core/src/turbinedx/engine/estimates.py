"""Collect a filter's estimates at each row, as the columns of a table."""

import math

import numpy as np
import pandas as pd

from turbinedx.engine.observed import Observations
from turbinedx.plugin import Band, Cloud, Floats, Layer, Line, Points, Row, StateModel, Step

Z_90 = 1.645
SENSOR_COLUMNS = ("observed", "predicted", "level", "level_sd")
COLUMNS = (*SENSOR_COLUMNS, "log_likelihood", "effective_size", "resampled")


def sensor_names(observed: Observations) -> list[str]:
    """The prefix of each sensor's columns. A single sensor needs none."""
    count = observed.values.shape[1]
    if count == 1:
        return []
    return observed.names if len(observed.names) == count else [f"sensor_{number + 1}" for number in range(count)]


class EstimateRecorder:
    """Builds the table of estimates. Unrecorded rows are NaN. Columns with no prefix are of the first sensor."""

    def __init__(self, model: StateModel, observed: Observations) -> None:
        self.model, self.observed, self.names = model, observed, model.state_names
        self.sensors, rows = sensor_names(observed), len(observed.values)
        self.values = np.full((rows, len(COLUMNS) + 2 * len(self.names)), np.nan)
        self.by_sensor = np.full((rows, 3, len(self.sensors)), np.nan)

    def record(self, index: int, row: Row, step: Step) -> None:
        """Record the row at this position. Spreads are held as variances until `frame` is called."""
        model, prior, posterior, states = self.model, step.predicted, step.posterior, len(self.names)
        out, first = self.values[index], len(COLUMNS)
        if isinstance(prior, Cloud) and isinstance(posterior, Cloud) and not self.sensors:
            # The same as `level_moments` for one sensor, and faster on flat arrays.
            levels = model.level(posterior.states, row)[:, 0]
            before = levels if prior.states is posterior.states else model.level(prior.states, row)[:, 0]
            first_sensor = prior.weights.dot(before), *posterior.moments(levels)
            for state in range(states):
                out[first + state], out[first + states + state] = posterior.moments(posterior.states[:, state])
        else:
            by_sensor = model.level_moments(prior, row)[0], *model.level_moments(posterior, row)
            first_sensor = by_sensor[0][0], by_sensor[1][0], by_sensor[2][0]
            out[first:] = np.concatenate([part[:states] for part in posterior.moments()])
            if len(by_sensor[0]) == len(self.sensors):
                self.by_sensor[index] = by_sensor
        size = posterior.effective_size if isinstance(posterior, Cloud) else math.nan
        out[1:first] = *first_sensor, step.log_likelihood, size, step.resampled is not None

    def frame(self) -> pd.DataFrame:
        values, out = self.observed.values, self.values.copy()
        out[:, 0] = values[:, 0]
        for spreads in (out[:, 3], out[:, len(COLUMNS) + len(self.names) :]):
            spreads[:] = deviations(spreads)
        names, blocks = [*COLUMNS, *self.names, *(f"{name}_sd" for name in self.names)], [out]
        for index, sensor in enumerate(self.sensors):
            predicted, level, variance = self.by_sensor[:, :, index].T
            names += [f"{sensor}_{what}" for what in SENSOR_COLUMNS]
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

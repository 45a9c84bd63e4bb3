"""A model and a filter on plain arrays."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from turbinedx.api.arguments import Location
from turbinedx.catalog.catalog import Catalog
from turbinedx.data.types import Floats
from turbinedx.engine import smoothing
from turbinedx.engine.course import Course
from turbinedx.engine.estimates import Estimates
from turbinedx.engine.observed import Observed
from turbinedx.errors import InputError
from turbinedx.roles.component import Component
from turbinedx.roles.context import generator
from turbinedx.testing.making import make

ComponentLike = str | Mapping[str, Any] | type[Component] | Component


def track(
    observations: ArrayLike,
    model: ComponentLike,
    filter: ComponentLike = "bootstrap",
    *,
    times: ArrayLike | None = None,
    inputs: ArrayLike | None = None,
    smooth: bool = False,
    seed: int = 0,
    registry: Location = None,
) -> pd.DataFrame:
    """The estimates for observations shaped (rows,) or (rows, sensors), with NaN where one is missing.

    Give a component as in a spec, such as {"use": "bootstrap", "particles": 200}, or as a class or an instance.
    `times` are numbers, by default 0, 1, 2, ..., and `inputs` are the model's known inputs. Nothing is stored.
    The sum of the column `log_likelihood` is that of the data.
    """
    catalog = Catalog(registry)
    made_model, made_filter = _component(model, "model", catalog), _component(filter, "filter", catalog)
    made_filter.check_model(made_model)
    values = _rows(observations, "observations")
    count, labels = len(values), getattr(observations, "columns", None)
    index = getattr(observations, "index", None)
    if times is None and isinstance(index, pd.DatetimeIndex) and len(index.diff().unique()) > 2:
        raise InputError("the dates of the observations are uneven. Give `times`, as seconds or days.")
    moments = np.arange(count, dtype=float) if times is None else _rows(times, "times", count)[:, 0]
    if not (np.isfinite(moments).all() and (np.diff(moments) >= 0).all()):
        raise InputError("times: must be finite, and in order. Sort the rows.")
    names = [f"sensor_{n + 1}" for n in range(values.shape[1])] if labels is None else list(map(str, labels))
    known = np.empty((count, 0)) if inputs is None else _rows(inputs, "inputs", count)
    course = Course(Observed.of(made_model, values, known, names), np.arange(count), moments)
    estimates, rng = Estimates(made_model, course.observed), generator(seed, "track")
    smoothed, unused = {}, 0
    if smooth:
        if catalog.smoother is None:
            raise InputError("smooth: needs the plugin turbinedx-classic. Install it.")
        smoothed = smoothing.smooth(course, made_model, made_filter, catalog.smoother, generator(seed, "track")).columns
    for position, row, step, _ in course.follow(made_model, made_filter, rng):
        estimates.record(position, row, step)
        unused += row.observation is None and not np.isnan(values[position]).all()
    if unused:
        warnings.warn(f"{unused:,} rows are only predicted, since a sensor is missing or infinite.", stacklevel=2)
    frame = estimates.frame().assign(**smoothed)
    if frame["level"].isna().all():
        raise InputError(
            f'the model "{made_model.name}" needs {max(1, made_model.opening_rows)} observations to start.'
        )
    return frame.set_axis(observations.index) if isinstance(observations, pd.Series | pd.DataFrame) else frame


def _component(given: ComponentLike, role: str, catalog: Catalog) -> Any:
    if isinstance(given, Mapping):
        if "use" not in given:
            raise InputError(f'{role}: needs the key "use", with its name.')
        given = make(f"{role}/{given['use']}", {key: item for key, item in given.items() if key != "use"}, catalog)
    elif isinstance(given, str) or (isinstance(given, type) and issubclass(given, Component)):
        given = make(f"{role}/{given}" if isinstance(given, str) else given, {}, catalog)
    if getattr(given, "role", None) != role:
        raise InputError(f"{role}: is no {role}. Give the name of one, its settings, its class or an instance.")
    return given


def _rows(given: ArrayLike, what: str, count: int | None = None) -> Floats:
    try:
        dated = np.asarray(given).dtype.kind in "Mm"
        values = np.empty(0) if dated else np.where(np.ma.getmask(given), np.nan, np.array(given, float))
    except (TypeError, ValueError):
        values = np.empty(0)
    if values.ndim not in (1, 2) or not values.size:
        raise InputError(f"{what}: must be numbers, shaped (rows,) or (rows, columns). Give dates as seconds or days.")
    if count is not None and len(values) != count:
        raise InputError(f"{what}: has {len(values):,} rows, and the observations have {count:,}.")
    return values.reshape(len(values), -1)

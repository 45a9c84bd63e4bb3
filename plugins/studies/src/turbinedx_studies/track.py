"""`track`: a model and a filter on plain arrays, as in a notebook."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from turbinedx.host import Catalog, Location, ObservationSeries, build_component, estimate_table
from turbinedx.plugin import Component, Floats, InputError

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
    state_model, state_filter = _component(model, "model", catalog), _component(filter, "filter", catalog)
    state_filter.check_model(state_model)
    values = _rows(observations, "observations")
    count, labels = len(values), getattr(observations, "columns", None)
    index = getattr(observations, "index", None)
    if times is None and isinstance(index, pd.DatetimeIndex) and len(index.diff().unique()) > 2:
        raise InputError("the dates of the observations are uneven. Give `times`, as seconds or days.")
    row_times = np.arange(count, dtype=float) if times is None else _rows(times, "times", count)[:, 0]
    if not (np.isfinite(row_times).all() and (np.diff(row_times) >= 0).all()):
        raise InputError("times: must be finite, and in order. Sort the rows.")
    names = [f"sensor_{n + 1}" for n in range(values.shape[1])] if labels is None else list(map(str, labels))
    input_rows = np.empty((count, 0)) if inputs is None else _rows(inputs, "inputs", count)
    series = ObservationSeries.of_arrays(state_model, values, input_rows, names, row_times)
    smoothers = catalog.hook("turbinedx_smoother") if smooth else [None]
    if not smoothers:
        raise InputError("smooth: needs the plugin turbinedx-classic. Install it.")
    frame, only_predicted = estimate_table(series, state_model, state_filter, smoothers[0], seed)
    if unused := int((only_predicted & ~np.isnan(values).all(axis=1)).sum()):
        warnings.warn(f"{unused:,} rows are only predicted, since a sensor is missing or infinite.", stacklevel=2)
    if frame["level"].isna().all():
        raise InputError(
            f'the model "{state_model.name}" needs {max(1, state_model.opening_rows)} observations to start.'
        )
    return frame.set_axis(observations.index) if isinstance(observations, pd.Series | pd.DataFrame) else frame


def _component(given: ComponentLike, role: str, catalog: Catalog) -> Any:
    if isinstance(given, Mapping) and "use" not in given:
        raise InputError(f'{role}: needs the key "use", with its name.')
    if isinstance(given, type) and issubclass(given, Component):
        given = build_component(catalog, given, {}, given.__name__)
    elif isinstance(given, str | Mapping):
        given = build_component(catalog, role, given, f"{role}/{given if isinstance(given, str) else given['use']}")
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

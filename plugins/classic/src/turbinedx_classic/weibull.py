"""The Weibull distribution of a fleet's lifetimes (Meeker and Escobar 1998, chapter 8)."""

from collections.abc import Sequence

import numpy as np

from turbinedx.plugin import Floats, InputError, Learner, PastLife, Plain, Trend

SHAPE_BOUNDS = 0.02, 200.0  # the range that is searched
DROP_95 = 1.92073  # half the 95% point of chi-squared with one degree of freedom


class Weibull(Learner):
    """Remaining life from age alone, by a Weibull distribution that is fitted to failures and survivors.

    The fit is by maximum likelihood, and the interval of the shape by its profile.
    """

    name = "weibull"
    by_age = True

    def measure(self, trend: Trend) -> Floats:
        return np.array([trend.age])

    def learn(self, lives: Sequence[PastLife]) -> Plain:
        from scipy.optimize import brentq, minimize_scalar

        log_ages = np.log([life.measures[0, 0] + life.remaining[0] for life in lives])
        copies = np.array([life.copies for life in lives], float)
        failed, oldest = copies * [life.failed for life in lives], log_ages.max()

        def log_scale(shape: float) -> float:
            """For a given shape, the likeliest scale has a closed form."""
            return oldest + np.log(copies @ np.exp(shape * (log_ages - oldest)) / failed.sum()) / shape

        def log_likelihood(log_shape: float) -> float:
            shape = np.exp(log_shape)
            return failed @ (log_shape + shape * (log_ages - log_scale(shape)))

        bounds = np.log(SHAPE_BOUNDS)
        best = minimize_scalar(lambda log_shape: -log_likelihood(log_shape), bounds=bounds, options={"xatol": 1e-9}).x
        if np.abs(bounds - best).min() < 1e-3:
            raise InputError("no Weibull distribution fits these ages at failure. Is the column of ages the right one?")
        floor = log_likelihood(best) - DROP_95
        interval = [
            end
            if log_likelihood(end) > floor
            else brentq(lambda log_shape: log_likelihood(log_shape) - floor, best, end, xtol=1e-5)
            for end in bounds
        ]
        return {"shape": np.exp(best), "scale": np.exp(log_scale(np.exp(best))), "shape_interval": np.exp(interval)}

    def forecast(self, learnt: Plain, measures: Floats, shares: Floats) -> Floats:
        age, shape, scale, added_hazard = measures[0], learnt["shape"], learnt["scale"], -np.log1p(-shares)
        if age < 1e-12 * scale:
            return scale * added_hazard ** (1 / shape)
        # The life ends when the cumulative hazard, (age / scale) ** shape, has grown by `added_hazard`.
        growth = np.logaddexp(0, np.log(added_hazard) - shape * np.log(age / scale)) / shape
        return np.maximum(age * np.expm1(growth), 1e-12 * scale)

    def describe(self, learnt: Plain, scale: float, unit: str) -> str:
        low, high = learnt["shape_interval"]
        meaning = "rises with age" if low > 1 else "falls with age" if high < 1 else "is not proven to change with age"
        life = learnt["scale"] / scale
        return (
            f"Shape {learnt['shape']:.3f} (95%: {low:.2f} to {high:.2f}), so the risk {meaning}. "
            f"Scale {life:,.{0 if life >= 1000 else 2}f} {unit}, the age by which 63% have failed."
        )

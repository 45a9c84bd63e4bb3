"""The steps of a fit: the search for the maximum, the intervals, the posterior, and the warnings."""

import itertools
import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from turbinedx.host import Result, Runner
from turbinedx.plugin import (
    Bars,
    Figure,
    Floats,
    InputError,
    Layer,
    Line,
    LinearModel,
    Optimiser,
    Rule,
    Table,
    generator,
)
from turbinedx.results import chart, listed, number
from turbinedx_studies.fit.likelihood import FreeSetting, Likelihood
from turbinedx_studies.fit.maximum import INTERVAL_DROP, Profile, find_peak, smooth_surface
from turbinedx_studies.fit.posterior import MIN_EFFECTIVE_SIZE, effective_size, has_mixed, metropolis

NOISE_REPEATS = 20  # evaluations of a noisy log likelihood, to measure its mean and its noise
MAX_NOISE_SD = 2.0  # with a larger standard deviation, the fit is biased toward settings that the filter finds easy
LAGS = 10  # of the Ljung-Box test
FAR_SIGMAS = 3.5  # standard deviations from the prior, at which the first observation counts as far from it
MIN_ROWS = 10  # for each setting


@dataclass
class Fitting:
    """One fit. `summary` has the keys for the run's JSON, and `result` the messages, the figures and the chain."""

    likelihood: Likelihood
    seed: int
    runner: Runner
    summary: dict[str, Any] = field(default_factory=dict)
    result: Result = field(default_factory=lambda: Result("fit"))

    def maximise(self, optimiser: Optimiser) -> tuple[Floats, list[Profile]]:
        """Find the maximum and each setting's profile. Both are in the unit cube, whose edges are the bounds."""
        likelihood, free, rng = self.likelihood, self.likelihood.free, generator(self.seed, "fit")

        def costs(points: Floats) -> Floats:  # with common random numbers, so that the points can be compared
            return np.array([-likelihood(point, generator(self.seed, "search")) for point in points])

        def log_likelihood(point: Floats) -> float:
            return likelihood(point, rng)

        optimum = optimiser.minimise(costs, np.zeros(len(free)), np.ones(len(free)), rng)
        if not math.isfinite(optimum.value):
            raise likelihood.first_error or InputError(
                "the data is impossible at every setting tried. Widen the bounds."
            )
        rows = self._check_rows(optimum.point)
        if noisy := log_likelihood(optimum.point) != -optimum.value:
            best, profiles, second_peak = find_peak(
                *smooth_surface(log_likelihood, optimum.point, self._mean_and_noise(optimum.point)[1], rng)
            )
        else:
            best, profiles, second_peak = find_peak(log_likelihood, optimum.point)
        maximum, noise = self._mean_and_noise(best) if noisy else (log_likelihood(best), 0.0)
        self.summary = {
            "fitted": {setting.key: value for setting, value in zip(free, likelihood.values(best), strict=True)},
            "intervals": {
                setting.key: [None if end is None else setting.value(end) for end in profile[:2]]
                for setting, profile in zip(free, profiles, strict=True)
            },
            "log_likelihood": maximum,
            "log_likelihood_sd": noise,
        }
        for setting, profile in zip(free, profiles, strict=True):
            self._check_interval(setting, profile)
            self.result.charts.append(chart(_profile_figure(setting, profile)))
        ends = [
            np.where(np.arange(len(best)) == index, end, best)
            for index, profile in enumerate(profiles)
            for end in profile[:2]
            if end
        ]
        self._check_filter(max([noise, *(self._mean_and_noise(end)[1] for end in ends if noisy)]))
        self._check_errors(best)
        self._check_first_rows(best)
        if second_peak is not None and not noisy:
            values = [
                f"{setting.key} {value:.4g}"
                for setting, value in zip(free, likelihood.values(second_peak), strict=True)
            ]
            self.result.warnings.append(
                f"another peak fits about as well, at {', '.join(values)}. "
                "The intervals hold only the first. Choose between them with the bounds."
            )
        if any(asset.series.clock.kind != "steps" for asset in likelihood.assets):
            self.result.notes.append("time is in seconds, so a setting that is a rate is one for each second")
        self.result.notes.append(
            f"fitted to {rows:,} observed rows, in {likelihood.evaluations:,} passes of the filter"
        )
        return best, profiles

    def sample(self, best: Floats, profiles: list[Profile], iterations: int) -> None:
        """Draw from the posterior, starting at `best`. The profiles' widths set the first step sizes."""
        widths = np.array(
            [(1.0 if profile.high is None else profile.high) - (profile.low or 0.0) for profile in profiles]
        )
        steps, rng = (
            self.runner.workers.progress(range(iterations), iterations, "draws"),
            generator(self.seed, "posterior"),
        )
        chain = metropolis(self.likelihood, best, widths.clip(1e-15) / 4, steps, iterations, rng)
        draws = {setting.key: values for setting, values in zip(self.likelihood.free, chain.values.T, strict=True)}
        unmixed = [key for key, values in draws.items() if not has_mixed(values)]
        settings = {key: _posterior_summary(values) for key, values in draws.items()}
        chain_summary = {"draws": len(chain.values), "acceptance": chain.acceptance, "mixed": not unmixed}
        self.summary["posterior"] = chain_summary | {"settings": settings}
        if unmixed:
            advice = (
                "more particles, or the filter guided"
                if self.summary["log_likelihood_sd"] > 1.5
                else "more --iterations"
            )
            self.result.warnings.append(
                f"the chain has not mixed for {listed(unmixed)}: it needs an effective size of {MIN_EFFECTIVE_SIZE}, "
                f"and quarters that agree. Do not use its intervals. Try {advice}."
            )
        self.result.series = {("", "posterior"): Table.of(draws | {"log_likelihood": chain.log_likelihoods})}
        for setting in self.likelihood.free:
            self.result.charts += map(chart, _chain_figures(setting, draws[setting.key]))

    def _mean_and_noise(self, point: Floats) -> tuple[float, float]:
        """The log of the mean of a noisy likelihood, and the standard deviation of its log.

        The mean is taken before the log, since a particle filter's likelihood is unbiased and its log is not.
        """
        rng = generator(self.seed, "measure")
        values = np.array([self.likelihood(point, rng) for _ in range(NOISE_REPEATS)])
        if not np.isfinite(values).all():
            raise InputError("the filter often loses the track at the best settings found. Give it more particles.")
        return float(np.logaddexp.reduce(values)) - math.log(NOISE_REPEATS), float(values.std(ddof=1))

    def _check_rows(self, point: Floats) -> int:
        rng, assets = generator(self.seed), range(len(self.likelihood.assets))
        rows = sum(
            filtered.row.observation is not None
            for index in assets
            for filtered in self.likelihood.follow(index, point, rng)
        )
        if not rows:
            raise InputError("no row has an observation that the model can use, so there is nothing to fit.")
        if rows < MIN_ROWS * len(point):
            self.result.warnings.append(f"there are only {rows} observed rows, so the intervals may be too narrow.")
        return rows

    def _check_interval(self, free: FreeSetting, profile: Profile) -> None:
        if profile.low is None and profile.high is None:
            self.result.warnings.append(
                f"the data does not settle {free.key}: every value between its bounds fits about as well. Widen them, "
                "or fix a setting that can stand in for it."
            )
        elif profile.low is None or profile.high is None:
            which, bound = ("lower", free.low) if profile.low is None else ("upper", free.high)
            self.result.warnings.append(
                f"the interval of {free.key} reaches its {which} bound, {bound:g}, so the best value may lie beyond it."
            )

    def _check_filter(self, noise: float) -> None:
        track = self.likelihood.assets[0]
        if not track.filter.exact and (noise or not isinstance(track.model, LinearModel)):
            self.result.warnings.append(
                f'the filter "{track.filter.name}" only approximates the likelihood, so the fit may be biased.'
            )
        if noise > MAX_NOISE_SD:
            self.result.warnings.append(
                f"within the intervals, the filter's log likelihood varies by up to {number(noise, 2)} from pass to "
                "pass, so they may be off. Give it more particles, or use guided if the model is Gaussian."
            )

    def _check_first_rows(self, best: Floats) -> None:
        """Warn if the prior is far from the first observation. The fit would inflate the noise to explain that row."""
        for index, data in enumerate(self.likelihood.assets):
            rows = list(itertools.islice(self.likelihood.follow(index, best, generator(self.seed)), 50))
            if not rows or (observation := rows[0].row.observation) is None:
                continue
            expected, variance = self.likelihood.model(index, best).level_moments(rows[0].step.predicted, rows[0].row)
            usual = np.median([filtered.step.log_likelihood for filtered in rows])
            if (
                rows[0].step.log_likelihood < usual - FAR_SIGMAS**2 / 2
                and ((observation - expected) ** 2 > FAR_SIGMAS**2 * variance).any()
            ):
                self.result.warnings.append(
                    f"the first observation of {data.asset} is far from the model's prior, which spoils the fit. "
                    "Give the model a prior that holds it, such as by initial_mean and initial_variance."
                )
                return

    def _check_errors(self, best: Floats) -> None:
        """Warn if the prediction errors are autocorrelated, by the Ljung-Box test on their ranks."""
        from scipy.special import chdtrc

        rng, statistic, degrees_of_freedom = generator(self.seed), 0.0, 0
        for index in range(len(self.likelihood.assets)):
            model = self.likelihood.model(index, best)
            errors = np.array(
                [
                    row.observation[0] - model.level_moments(step.predicted, row)[0][0]
                    for position, row, step, start in self.likelihood.follow(index, best, rng)
                    if position > start and row.observation is not None and not math.isnan(row.observation[0])
                ]
            )
            if (count := len(errors)) > 3 * LAGS and errors.std() > 0:
                ranks = errors.argsort().argsort() - (count - 1) / 2
                for lag in range(1, LAGS + 1):
                    statistic += (
                        count * (count + 2) * (float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks))) ** 2 / (count - lag)
                    )
                degrees_of_freedom += LAGS
        if degrees_of_freedom and chdtrc(degrees_of_freedom, statistic) < 1e-3:
            self.result.warnings.append(
                "the model's errors follow a pattern from row to row, so it misses something in the data, such as a "
                "cycle or a trend. The values are only the best that it can do, and the intervals are too narrow."
            )


def _posterior_summary(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    spread = {"mean": float(draws.mean()), "sd": float(draws.std())}
    return spread | {"low": low, "median": median, "high": high, "effective_size": effective_size(draws)}


def _profile_figure(free: FreeSetting, profile: Profile) -> Figure:
    relative = np.array(profile.log_likelihoods) - max(profile.log_likelihoods)
    line = Line([free.value(share) for share in profile.shares], relative.clip(-4 * INTERVAL_DROP), markers=True)
    caption = "The best that the other settings can do at each value. The 95% interval is where it is above the line."
    layers: list[Layer] = [line, Rule(-INTERVAL_DROP, "95%")]
    return Figure(
        f"Profile of {free.key}", layers, free.key, "log likelihood, from its peak", caption, free.logarithmic
    )


def _chain_figures(free: FreeSetting, draws: Floats) -> list[Figure]:
    counts, edges = np.histogram(draws, 30)
    trace = Figure(f"Trace of {free.key}", [Line(np.arange(len(draws)), draws)], "draw", free.key)
    caption = "A chain that has mixed looks like noise, with no long flat stretch."
    bars = [Bars(edges, 100 * counts / len(draws))]
    return [
        replace(trace, caption=caption, log_y=free.logarithmic),
        Figure(f"Posterior of {free.key}", bars, free.key, "share of draws (%)"),
    ]

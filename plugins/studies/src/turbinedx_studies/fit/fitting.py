"""Fitting settings: the search, its intervals, the posterior, and what to warn of."""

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
from turbinedx_studies.fit.likelihood import Free, Likelihood
from turbinedx_studies.fit.maximum import DROP, Profile, peak_of, smooth_surface
from turbinedx_studies.fit.posterior import LEAST_EFFECTIVE, effective_size, has_mixed, metropolis

REPEATS = 20  # of a noisy likelihood, to measure it
NOISY = 2.0  # its standard deviation, from which the fit leans toward settings that the filter finds easy
LAGS = 10
FAR = 3.5  # standard deviations
FEWEST_ROWS = 10  # for each setting


@dataclass
class Fitting:
    """`summary` is what the run's JSON gains, and `result` has the messages, the figures and the chain."""

    likelihood: Likelihood
    seed: int
    runner: Runner
    summary: dict[str, Any] = field(default_factory=dict)
    result: Result = field(default_factory=lambda: Result("fit"))

    def maximise(self, optimiser: Optimiser) -> tuple[Floats, list[Profile]]:
        likelihood, free, rng = self.likelihood, self.likelihood.free, generator(self.seed, "fit")

        def depths(points: Floats) -> Floats:  # each with the same random numbers, so that they can be compared
            return np.array([-likelihood(point, generator(self.seed, "search")) for point in points])

        def height(point: Floats) -> float:
            return likelihood(point, rng)

        found = optimiser.minimise(depths, np.zeros(len(free)), np.ones(len(free)), rng)
        if not math.isfinite(found.value):
            raise likelihood.refusal or InputError("the data is impossible at every setting tried. Widen the bounds.")
        rows = self._check_rows(found.point)
        if noisy := height(found.point) != -found.value:
            best, profiles, rival = peak_of(*smooth_surface(height, found.point, self._measured(found.point)[1], rng))
        else:
            best, profiles, rival = peak_of(height, found.point)
        top, noise = self._measured(best) if noisy else (height(best), 0.0)
        self.summary = {
            "fitted": {each.key: value for each, value in zip(free, likelihood.values(best), strict=True)},
            "intervals": {
                each.key: [None if end is None else each.value(end) for end in profile[:2]]
                for each, profile in zip(free, profiles, strict=True)
            },
            "log_likelihood": top,
            "log_likelihood_sd": noise,
        }
        for each, profile in zip(free, profiles, strict=True):
            self._check_interval(each, profile)
            self.result.charts.append(chart(_profile_figure(each, profile)))
        ends = [
            np.where(np.arange(len(best)) == at, end, best) for at, p in enumerate(profiles) for end in p[:2] if end
        ]
        self._check_filter(max([noise, *(self._measured(end)[1] for end in ends if noisy)]))
        self._check_errors(best)
        self._check_first_rows(best)
        if rival is not None and not noisy:
            values = [f"{each.key} {value:.4g}" for each, value in zip(free, likelihood.values(rival), strict=True)]
            self.result.warnings.append(
                f"another peak fits about as well, at {', '.join(values)}. "
                "The intervals hold only the first. Choose between them with the bounds."
            )
        if any(each.series.clock.kind != "steps" for each in likelihood.assets):
            self.result.notes.append("time is in seconds, so a setting that is a rate is one for each second")
        self.result.notes.append(
            f"fitted to {rows:,} observed rows, in {likelihood.evaluations:,} passes of the filter"
        )
        return best, profiles

    def sample(self, best: Floats, profiles: list[Profile], iterations: int) -> None:
        widths = np.array([(1.0 if each.high is None else each.high) - (each.low or 0.0) for each in profiles])
        steps, rng = (
            self.runner.workers.progress(range(iterations), iterations, "draws"),
            generator(self.seed, "posterior"),
        )
        chain = metropolis(self.likelihood, best, widths.clip(1e-15) / 4, steps, iterations, rng)
        draws = {each.key: values for each, values in zip(self.likelihood.free, chain.values.T, strict=True)}
        stuck = [key for key, values in draws.items() if not has_mixed(values)]
        settings = {key: _described(values) for key, values in draws.items()}
        about = {"draws": len(chain.values), "acceptance": chain.acceptance, "mixed": not stuck}
        self.summary["posterior"] = about | {"settings": settings}
        if stuck:
            mend = (
                "more particles, or the filter guided"
                if self.summary["log_likelihood_sd"] > 1.5
                else "more --iterations"
            )
            self.result.warnings.append(
                f"the chain has not mixed for {listed(stuck)}: it needs an effective size of {LEAST_EFFECTIVE}, and "
                f"quarters that agree. Do not use its intervals. Try {mend}."
            )
        self.result.series = {("", "posterior"): Table.of(draws | {"log_likelihood": chain.log_likelihoods})}
        for each in self.likelihood.free:
            self.result.charts += map(chart, _chain_figures(each, draws[each.key]))

    def _measured(self, point: Floats) -> tuple[float, float]:
        """The log of a noisy likelihood's mean, which is the unbiased one, and the spread of its log."""
        rng = generator(self.seed, "measure")
        heights = np.array([self.likelihood(point, rng) for _ in range(REPEATS)])
        if not np.isfinite(heights).all():
            raise InputError("the filter often loses the track at the best settings found. Give it more particles.")
        return float(np.logaddexp.reduce(heights)) - math.log(REPEATS), float(heights.std(ddof=1))

    def _check_rows(self, point: Floats) -> int:
        rng, assets = generator(self.seed), range(len(self.likelihood.assets))
        rows = sum(each.row.observation is not None for at in assets for each in self.likelihood.follow(at, point, rng))
        if not rows:
            raise InputError("no row has an observation that the model can use, so there is nothing to fit.")
        if rows < FEWEST_ROWS * len(point):
            self.result.warnings.append(f"there are only {rows} observed rows, so the intervals may be too narrow.")
        return rows

    def _check_interval(self, free: Free, profile: Profile) -> None:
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
        if noise > NOISY:
            self.result.warnings.append(
                f"within the intervals, the filter's log likelihood varies by up to {number(noise, 2)} from pass to "
                "pass, so they may be off. Give it more particles, or use guided if the model is Gaussian."
            )

    def _check_first_rows(self, best: Floats) -> None:
        """A prior that is far from the data makes the fit blow up the noise, to explain_error one row."""
        for index, subject in enumerate(self.likelihood.assets):
            rows = list(itertools.islice(self.likelihood.follow(index, best, generator(self.seed)), 50))
            if not rows or (observation := rows[0].row.observation) is None:
                continue
            expected, variance = self.likelihood.model(index, best).level_moments(rows[0].step.predicted, rows[0].row)
            usual = np.median([each.step.log_likelihood for each in rows])
            if (
                rows[0].step.log_likelihood < usual - FAR**2 / 2
                and ((observation - expected) ** 2 > FAR**2 * variance).any()
            ):
                self.result.warnings.append(
                    f"the first observation of {subject.asset} is far from the model's prior, which spoils the fit. "
                    "Give the model a prior that holds it, such as by initial_mean and initial_variance."
                )
                return

    def _check_errors(self, best: Floats) -> None:
        """Ljung and Box's test. If the model were right, one error of prediction would say nothing of the next."""
        from scipy.special import chdtrc

        rng, statistic, freedom = generator(self.seed), 0.0, 0
        for index in range(len(self.likelihood.assets)):
            model = self.likelihood.model(index, best)
            errors = np.array(
                [
                    row.observation[0] - model.level_moments(step.predicted, row)[0][0]
                    for at, row, step, start in self.likelihood.follow(index, best, rng)
                    if at > start and row.observation is not None and not math.isnan(row.observation[0])
                ]
            )
            if (count := len(errors)) > 3 * LAGS and errors.std() > 0:
                ranks = errors.argsort().argsort() - (count - 1) / 2
                for lag in range(1, LAGS + 1):
                    statistic += (
                        count * (count + 2) * (float(ranks[lag:] @ ranks[:-lag] / (ranks @ ranks))) ** 2 / (count - lag)
                    )
                freedom += LAGS
        if freedom and chdtrc(freedom, statistic) < 1e-3:
            self.result.warnings.append(
                "the model's errors follow a pattern from row to row, so it misses something in the data, such as a "
                "cycle or a trend. The values are only the best that it can do, and the intervals are too narrow."
            )


def _described(draws: Floats) -> dict[str, float]:
    low, median, high = np.quantile(draws, [0.025, 0.5, 0.975]).tolist()
    spread = {"mean": float(draws.mean()), "sd": float(draws.std())}
    return spread | {"low": low, "median": median, "high": high, "effective_size": effective_size(draws)}


def _profile_figure(free: Free, profile: Profile) -> Figure:
    heights = np.array(profile.heights) - max(profile.heights)
    line = Line([free.value(share) for share in profile.shares], heights.clip(-4 * DROP), markers=True)
    caption = "The best that the other settings can do at each value. The 95% interval is where it is above the line."
    layers: list[Layer] = [line, Rule(-DROP, "95%")]
    return Figure(
        f"Profile of {free.key}", layers, free.key, "log likelihood, from its peak", caption, free.logarithmic
    )


def _chain_figures(free: Free, draws: Floats) -> list[Figure]:
    counts, edges = np.histogram(draws, 30)
    trace = Figure(f"Trace of {free.key}", [Line(np.arange(len(draws)), draws)], "draw", free.key)
    caption = "A chain that has mixed looks like noise, with no long flat stretch."
    bars = [Bars(edges, 100 * counts / len(draws))]
    return [
        replace(trace, caption=caption, log_y=free.logarithmic),
        Figure(f"Posterior of {free.key}", bars, free.key, "share of draws (%)"),
    ]

"""Checks of filters."""

from typing import Any

import numpy as np

from turbinedx.plugin import Cloud, Filter, Floats, GuidedFilter, ParticleFilter, Row, Table, generator
from turbinedx_devkit.conformance.common import Check, ConformanceError, PassedWithNote, Skipped, difference, require
from turbinedx_devkit.conformance.probes import ProbeModel, SteppingModel, TwoSensorModel, kalman, probe_table
from turbinedx_devkit.conformance.tracking import TrackingChecks, require_normalised

MANY_PARTICLES = 20_000
TOLERANCE = 0.06  # over five standard errors of the bootstrap filter with so many particles


class FilterChecks(TrackingChecks):
    def __init__(self, component: Any, data: Any) -> None:
        super().__init__(component, probe_table())
        self.model, self.filter = ProbeModel(), component

    def checks(self) -> dict[str, Check]:
        return super().checks() | {
            "keeps its weights normalised": self.normalised,
            "predicts without the observation": self.causal,
            "does not advance at the first row": self.first_row_not_advanced,
            "resamples": self.resamples,
            "corrects for its proposal": self.corrects_for_proposal,
            "matches the Kalman filter": self.matches_kalman,
            "uses every sensor": self.uses_every_sensor,
        }

    def normalised(self) -> None:
        for step in self.run_component(0):
            for whose in ("predicted", "posterior", "resampled"):
                require_normalised(getattr(step, whose), f"Step.{whose}")

    def causal(self) -> None:
        values = self.data["value"].copy()
        values[-1] += 2
        other = self.follow(self.filter, self.data.add({"value": values}), 0)
        require(
            not difference(self.run_component(0)[-1].predicted, other[-1].predicted),
            "Step.predicted depends on the row's observation, which flatters its errors. Take it before any move.",
        )

    def first_row_not_advanced(self) -> None:
        (step,) = self.follow(self._with_particles(1000), Table.of({"value": [0.0]}), 0, model=SteppingModel())
        require(
            max(abs(belief.moments()[0][0]) for belief in step[:2]) < 3,
            "it advances the state at the first row, whose dt is 0. The prior is already that of this row, so advance "
            "only if row.dt > 0.",
        )

    def resamples(self) -> None:
        if getattr(self.filter, "resample_below", 1) == 0:
            raise Skipped("resample_below is 0.")
        values = 2 * np.sin(np.arange(150) / 5) + generator("values").standard_normal(150)
        clouds = [
            step.posterior for step in self.follow(self._with_particles(500), Table.of({"value": values}), 0)[-50:]
        ]
        if not (sizes := [cloud.effective_size / len(cloud.weights) for cloud in clouds if isinstance(cloud, Cloud)]):
            raise Skipped("its belief is no cloud of particles.")
        least = min(0.02, getattr(self.filter, "resample_below", 1) / 4)
        require(
            np.median(sizes) > least,
            "after 100 rows nearly all its weight is on a few particles. Resample when the cloud is degenerate, and "
            "keep the resampled cloud in the state.",
        )

    def corrects_for_proposal(self) -> None:
        filter = self.filter
        if isinstance(filter, GuidedFilter):
            self._check_propose(filter)
        elif isinstance(filter, ParticleFilter) and type(filter).move is not ParticleFilter.move:
            self._check_move(filter)
        elif (
            isinstance(filter, ParticleFilter)
            and hasattr(filter, "propose")
            and type(filter).step is ParticleFilter.step
        ):
            raise PassedWithNote("the core calls propose only on a GuidedFilter.")
        else:
            raise Skipped("it has no propose or move.")

    def matches_kalman(self) -> None:
        try:
            steps = self.follow(
                self._with_particles(MANY_PARTICLES if self.filter.exact else MANY_PARTICLES // 4), self.data, 0
            )
        except Exception as error:
            if self.filter.exact:
                raise
            raise Skipped(f"it does not claim exact, and with many particles it fails: {error}") from None
        estimates: Floats = np.array([[*np.ravel(step.posterior.moments()), step.log_likelihood] for step in steps])
        errors = abs(estimates - kalman(self.data)).max(axis=0)
        for what, largest in zip(("mean", "variance", "log likelihood"), errors, strict=True):
            off = f"its {what} is {largest:.2f} off the exact one on a linear model"
            if self.filter.exact and not largest < TOLERANCE:
                raise ConformanceError(
                    f"{off}. Correct the weights for every move, carry them over when it does not resample, or set "
                    "exact = False."
                )
            if not largest < 2 * TOLERANCE:
                raise PassedWithNote(
                    f"IT MISSES THE TRUE POSTERIOR: {off}. It does not claim exact, so that may be by design."
                )

    def uses_every_sensor(self) -> None:
        if not self.filter.exact:
            raise Skipped("it does not claim exact.")
        try:
            steps = self.follow(self._with_particles(MANY_PARTICLES), self.data, 0, model=TwoSensorModel())
        except Exception as error:
            raise Skipped(f"it cannot run a model with two sensors: {error}") from None
        estimates = np.array([np.ravel(step.posterior.moments()) for step in steps])
        if not (largest := abs(estimates - kalman(self.data)[:, :2]).max()) < TOLERANCE:
            raise PassedWithNote(
                f"with two sensors its posterior is {largest:.2f} off. Use both, or refuse them in check_model."
            )

    def _with_particles(self, particles: int) -> Filter:
        if "particles" not in type(self.filter).model_fields:
            return self.filter
        return self.filter.model_copy(update={"particles": particles})

    def _check_propose(self, filter: GuidedFilter) -> None:
        """Weighted by the ratios and the likelihood, the draws must give the posterior of one parent."""
        row, table = Row(1, 1.0, 1.0, np.array([0.8]), {}), Table.of({"value": [np.nan, 0.8]})
        states, log_ratios = filter.propose(self.model, np.zeros((MANY_PARTICLES, 1)), row, generator("propose"))
        require(np.shape(log_ratios) == (MANY_PARTICLES,), "propose must give log_ratios shaped (particles,).")
        weights = np.exp(log_ratios + self.model.log_likelihood(states, row))
        exact = np.exp(kalman(table, variance=0.0)[-1, 2])
        require(
            abs(weights.mean() - exact) < 0.01 * exact + 6 * weights.std() / np.sqrt(len(weights)) < exact,
            f"its weights give a likelihood of {weights.mean():.3g}, and the exact one is {exact:.3g}. log_ratios must "
            "be log p(state | parent) - log q(state), with the constants of both.",
        )

    def _check_move(self, filter: ParticleFilter) -> None:
        rng, row = generator("move"), Row(1, 1.0, 1.0, np.array([0.8]), {})
        predicted = filter.predict(self.model, Cloud.equal(rng.standard_normal((200, 1))), row, rng)
        require(
            type(filter).step is not ParticleFilter.step
            or np.allclose(filter.move(self.model, predicted, row, rng).weights, predicted.weights),
            "move changes the weights, as a guided filter would, but the log likelihood is taken from the particles "
            "before the move. Subclass GuidedFilter, and write propose.",
        )
        raise PassedWithNote(
            "it moves its particles in move, so its log likelihood is that of the particles before the move. For its "
            "own, subclass GuidedFilter, and write propose."
        )

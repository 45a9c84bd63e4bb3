"""Checks of resamplers."""

import numpy as np

from turbinedx.plugin import Cloud, Context, Evidence, Floats
from turbinedx_devkit.conformance.common import Check, ComponentChecks, PassedWithNote, Skipped, require
from turbinedx_devkit.conformance.tracking import require_normalised

WEIGHTS = ([0.05, 0.15, 0.35, 0.45], [0.3, 0.0, 0.02, 0.11, 0.4, 0.17, 0.0], [0.0, 0.0, 1.0, 0.0, 0.0])
DRAWS = 3000
PARTICLES, DOMINANT, DOMINANT_DRAWS = 500, (0.613, 0.961), 100


class ResamplerChecks(ComponentChecks):
    def checks(self) -> dict[str, Check]:
        return super().checks() | {
            "keeps its weights normalised": self.normalised,
            "keeps its particles varied": self.varied,
            "is unbiased": self.unbiased,
            "is unbiased under one dominant weight": self.dominant,
        }

    def _resample(self, weights: list[float], rng: np.random.Generator) -> Cloud:
        """Particle i is at (i + 1, -i), and its likelihood is its weight."""
        places = np.arange(len(weights), dtype=float)

        def log_likelihood(states: Floats) -> Floats:
            with np.errstate(divide="ignore"):
                return np.log(np.interp(states[:, 0] - 1, places, weights))

        equal = Cloud.equal(np.column_stack([places + 1, -places]))
        cloud = Cloud.weighted(equal.states, log_likelihood(equal.states))
        return self.call(self.component.resample, cloud, Evidence(equal.log_weights, log_likelihood), rng, watch=cloud)

    def run_component(self, seed: int) -> list[Cloud]:
        rng = Context(seed=seed).rng
        return [self._resample(weights, rng) for weights in WEIGHTS * 5]

    def normalised(self) -> None:
        for weights, cloud in zip(WEIGHTS * 5, self.run_component(0), strict=True):
            require(
                cloud.states.shape == (len(weights), 2) and np.isfinite(cloud.states).all(),
                "it must return as many finite particles as it was given, also when only one has any weight.",
            )
            require_normalised(cloud, "the new cloud")

    def dominant(self) -> None:
        """A resampler that compares only a few particles at a time seldom meets the one with most of the weight."""
        self._require_claim()
        for dominant in DOMINANT:
            rng, weights = Context().rng, np.full(PARTICLES, (1 - dominant) / (PARTICLES - 1))
            weights[PARTICLES // 3] = dominant
            clouds = [self._resample(weights.tolist(), rng) for _ in range(DOMINANT_DRAWS)]
            shares = np.array([cloud.weights @ (cloud.states[:, 0] == 1 + PARTICLES // 3) for cloud in clouds])
            spread = max(shares.std(), np.sqrt(dominant * (1 - dominant) / PARTICLES))
            require(
                abs(shares.mean() - dominant) <= 5 * spread / np.sqrt(DOMINANT_DRAWS),
                f"one particle of {PARTICLES} with the weight {dominant} gets {shares.mean():.3f} of the copies "
                "on average. If it runs a chain, that is too short. Mend that, or set unbiased = False.",
            )

    def varied(self) -> None:
        cloud = self._resample([1 / PARTICLES] * PARTICLES, Context().rng)
        if (count := len(np.unique(cloud.states[:, 0]))) < PARTICLES / 3:
            raise PassedWithNote(
                f"of {PARTICLES} equally weighted particles it keeps {count}. Independent draws keep about two thirds."
            )

    def _require_claim(self) -> None:
        if not self.component.unbiased:
            raise Skipped("it does not claim unbiased.")

    def unbiased(self) -> None:
        self._require_claim()
        rng = Context().rng
        for weights in WEIGHTS[:2]:
            clouds = [self._resample(weights, rng) for _ in range(DRAWS)]
            shares = np.array(
                [cloud.weights @ (cloud.states[:, :1] == 1 + np.arange(len(weights))) for cloud in clouds]
            )
            allowed = 5 * shares.std(axis=0) / np.sqrt(DRAWS) + 1e-9
            require(
                (abs(shares.mean(axis=0) - weights) <= allowed).all(),
                f"for the weights {weights}, the copies have mean shares {shares.mean(axis=0).round(3).tolist()}. "
                "Each particle must get n times its weight on average. Mend that, or set unbiased = False.",
            )

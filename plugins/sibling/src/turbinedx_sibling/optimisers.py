"""The three optimisers that the paper compares, on one budget and one population size."""

import warnings
from abc import abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, Optimiser, Problem, setting

Objective = Callable[[Floats], Floats]


class PopulationOptimiser(Optimiser):
    """Searches the unit cube of the dimensions that are free, and starts again while there is budget left."""

    population: int | None = setting(
        None, "Points in each iteration; by default a hundredth of the budget, from 10 to 200", ge=5, le=100_000
    )

    @abstractmethod
    def search_from(self, objective: Objective, initial: Floats, iterations: int, rng: Generator) -> None:
        """Search from the points `initial`, shaped (population, dimensions), for at most so many iterations."""

    def search(self, problem: Problem, rng: Generator) -> None:
        lower, upper = problem.lower, problem.upper
        free = np.flatnonzero(lower < upper)
        if not free.size:
            problem(lower[None])
            return
        scaling = np.diag(upper - lower)[free]

        def objective(points: Floats) -> Floats:
            return problem(np.minimum(np.maximum(lower + points @ scaling, lower), upper))

        size = self.population or min(max(problem.budget // 100, 10), 200)
        while problem.remaining > size:
            self.search_from(objective, rng.random((size, free.size)), -(-problem.remaining // size), rng)
        if problem.remaining:
            objective(rng.random((problem.remaining, free.size)))


class ParticleSwarm(PopulationOptimiser):
    """Particle swarm optimisation, with one global best (Ye, Yan and Osadciw, Eqs. 7 and 8).

    The default budget gives the paper's 200 particles and 100 iterations. The paper states no weights, so the
    defaults are the usual constriction values. A particle that meets a bound stops there, and turns back.
    """

    name = "pso"

    inertia: float = setting(0.7298, "Share of its velocity that a particle keeps (ω)", ge=0, lt=1)
    cognitive: float = setting(1.4962, "Pull toward a particle's own best point (c1)", ge=0, le=10)
    social: float = setting(1.4962, "Pull toward the swarm's best point (c2)", ge=0, le=10)

    def search_from(self, objective: Objective, initial: Floats, iterations: int, rng: Generator) -> None:
        position, velocity = initial, np.zeros_like(initial)
        best, best_values = initial.copy(), objective(initial)
        for _ in range(iterations - 1):
            best_index = best_values.argmin()
            if best_values[best_index] == np.inf:  # nothing to follow yet
                return
            cognitive_draw, social_draw = rng.random((2, *initial.shape))
            velocity *= self.inertia
            velocity += self.cognitive * cognitive_draw * (best - position) + self.social * social_draw * (
                best[best_index] - position
            )
            wanted = position + velocity
            position = np.minimum(np.maximum(wanted, 0), 1)
            velocity[position != wanted] *= -0.5
            values = objective(position)
            np.copyto(best, position, where=(values < best_values)[:, None])
            np.minimum(best_values, values, out=best_values)


class DifferentialEvolution(PopulationOptimiser):
    """Differential evolution, by SciPy: best/1/bin, with no local polish."""

    name = "de"

    def search_from(self, objective: Objective, initial: Floats, iterations: int, rng: Generator) -> None:
        from scipy.optimize import differential_evolution

        with np.errstate(over="ignore", invalid="ignore"):  # in the spread of huge values, its test of convergence
            differential_evolution(
                lambda columns: objective(columns.T),
                [(0, 1)] * initial.shape[1],
                init=initial,
                maxiter=iterations - 1,
                tol=0,
                polish=False,
                updating="deferred",
                vectorized=True,
                rng=rng,
            )


class CovarianceAdaptation(PopulationOptimiser):
    """The evolution strategy with covariance matrix adaptation, by the `cma` package."""

    name = "cma-es"

    def search_from(self, objective: Objective, initial: Floats, iterations: int, rng: Generator) -> None:
        size, dimensions = initial.shape
        options = {
            "popsize": size,
            "randn": lambda *shape: rng.standard_normal(shape),
            "seed": np.nan,  # leaves NumPy's global generator alone
            "verbose": -9,
            "verb_log": 0,
            "signals_filename": "",  # or it would obey a file in the working folder
        }
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import cma

            # The package needs two dimensions, so a single one gets a second that is not used.
            strategy = cma.CMAEvolutionStrategy(np.resize(initial[0], max(dimensions, 2)), 0.3, options)
            for _ in range(iterations):
                asked = strategy.ask()
                # Mirroring at the bounds takes all points at once, where the package's own bounds take one.
                values = objective(1 - np.abs(np.array(asked)[:, :dimensions] % 2 - 1))
                if values.min() == np.inf:
                    return
                # Only the order matters to the method, and ranks are finite.
                strategy.tell(asked, np.searchsorted(np.sort(values), values).astype(float).tolist())
                if values.min() == values.max() or np.ptp(asked, axis=0)[:dimensions].max() < 1e-12:
                    return

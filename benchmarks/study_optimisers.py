"""How often each optimiser finds the optima of Cao and Du's Eqs. 25 to 27, at equal budgets."""

import numpy as np
from pages import publish

from turbinedx.testing import build

SEEDS = 50
TOLERANCE = 1e-4


def schaffer(points):
    """Eq. 25, negated, since it is to be maximised."""
    x, y = (points**2).T
    return (np.sin(x - y) ** 2 - 0.5) / (1 + 0.001 * (x + y)) ** 2 - 0.5


def michalewicz(points):
    return -(np.sin(points) * np.sin([1, 2] * points**2 / np.pi) ** 20).sum(axis=1)


def step(points):
    return ((points + 0.5) ** 2).sum(axis=1)


PROBLEMS = {
    "Schaffer": (schaffer, -10, 10, -1.0),
    "Michalewicz": (michalewicz, 0, 5, -1.8013),
    "Step": (step, -5, 5, 0.0),
}
OPTIMISERS = {
    "`bsas`": ("bsas", {}),
    "`bsas`, with `step: original`": ("bsas", {"step": "original"}),
    "`pso`": ("pso", {}),
    "`de`": ("de", {}),
    "`cma-es`": ("cma-es", {}),
}


def success_rate(optimiser, objective, low, high, optimum):
    found = [optimiser.minimise(objective, [low] * 2, [high] * 2, np.random.default_rng(seed)) for seed in range(SEEDS)]
    return np.mean([result.value < optimum + TOLERANCE for result in found])


if __name__ == "__main__":
    rows = []
    for label, (name, settings) in OPTIMISERS.items():
        for budget in (2000, 10_000):
            optimiser = build(f"optimiser/{name}", evaluations=budget, **settings)
            rows.append(
                [label, f"{budget:,}", *(f"{success_rate(optimiser, *each):.0%}" for each in PROBLEMS.values())]
            )
    note = f"Each cell is the share of {SEEDS} seeds that end within {TOLERANCE:g} of the optimum."
    publish("optimisers", ["Optimiser", "Evaluations", *PROBLEMS], rows, note)

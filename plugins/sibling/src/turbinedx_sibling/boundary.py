"""Learning the circle around the healthy weeks in the plane of scale and shape (Eqs. 9 to 12)."""

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, Optimiser, Optimum

MIN_SPREAD = 0.15  # a few standard errors of a week's shape, so that a short, quiet training gives no tiny circle
TIE_BREAK = 0.1  # the most that the margin adds to the fitness: far less than one error


def learn_circle(weeks: Floats, optimiser: Optimiser, rng: Generator) -> Optimum:
    """The best (scale, shape, radius) for `weeks`, shaped (weeks, 3): scale, shape, and a flag of 1 or −1.

    The fitness is misses plus false alarms (Eq. 12). That is flat almost everywhere, so a fraction is added which falls
    as the circle keeps further from the nearest week. Where no faulty week limits the circle, a bound at twice the
    spread of the healthy weeks does, so that the circle settles halfway out to that bound. The centre's distance from
    the median healthy week is subtracted from the margin. Otherwise one outlying week would place the centre, and hide
    any ageing.
    """
    scales, shapes, healthy = weeks[:, 0], weeks[:, 1], weeks[:, 2] > 0
    healthy_points = weeks[healthy, :2]
    middle = np.median(healthy_points, axis=0)
    distances = np.linalg.norm(healthy_points - middle, axis=1)
    spread = max(min(distances.max(), 3 * np.quantile(distances, 0.8)), MIN_SPREAD)  # one stray week cannot set it
    max_radius = 2 * spread

    def fitness(circles: Floats) -> Floats:
        x, y, radius = circles.T[:, :, None]
        beyond = np.sqrt((scales - x) ** 2 + (shapes - y) ** 2) - radius
        errors = ((beyond <= 0) != healthy).sum(axis=1)
        offset = np.linalg.norm(circles[:, :2] - middle, axis=1)
        margin = np.minimum(np.abs(beyond).min(axis=1), max_radius - radius[:, 0] - offset) - offset
        return errors + TIE_BREAK * (max_radius - margin) / (
            3 * max_radius
        )  # the margin lies within (−2, 1) × max_radius

    return optimiser.minimise(fitness, [*(middle - spread), 0], [*(middle + spread), max_radius], rng)

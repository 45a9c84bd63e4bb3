"""Learning the circle around the healthy weeks in the plane of scale and shape (Eqs. 9 to 12)."""

import numpy as np
from numpy.random import Generator

from turbinedx.plugin import Floats, Optimiser, Optimum

LEAST_SPREAD = 0.15  # a few standard errors of a week's shape, so that a short, quiet training gives no pinhole
TIE_BREAK = 0.1  # the most that the margin adds to the fitness: far less than one error


def learn_circle(weeks: Floats, optimiser: Optimiser, rng: Generator) -> Optimum:
    """The best (scale, shape, radius) for `weeks`, shaped (weeks, 3): scale, shape, and a flag of 1 or −1.

    The fitness is misses plus false alarms (Eq. 12). That is flat almost everywhere, so a fraction is added which
    falls as the circle keeps further from the nearest week. Where no faulty week hems it in, a fence does, at
    twice the spread of the healthy weeks, so that the circle settles halfway out to it. The centre's distance from
    the median healthy week is taken off the margin: otherwise a stray week would place it, and hide any ageing.
    """
    scales, shapes, healthy = weeks[:, 0], weeks[:, 1], weeks[:, 2] > 0
    sound = weeks[healthy, :2]
    middle = np.median(sound, axis=0)
    distances = np.linalg.norm(sound - middle, axis=1)
    spread = max(min(distances.max(), 3 * np.quantile(distances, 0.8)), LEAST_SPREAD)  # one stray week cannot set it
    fence = 2 * spread

    def fitness(circles: Floats) -> Floats:
        x, y, radius = circles.T[:, :, None]
        beyond = np.sqrt((scales - x) ** 2 + (shapes - y) ** 2) - radius
        errors = ((beyond <= 0) != healthy).sum(axis=1)
        offset = np.linalg.norm(circles[:, :2] - middle, axis=1)
        margin = np.minimum(np.abs(beyond).min(axis=1), fence - radius[:, 0] - offset) - offset
        return errors + TIE_BREAK * (fence - margin) / (3 * fence)  # the margin lies between −2 fences and 1

    return optimiser.minimise(fitness, [*(middle - spread), 0], [*(middle + spread), fence], rng)

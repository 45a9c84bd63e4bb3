"""The floor of the study of resamplers: stacked NumPy, a generator for each repeat, and systematic resampling."""

import sys

import numpy as np

REPEATS, STEPS = int(sys.argv[1]), 60


def drift(states, step):
    return states / 2 + 25 * states / (1 + states**2) + 8 * np.cos(1.2 * (step - 1))


def normals(rngs, size):
    return np.array([rng.standard_normal(size) for rng in rngs])


noise = normals([np.random.default_rng(repeat) for repeat in range(REPEATS)], (2, STEPS))
truth = noise[:, 0] * np.r_[5**0.5, np.ones(STEPS - 1)]
for step in range(1, STEPS):
    truth[:, step] += drift(truth[:, step - 1], step)
observed, offsets = truth**2 / 20 + noise[:, 1], np.arange(REPEATS)[:, None]
for size in (20, 50, 100) * 4:
    rngs = [np.random.default_rng([repeat, size]) for repeat in range(REPEATS)]
    states, means = 5**0.5 * normals(rngs, size), np.empty_like(truth)
    for step in range(STEPS):
        states = drift(states, step) + normals(rngs, size) if step else states
        scores = -0.5 * (states**2 / 20 - observed[:, step, None]) ** 2
        weights = np.exp(scores - scores.max(axis=1, keepdims=True))
        weights /= weights.sum(axis=1, keepdims=True)
        means[:, step] = (weights * states).sum(axis=1)
        points = (np.arange(size) + np.array([[rng.random()] for rng in rngs])) / size + offsets
        states = states.take((weights.cumsum(axis=1) + offsets).ravel().searchsorted(points), mode="clip")
    print(size, np.sqrt(((means - truth) ** 2).mean(axis=1)).mean())

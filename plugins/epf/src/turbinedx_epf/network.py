"""The network of an ANFIS: a first-order Sugeno fuzzy system, with hybrid learning (Jang 1993)."""

from typing import NamedTuple

import numpy as np

from turbinedx.plugin import Floats, renamed

GRADIENT_STEP = 0.05  # length of a gradient step, in the inputs' standard deviations
MIN_WIDTH = 0.2
RIDGE = 10.0  # the ridge penalty, in training cases, when the rules explain no more than a linear fit does


@renamed("Network")
class SugenoNetwork(NamedTuple):
    """One rule for each choice of a Gaussian membership on every input. Inputs are shaped (inputs, cases).

    centres, widths  of the memberships, shaped (inputs, memberships)
    consequents      each rule's coefficients of the inputs and then its constant, shaped (rules, inputs + 1)
    """

    centres: Floats
    widths: Floats
    consequents: Floats

    @classmethod
    def grid(cls, inputs: int, memberships: int) -> "SugenoNetwork":
        """Evenly spread memberships, for inputs of mean 0 and standard deviation 1."""
        centres = np.tile((np.arange(memberships) - (memberships - 1) / 2) * 4 / memberships, (inputs, 1))
        return cls(centres, np.full(centres.shape, 2.5 / memberships), np.zeros((memberships**inputs, inputs + 1)))

    def _distances(self, inputs: Floats) -> Floats:
        return (inputs[:, None] - self.centres[..., None]) / self.widths[..., None]

    def _grades(self, inputs: Floats) -> Floats:
        """Memberships scaled to sum to 1 on each input, shaped (inputs, memberships, cases). None underflows."""
        logs = self._distances(inputs)
        logs *= -0.5 * logs
        logs -= logs.max(axis=1, keepdims=True)
        grades = np.exp(logs, out=logs)
        grades /= grades.sum(axis=1, keepdims=True)
        return grades

    def strengths(self, inputs: Floats) -> Floats:
        """Layers 1 to 3: normalised firing strengths, shaped (rules, cases)."""
        strengths, *others = self._grades(inputs)
        for grades in others:
            strengths = (strengths[:, None] * grades).reshape(-1, inputs.shape[1])
        return strengths

    def output(self, inputs: Floats) -> Floats:
        """Layers 4 and 5, shaped (cases,)."""
        blended = self.consequents.T @ self.strengths(inputs)
        return np.einsum("ij,ij->j", blended[:-1], inputs) + blended[-1]

    def gradients(self, inputs: Floats, targets: Floats) -> tuple[Floats, Floats]:
        """The gradients of half the mean squared error, with respect to the centres and to the widths."""
        strengths = self.strengths(inputs)
        rules = self.consequents[:, :-1] @ inputs + self.consequents[:, -1:]
        output = (strengths * rules).sum(axis=0)
        count, memberships = self.centres.shape
        by_log_strength = strengths * (rules - output) * (output - targets) / len(targets)
        grid = by_log_strength.reshape(*[memberships] * count, -1)
        by_log_grade = np.array([grid.sum(axis=tuple(set(range(count)) - {axis})) for axis in range(count)])
        distances = self._distances(inputs)
        by_log_grade *= distances / self.widths[..., None]
        return by_log_grade.sum(axis=2), (by_log_grade * distances).sum(axis=2)

    def solved(self, inputs: Floats, targets: Floats) -> "SugenoNetwork":
        """The forward pass: least-squares consequents.

        Plain least squares cannot fix more coefficients than there are cases, nor those of a rule that never
        fires. So all rules start from one linear fit, and depart from it under a ridge penalty that shrinks
        as they explain more.
        """
        terms = np.vstack([inputs, np.ones(len(targets))])
        shared = np.linalg.solve(terms @ terms.T + 1e-6 * len(targets) * np.eye(len(terms)), terms @ targets)
        residuals = targets - shared @ terms
        design = (self.strengths(inputs)[:, None] * terms).reshape(-1, len(targets))
        gram, moments, total = design @ design.T, design @ residuals, float(residuals @ residuals)
        rule_offsets, ridge = np.zeros(len(gram)), 1.0
        for _ in range(2):
            rule_offsets = np.linalg.solve(gram + RIDGE * ridge * np.eye(len(gram)), moments)
            ridge = max(1e-6, float(np.square(residuals - rule_offsets @ design).sum()) / total) ** 2 if total else 1.0
        return self._replace(consequents=shared + rule_offsets.reshape(-1, len(terms)))

    def trained(self, inputs: Floats, targets: Floats) -> "SugenoNetwork":
        """One epoch: a gradient step on the memberships, then least squares."""
        by_centres, by_widths = self.gradients(inputs, targets)
        size, network = float(np.hypot(by_centres, by_widths).max()), self
        if size > 1e-12:
            widths = np.maximum(self.widths - GRADIENT_STEP / size * by_widths, MIN_WIDTH)
            network = self._replace(centres=self.centres - GRADIENT_STEP / size * by_centres, widths=widths)
        return network.solved(inputs, targets)

"""The estimating equation at one point: the sizes of its parts, its mean and its Jacobian."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array
from solvers.tabular.regression.bounds import Bounds
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.families import Family, Quantile
from solvers.tabular.regression.releases import Noisy, Releases
from solvers.tabular.regression.tails import Sizes, log_grid
from solvers.tabular.regression.weights import Weights


class Setup(NamedTuple):
    """A family on the features z, which are the terms times the `basis`. Their moment may be near I."""

    releases: Releases
    family: Family
    basis: Array
    weights: Weights
    is_white: bool


class RowSizes(NamedTuple):
    """Histograms of ‖z‖ times the residual's reach, and of ‖z‖ times the root of its slope."""

    lengths: Sizes
    curvatures: Sizes


class Equation:
    """The parts of each row's score at some coefficients of the terms, as formulas."""

    def __init__(self, model: Setup, coefficients: Array) -> None:
        self.model, releases, family = model, model.releases, model.family
        self.eta, self.norm = releases.predictor(coefficients) + releases.offset, releases.length(model.basis)
        self.slope, self.reach = family.slope(self.eta), family.reach(self.eta)
        self.residual = model.weights.relative * family.residual(releases.outcome, self.eta)

    def rows(self, before: RowSizes | None, share: float) -> RowSizes:
        """New histograms about those seen before, unless those still hold and have about this share."""
        releases, family = self.model.releases, self.model.family
        if before and not family.curved and before.lengths.sigma < 1.5 * releases.counting_noise(share):
            return before
        middles = [each.quantile(0.7) for each in before] if before else [math.sqrt(releases.terms)] * 2
        sizes = [self.norm * self.reach, *[self.norm * np.sqrt(self.slope)] * family.curved]
        steps = 2 if share < 0.01 else 4
        asked = [(size, log_grid(middle, 7, 7, steps)) for size, middle in zip(sizes, middles, strict=False)]
        lengths, *others = releases.sizes(asked, share * len(asked), "the lengths of the rows")
        return RowSizes(lengths, others[0] if others else replace(lengths, edges=lengths.edges / self.reach))

    def residuals(self, length: float, scale: float, share: float) -> Sizes:
        """A signed histogram about the scale: of a quantile's errors, or else of the scores' norms."""
        releases = self.model.releases
        if isinstance(self.model.family, Quantile):
            signed = releases.outcome - self.eta
        else:
            signed = self.residual * self.norm.clip(0, length / self.reach)
        # Fine bins show a tail better, unless they are lost in the noise.
        edges = log_grid(scale, 8, 12, 1 + (releases.n > 80 * releases.counting_noise(share)))
        both_sides = np.array([*-edges[::-1], 0, *edges])
        return releases.sizes([(signed, both_sides)], share, "the sizes of the residuals")[0]


class Bounded:
    """The equation with each row's influence bounded. `errors` is the histogram of a quantile's errors.

    `curvature` is about the Jacobian's mean eigenvalue. `noise_ratio` is the size of the Jacobian's noise
    over that, were it to have all of the budget.
    """

    def __init__(self, at: Equation, rows: RowSizes, bounds: Bounds, errors: Sizes | None) -> None:
        releases, family, self._basis, weights, _ = at.model
        self._at, self._releases, self.bounds = at, releases, bounds
        usual = rows.curvatures.quantile(DEFAULTS.steep) ** 2
        total = max(rows.curvatures.moment(2, math.sqrt(usual)) / releases.n, usual / 20)
        self.curvature = weights.mean * total / releases.terms
        noise_ratio = releases.noise * math.sqrt(2 * releases.terms) * usual * weights.usual / self.curvature
        self._slope, density = at.slope, 1.0
        if isinstance(family, Quantile) and errors:
            # Powell's estimate of the density. The window is wider where noise matters.
            tail = min(family.level, 1 - family.level)
            window = min(max(3.5 * tail * releases.n ** (-1 / 3), 15 * noise_ratio), 1.2 * tail)
            density = 0.5 / errors.folded().quantile(window)
            self._slope = density * (abs(releases.outcome - at.eta) <= 0.5 / density)
            self.curvature, noise_ratio = self.curvature * window * density, noise_ratio / window
        wanted = (bounds.length / rows.lengths.quantile(DEFAULTS.steep)) ** 2
        exact = max(
            min(2 * wanted, DEFAULTS.some_noise / noise_ratio),
            min(wanted / DEFAULTS.clipped, DEFAULTS.most_noise / noise_ratio),
            1,
        )
        steepest = usual * max(exact, min(wanted, DEFAULTS.clipped * exact))
        by_length, by_slope = bounds.length / (at.norm * at.reach), steepest / (at.slope * at.norm * at.norm)
        self._row = np.minimum(by_length, by_slope).clip(0, 1)
        self._score = self._row * at.residual
        self._clipping = np.minimum(bounds.score / abs(self._score * at.norm), 1)
        # The largest weights are clipped in the Jacobian alone, which widens the intervals a little.
        self._bound = usual * exact * density * min(weights.usual * math.sqrt(exact), 1)
        self._weight, self.noise_ratio = weights.relative * self._row, noise_ratio * exact
        # The part by which the Jacobian may be off, besides its noise. A density is hard to estimate.
        clipped = math.log(steepest / (usual * exact)) + (weights.usual < 1)
        self.inexact = 0.03 + 0.08 * clipped + 0.15 * isinstance(family, Quantile)

    @property
    def balanced_share(self) -> float:
        """The best share for the last Jacobian, and for the step before it.

        With s for each, the product of their noises adds swamping²/4s² of the score's noise variance.
        """
        return max(math.cbrt(self.noise_ratio**2 / 4), 0.02)

    def score(self, share: float, purpose: str) -> Noisy:
        """The mean score."""
        return self._releases.score(self._basis, self._score, self.bounds.score, share, purpose)

    def jacobian(self, share: float, purpose: str, *, exact: bool) -> Noisy:
        """Minus its derivative. A clipped score has none, but a step is safer if that is ignored."""
        factor = self._weight * self._slope * (self._clipping > 0.999 if exact else 1)
        return self._releases.moment(self._basis, factor, self._bound, share, purpose)

    def products(self, share: float) -> Noisy:
        """The second moment of the units' scores."""
        purpose = "the spread of the scores"
        return self._releases.moment(
            self._basis, self._score, self.bounds.score, share, purpose, of_scores=True
        )

    def lost(self, share: float) -> Noisy:
        """The mean of what the bounds cut off the ordinary score, clipped in turn."""
        factor = self._at.residual * (1 - self._row * self._clipping)
        return self._releases.score(self._basis, factor, self.bounds.score / 6, share, "a check for bias")

    def remainder(self, step: Array, share: float) -> Noisy:
        """How much further the mean score falls along a step in z than its Jacobian says."""
        mean, eta = self._at.model.family.mean, self._at.eta
        moved = self._releases.predictor(self._basis @ step)
        factor = self._weight * (mean(eta + moved) - mean(eta) - self._slope * moved)
        bound = 2 * self._bound * float(step @ step) / math.sqrt(self._releases.terms)
        return self._releases.score(self._basis, factor, bound, share, "a check of the last step")

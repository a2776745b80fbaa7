"""Private gradient ascent on a smoothed AUC, from a fitted score. Its numbers affect accuracy only.

The smoothed AUC is the mean of expit((s₊ − s₋)/h) over all pairs of a positive and a negative score. A pair
has two records, so a step cannot sum over pairs. Instead a histogram of each class's scores is released, and
each record is compared with the other class's histogram. Only gradients are clipped, and never scores.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from dpbounds import Plan
from solvers import coverage
from solvers.core.arrays import Array, norm
from solvers.core.dataset import Shape
from solvers.core.query import Query
from solvers.core.values import Value
from solvers.estimators.standardising import INTERCEPT, Standard
from solvers.estimators.terms import Terms, between
from solvers.planned import Means, Planned
from solvers.queries import linear, means, record


class _Defaults(NamedTuple):
    """Chosen with benchmarks/auc_quality.py."""

    # Each round releases a histogram and then so many gradients. Two more histograms frame them.
    rounds: int = 3
    gradients: int = 5
    # The range of their part of the budget, which grows as the noise falls.
    share: tuple[float, float] = (0.03, 0.3)
    # There is no ascent if σ on each release is more than this part of the smaller class's share.
    most_noise: float = 0.06
    # A histogram's knots reach so many deviations of the scores to each side, and h is this part of one.
    knots: int = 21
    reach: float = 3.0
    smoothing: float = 0.2
    # The AUC of two normal classes has at most this curvature in the angle of the score.
    curvature: float = 0.24
    # Noise may move the scores by this part of their standard deviation, which costs under 0.001 of AUC.
    drift: float = 0.06
    # The longest step, where the weights have length about 1.
    longest_step: float = 0.25
    # Rows up to this length have full weight, where a typical one has length 1.
    full_weight: float = 2.0
    # On wide rows, scores count toward their class's mean up to this far from the log odds.
    wide_reach: float = 4.0
    # The radius and the threshold of the phased method's game, for rows of norm 1.
    game: tuple[float, float] = (8.0, 0.4)


DEFAULTS = _Defaults()


def planned_steps(terms: Terms, columns: int) -> Planned:
    """A `Ranker`'s releases: the ascent if the noise affords it, or else only the classes' mean scores."""
    share = between(0.003 / math.sqrt(terms.noise * math.sqrt(columns)), *DEFAULTS.share)
    steps = DEFAULTS.rounds * (1 + DEFAULTS.gradients) + 2
    if terms.noise * math.sqrt(steps / share) <= DEFAULTS.most_noise / 2:
        return terms.average("the ascent of the AUC", max(columns + 1, 2 * DEFAULTS.knots), 1, share, steps)
    return planned_cut(terms)


def planned_cut(terms: Terms) -> Planned:
    """The release for `rough_cut`."""
    return terms.average("the mean score of each class", 4, 1, DEFAULTS.share[0])


def rough_cut(clip: float, weights: Array, steps: Means, reach: float) -> float:
    """The score midway between the classes' means, from two knots. Noisy means are shrunk to 0."""
    asked = _binned(clip, weights, np.array([-reach, reach]))
    released = np.reshape(np.mean([steps.release(asked) for _ in range(steps.count)], axis=0), (2, 2))
    variance = 2 * steps.sigma**2 / steps.count
    shares = np.maximum(released.sum(axis=1), math.sqrt(variance))
    means = (released[:, 1] - released[:, 0]) * shares / (shares**2 + 4 * variance)
    return reach * float(means.clip(-1, 1).mean())


class Histogram(NamedTuple):
    """How each class's scores are distributed over evenly spaced knots."""

    knots: Array
    masses: Array

    @property
    def middle(self) -> float:
        """The point midway between the classes' mean scores."""
        return float(self.masses.mean(axis=0) @ self.knots)

    @property
    def deviation(self) -> float:
        """That of the scores, if the classes were of equal size. It is never below half a spacing."""
        variance = self.masses.mean(axis=0) @ (self.knots - self.middle) ** 2
        return max(math.sqrt(variance), float(self.knots[1] - self.knots[0]) / 2)

    def slopes(self, shares: Array) -> Array:
        """How the smoothed AUC changes with a score at each knot, in a row for each class."""
        width = DEFAULTS.smoothing * self.deviation
        chances = special.expit(np.subtract.outer(self.knots, self.knots) / width)
        against = self.masses[::-1] @ (chances * (1 - chances) / width)
        return np.asarray(against * (np.array([-1, 1]) / shares)[:, None])


class Ranker(NamedTuple):
    """Runs a plan from `planned_steps`. `shares` are the classes', as declared or released."""

    data: Shape
    standard: Standard
    plan: Plan
    steps: Means
    shares: Array

    def improved(self, coefficients: Array) -> Array:
        """Coefficients with a higher AUC, whose intercept puts 0 midway between the classes."""
        # In between, the weights have length about 1 and the mean row has the score 0.
        length = norm(coefficients[:-1]) or 1.0
        weights = coefficients[:-1] / length
        # Whitened features would give the scores this deviation.
        guess = 1 / math.sqrt(len(weights))
        if self.steps.count == 1 or self.steps.sigma > DEFAULTS.most_noise * self.shares.min():
            cut = rough_cut(self.standard.clip, self._for_row(weights), self.steps, DEFAULTS.reach * guess)
        else:
            seen = self._histogram(weights, _knots(0.0, 2 * guess))
            for _ in range(DEFAULTS.rounds):
                seen = self._histogram(weights, _knots(seen.middle, seen.deviation))
                weights = self._ascended(weights, seen)
            cut = self._histogram(weights, _knots(seen.middle, seen.deviation)).middle
        return np.append(length * weights, -length * cut / INTERCEPT)

    def _for_row(self, weights: Array) -> Array:
        return self.standard.features.weights(np.append(weights, 0))

    def _histogram(self, weights: Array, knots: Array) -> Histogram:
        asked = _binned(self.standard.clip, self._for_row(weights), knots)
        # Most knots far from the middle hold only noise.
        masses = np.maximum(self.steps.release(asked).reshape(2, -1) - self.steps.sigma / 2, 1e-12)
        return Histogram(knots, masses / masses.sum(axis=1, keepdims=True))

    def _ascended(self, weights: Array, seen: Histogram) -> Array:
        slopes, deviation = seen.slopes(self.shares), seen.deviation
        unit = DEFAULTS.full_weight * float(np.abs(slopes).max())
        asked = _gradients(self.standard, seen.knots, slopes / unit)
        furthest = norm(weights) + DEFAULTS.gradients * DEFAULTS.longest_step
        if not coverage.can_step(self.data.outline(asked), self.plan, furthest):
            return weights
        # Newton's step, if no direction of the features varies much more than the score's own.
        variance = max(deviation**2 / (weights @ weights or 1.0), 1 / len(weights))
        newton = deviation**2 / (DEFAULTS.curvature * variance)
        # Privacy noise is new at each step, while the error of the sample is the same at all of them.
        count = DEFAULTS.rounds * DEFAULTS.gradients
        sampling = math.sqrt(self.shares.min() / self.plan.parameters["n"] / len(weights)) / 2
        error = unit * math.hypot(math.sqrt(count) * self.steps.sigma, count * sampling)
        rate, before = min(newton / 2, DEFAULTS.drift * deviation / error), np.zeros_like(weights)
        for _ in range(DEFAULTS.gradients):
            gradient = unit * self.steps.release(asked, np.append(weights, 0))[:-1]
            # A gradient that turns back, by more than its noise explains, shows a step that was too long.
            if gradient @ before < -3 * math.sqrt(len(weights)) * (unit * self.steps.sigma) ** 2:
                rate /= 2
            move = rate * gradient
            weights, before = weights + move / max(1.0, norm(move) / DEFAULTS.longest_step), gradient
        return weights


def _knots(middle: float, deviation: float) -> Array:
    return np.asarray(middle + deviation * np.linspace(-DEFAULTS.reach, DEFAULTS.reach, DEFAULTS.knots))


def _binned(clip: float, weights: Array, knots: Array) -> Query:
    """Each record puts a weight of 1 on its own class, shared by the two knots around its score."""
    lower, part = _located(record.score(weights, clip), knots)
    return means.vector([1 - part, part], 1.0, lower, 2 * len(knots))


def _gradients(standard: Standard, knots: Array, slopes: Array) -> Query:
    """Each record's features, times its class's slope at its score."""
    lower, part = _located(Value("score"), knots)
    below, above = (Value("lookup", lower + each, table=slopes.ravel()) for each in (0, 1))
    return linear.gradient(standard.features, below + part * (above - below), 1.0, 1 / DEFAULTS.full_weight)


def _located(scores: Value, knots: Array) -> tuple[Any, Any]:
    """The index of the knot below each score, among both classes' knots, and how far it is to the next."""
    place = (scores.clip(knots[0], knots[-1]) - knots[0]) / (knots[1] - knots[0])
    lower = np.minimum(np.floor(place), len(knots) - 2)
    return lower + len(knots) * record.TARGET, place - lower

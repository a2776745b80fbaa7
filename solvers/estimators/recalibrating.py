"""A private shift and stretch of a fitted score, as in Platt's scaling. It keeps the order of the scores.

Capped gradients and few steps leave a good direction with the wrong length and intercept. Those two numbers
are cheap to estimate with little or no cap: they are right when the residual averages 0 and is unrelated to
the score. Newton's method finds them, from one release for each step.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from solvers.core.arrays import Array
from solvers.core.query import Query
from solvers.estimators.base import Fitted
from solvers.planned import Means
from solvers.queries import means, record

DIMENSION = 6


class _Defaults(NamedTuple):
    """Chosen with benchmarks/probabilities.py and effects.py."""

    # The derivative in the stretch counts scores up to this many units from the pivot.
    furthest: float = 5.2
    # The least and the greatest (shift, stretch).
    limits: tuple[tuple[float, float], tuple[float, float]] = ((-2.0, -0.5), (2.0, 1.5))


DEFAULTS = _Defaults()


class LinkFunction(NamedTuple):
    """How scores, which lie some `unit`s around `pivot`, predict targets.

    `residuals(targets, scores)` gives each residual and how fast it falls as the score rises by a unit.
    `weights`, on the residual and its derivatives in the shift and the stretch, give the three a norm near 1.
    `prior` holds the prior standard deviations of the shift and the stretch, which shrink a noisy step.
    """

    pivot: float
    unit: float
    residuals: Callable[[Any, Any], tuple[Any, Any]]
    weights: tuple[float, float, float]
    prior: tuple[float, float]


def logistic(log_odds: float) -> LinkFunction:
    """For labels 0 and 1. A large residual has a small derivative, so no record is ever clipped."""
    # The rarer a class, the more the cap has shrunk the score.
    stretch = min(max(0.08 * abs(log_odds), 0.2), 0.4)
    return LinkFunction(log_odds, 1.0, _logistic_residuals, (1.0, 2.0, 0.5), (0.4, stretch))


def identity(centre: float, deviation: float, limit: float) -> LinkFunction:
    """For a numeric target, whose residuals are clipped to ±limit."""
    residuals = partial(_clipped_residuals, deviation, limit)
    return LinkFunction(
        centre, deviation, residuals, (0.9 / limit, 0.3 / deviation, 0.06 / deviation), (0.4, 0.03)
    )


def recalibrated(fitted: Fitted, steps: Means, link: LinkFunction) -> Fitted:
    """The model whose score is s + shift·unit + stretch·(s − pivot)."""
    correction, covariance = np.zeros(2), np.diag(np.square(link.prior))
    noise = (steps.sigma / link.weights[0]) ** 2 * np.eye(2)
    # Scores are clipped here. The limit grows as the noise falls, toward the fit without privacy.
    reach = max(1.0, 0.06 / math.cbrt(steps.sigma))
    for _ in range(steps.count):
        released = steps.release(_moments(fitted, correction, link, reach)).reshape(2, 3) / link.weights
        residuals, slopes = released[:, 0], released[:, 1:]
        # Kalman's update, which is Newton's step when the noise is small.
        gain = covariance @ slopes.T @ np.linalg.pinv(slopes @ covariance @ slopes.T + noise)
        move = gain @ residuals
        correction = np.clip(correction + move, *DEFAULTS.limits)
        # The linearisation's error is about the square of the step, which adds to the uncertainty.
        covariance = covariance - gain @ slopes @ covariance + (move @ move) ** 2 * np.eye(2)
    shift, stretch = correction
    weights = fitted.weights * (1 + stretch)
    weights[-1] += shift * link.unit - stretch * link.pivot
    return fitted._replace(weights=weights)


def _moments(fitted: Fitted, correction: Array, link: LinkFunction, reach: float) -> Query:
    """Each record's residual and its two derivatives, as they are and times its clipped score."""
    offsets = (record.score(fitted.weights, fitted.clip) - link.pivot) / link.unit
    corrected = link.pivot + link.unit * correction[0] + link.unit * (1 + correction[1]) * offsets
    residuals, slopes = link.residuals(record.TARGET, corrected)
    moments = residuals, slopes, slopes * offsets.clip(-DEFAULTS.furthest, DEFAULTS.furthest)
    terms = [each * (0.8 * weight) for each, weight in zip(moments, link.weights, strict=True)]
    near = (offsets * (0.75 / reach)).clip(-0.75, 0.75)
    return means.vector(terms + [each * near for each in terms])


def _logistic_residuals(labels: Any, scores: Any) -> tuple[Any, Any]:
    chances = special.expit(scores)
    return labels - chances, chances * (1 - chances)


def _clipped_residuals(unit: float, limit: float, targets: Any, scores: Any) -> tuple[Any, Any]:
    residuals = targets - scores
    return residuals.clip(-limit, limit), unit * (abs(residuals) <= limit)

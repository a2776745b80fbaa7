"""How far to bound a row's influence: tightly for little noise, and loosely for little bias.

A row is weighted by min(1, `length`/its length). That depends on its terms alone, so it moves no estimate
when the model is right. Its score is then clipped to the norm `score`, which takes a large residual. That
moves no estimate when the errors are symmetric. Neither is taken for granted.
"""

import math
from typing import NamedTuple

import numpy as np

from solvers.core.arrays import Array
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.tails import Sizes, log_grid


class Bounds(NamedTuple):
    """The bound on a row's length, and on the norm of its score."""

    length: float
    score: float

    def times(self, factor: float) -> "Bounds":
        return Bounds(self.length * factor, self.score * factor)


class Errors(NamedTuple):
    """The standard deviation of the scores' sum along a direction, and of its noise for a bound of 1."""

    sampling: float
    noise: float

    def least_unbiased(self, candidates: Array, bias: Array, bounds: Array) -> float:
        """The least of some ascending candidates from which on the bias is small, or else the last."""
        too_large = np.flatnonzero(bias > DEFAULTS.bias * np.hypot(self.sampling, self.noise * bounds))
        return float(candidates[min(too_large.max(initial=-1) + 1, len(candidates) - 1)])

    def free(self, bound: float) -> float:
        """The factor by which a bound may grow while its noise stays small beside the sampling error."""
        most = self.sampling * min(
            math.sqrt(DEFAULTS.free_noise) / self.noise, math.sqrt(DEFAULTS.free_spread / self.noise)
        )
        return float(max(most / bound, 1) ** DEFAULTS.loosening)


def longest_row(lengths: Sizes, terms: int, errors: Errors, is_capped: bool) -> float:
    """The bound on length. Unless residuals are capped, it is the bound on the score too."""
    usual = lengths.quantile(DEFAULTS.usual)
    if not lengths.total:
        return usual
    residual = errors.sampling / math.sqrt(lengths.moment(2, 2 * usual) / terms)
    candidates, cap = (
        log_grid(usual * (1 + is_capped / 2), 0, 3, 16),
        DEFAULTS.least_cap * residual if is_capped else 1,
    )
    # A row that is a little too long may point any way, while very long ones tend to point one way.
    cut = lengths.excess(candidates) / math.sqrt(terms) + 2 * lengths.excess(candidates, 2)
    part = DEFAULTS.row_bias if is_capped else DEFAULTS.uncapped_bias
    length = errors.least_unbiased(candidates, part * residual * cut, candidates * cap)
    loosened = length * errors.free(length * cap * (1 + is_capped))
    return min(loosened, max(length, 4 * lengths.quantile(0.9999)))


def longest_score(scores: Sizes, terms: int, errors: Errors, least: float) -> float:
    """The bound on the score, from the scores' norms with their residuals' signs."""
    norms = scores.folded()
    candidates = log_grid(max(least, norms.quantile(0.96)), 0, 10, 16)
    # A skew shows as more residuals of one sign, in all or in the tail. A slight one may be noise.
    skew = min(max(scores.imbalance(0) / DEFAULTS.skew, scores.imbalance(0.9) / DEFAULTS.tail_skew), 1)
    part = DEFAULTS.score_bias + DEFAULTS.skew_bias * skew**3
    bias = part * (norms.excess(candidates) / math.sqrt(terms) + norms.excess(candidates, 2) / 2)
    bound = errors.least_unbiased(candidates, bias, candidates)
    return min(bound * errors.free(bound), max(bound, 4 * norms.quantile(1)))

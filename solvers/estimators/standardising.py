"""A private centre, scale and whitening of the rows, charged to the fit's budget.

Noise is the same in every direction, while real rows spend most of their norm on a few. After this map a
typical row has norm 1, spread evenly. Each statistic is a mean of vectors of norm at most 1, so every plan
is fixed before any release, and whatever is computed from a release is post-processing.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from solvers.core.arrays import Array, norm
from solvers.core.damping import Damped
from solvers.core.dataset import Shape
from solvers.core.features import Centred, Features, Mixed
from solvers.estimators.terms import Terms, between
from solvers.estimators.whitening import Whitener, Whitening
from solvers.planned import PlannedCurator
from solvers.queries import means, record

# The constant feature that carries the intercept, beside rows of typical norm 1.
INTERCEPT = 0.3


class _Defaults(NamedTuple):
    """Chosen with benchmarks/accuracy.py and defaults.py. A pair is a range."""

    # Rows longer than this many typical ones are clipped, which keeps rounding errors in proportion.
    longest: float = 8.0
    # With less noise than this the limit grows, so that in the end it clips no row.
    low_noise: float = 1e-4
    # The parts of the budget for each release of the typical length, and for the second moment.
    length_share: tuple[float, float] = (0.002, 0.03)
    moment_share: tuple[float, float] = (0.02, 0.06)


DEFAULTS = _Defaults()


class Standard(NamedTuple):
    """A feature map for rows that are clipped to `clip`, and the mean row that it is centred on."""

    features: Features
    clip: float
    mean: Array


class Standardiser:
    """`planned` lists its releases in order, and `share` is their part of the budget."""

    def __init__(self, terms: Terms, data: Shape, whiten: bool = True, most_for_mean: float = 0.1) -> None:
        columns = data.columns
        self._replace, spread = terms.neighbours == "replace", terms.noise * math.sqrt(columns)
        self._longest = DEFAULTS.longest * max(1.0, DEFAULTS.low_noise / terms.noise) ** 0.25
        # Centring a number in [0, 1] halves its sensitivity, but would add a bias if n is not the true count.
        bound = 0.5 if self._replace else 1.0
        share = between((50 * bound * terms.noise) ** 2, *DEFAULTS.length_share)
        self._length = terms.average("the typical length of a row", 1, bound, share)
        share = between((20 * spread) ** 2, 0.01, most_for_mean)
        self._mean = terms.average("the mean row", columns, 1, share)
        self._whitener = Whitener(terms, data, between((spread * columns / 2) ** 2, *DEFAULTS.moment_share))
        whitening = self._whitener.planned if whiten else []
        self._whitens = bool(whitening)
        self.planned = [self._length, self._length, self._mean, *whitening, self._length]
        self.share = math.fsum(each.share for each in self.planned)

    def estimate(self, data: Shape, curator: PlannedCurator, intercept: bool) -> list[Standard]:
        """Feature maps, best first. The later ones are simpler, and so easier for float64 to certify."""

        def typical(longest: float, features: Features | None = None) -> tuple[float, float]:
            """The mean of min(length, longest), and a value that it is unlikely to exceed."""
            offset, sigma = 0.5 * self._replace, self._length.sigma
            shortened = (record.length(features) / longest).clip(0, 1) - offset
            released = curator.mean(means.vector([shortened], 1 - offset), self._length)
            mean = float(released[0]) + offset
            return longest * between(mean, sigma, 1), longest * between(mean + 2 * sigma, 2 * sigma, 1)

        # Twice, in case the rows are far shorter than was declared.
        upper = typical(data.norm)[1]
        length = typical(min(data.norm, 1.5 * upper))[0]
        clip = min(data.norm, self._longest * length)
        mean = curator.mean(means.mean_row(length), self._mean)
        kept = _kept(mean, self._mean.sigma)
        # No true mean is longer than 1.
        mean = mean * min(kept, 1 / max(norm(mean), 1e-100)) * length
        whitening = self._whitener.estimate(data, curator, mean, length, clip) if self._whitens else None
        # Whitening keeps the typical length to within a tenth, so the rows need not be mapped to measure it.
        scale = typical(1.2 * length, Centred(clip, mean, 1.0))[0]
        maps = [_centred(clip, mean, scale, intercept)]
        if whitening is not None and intercept:
            maps.insert(0, _whitened(whitening, clip, mean, scale))
        elif whitening is not None:
            outer = _centred(clip, whitening.matrix @ mean, scale, intercept)
            maps.insert(0, Mixed(clip, outer.apply(linalg.block_diag(whitening.matrix, 1.0))))
        return [*(Standard(each, clip, mean) for each in maps), unit(data.columns, clip, intercept)]


def unit(columns: int, clip: float, intercept: bool) -> Standard:
    """The map that only scales rows to norm 1."""
    origin = np.zeros(columns)
    return Standard(_centred(clip, origin, clip, intercept), clip, origin)


def _centred(clip: float, mean: Array, scale: float, intercept: bool) -> Features:
    if intercept:
        return Centred(clip, mean, scale, intercept=INTERCEPT)
    # What is left of the mean row does the intercept's job.
    return Centred(clip, mean, scale, kept=INTERCEPT / max(norm(mean) / scale, INTERCEPT))


def _whitened(whitening: Whitening, clip: float, mean: Array, scale: float) -> Features:
    """The whitened (row − mean)/scale, and after it the constant `INTERCEPT`."""
    if (damping := whitening.damping) is not None:
        inner = Centred(clip, mean, scale / whitening.rest, intercept=INTERCEPT)
        return Damped(inner, np.pad(damping, ((0, 1), (0, 0))), 1.0)
    matrix = whitening.matrix
    outer = Centred(clip, matrix @ mean, scale, intercept=INTERCEPT)
    return Mixed(clip, outer.apply(linalg.block_diag(matrix, 1.0)))


def _kept(mean: Array, sigma: float) -> float:
    """The factor of James–Stein shrinkage toward 0."""
    return max(0.0, 1 - len(mean) * (sigma / max(norm(mean), 1e-100)) ** 2)

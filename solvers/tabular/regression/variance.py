"""The last Newton step, and its sandwich covariance with the noise in it.

From a pilot θ₀ come the mean score ĝ = g + e, its Jacobian Ĥ = H + E and the scores' second moment S. With
d = θ − θ₀, the estimate θ₀ + Ĥ⁻¹ĝ is off by Ĥ⁻¹(sampling error + e − Ed). The noises e and E are Gaussian
with known σ, and independent of d. See Avella-Medina, Bradshaw and Loh (2023) for such one-step intervals.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.core.arrays import Array
from solvers.tabular.regression.defaults import DEFAULTS
from solvers.tabular.regression.releases import Noisy


class Curvature(NamedTuple):
    """The `inverse` of a noisy Jacobian, and its `weak` part, along which the noise may be all there is."""

    inverse: Array
    weak: Array
    sigma: float

    @classmethod
    def of(cls, jacobian: Noisy) -> "Curvature":
        sizes, directions = np.linalg.eigh(jacobian.value)
        ranks = np.arange(len(sizes))
        limits = jacobian.sigma * (np.sqrt(2 * ranks + 2) + DEFAULTS.margin)
        is_weak = ranks <= np.flatnonzero(sizes < limits).max(initial=-1)
        scaled = directions / np.maximum(sizes, limits[0])
        return cls(scaled @ directions.T, (scaled * is_weak) @ directions.T, jacobian.sigma)

    def swamps(self, basis: Array) -> NDArray[np.bool_]:
        """For each term, whether no finite interval can be trusted."""
        weak, whole = (np.square(basis @ each).sum(axis=1) for each in (self.weak, self.inverse))
        return np.asarray(weak > DEFAULTS.swamped * whole)


def covariances(
    curvature: Curvature, score: Noisy, products: Noisy, n: int, inexact: float, missed: Array
) -> tuple[Array, Array]:
    """The sampling covariance of the estimate, and all that privacy adds to it.

    The Jacobian may be off by the part `inexact`, besides its noise. `missed` is the second moment of any
    other error in the score.
    """
    inverse, identity = curvature.inverse, np.eye(len(score.value))
    sizes, directions = np.linalg.eigh(products.value)
    spread = directions * np.maximum(sizes, 0) @ directions.T
    step = inverse @ score.value
    added = (score.sigma**2 + DEFAULTS.caution * products.sigma / n) * identity + missed
    added += inexact**2 * (np.outer(score.value, score.value) + identity * np.mean(score.value**2)) / 2
    added += curvature.sigma**2 / 2 * (np.outer(step, step) + identity * (step @ step))
    # The true d may be longer than the step by the estimate's own error, which in turn grows with d.
    gain = curvature.sigma**2 / 2 * float(np.square(inverse).sum())
    error = float(np.trace(inverse @ (spread / n + added) @ inverse)) / max(1 - gain, 0.1)
    added += curvature.sigma**2 / 2 * error * identity
    return inverse @ spread @ inverse / n, inverse @ added @ inverse


def shrunk_step(score: Noisy, jacobian: Noisy) -> Array:
    """A Newton step that goes less far where the score may be mere noise, as in James–Stein estimation."""
    sizes, directions = np.linalg.eigh(jacobian.value)
    sizes = np.maximum(sizes, 0) + jacobian.spectral / 2 * (sizes < 2 * jacobian.spectral)
    along = directions.T @ score.value
    # The distance to go is taken to be alike along every direction, unless one stands out.
    usual = max(np.mean(along**2) - score.sigma**2, score.sigma**2 / 4) * sizes**2 / np.mean(sizes**2)
    signal = np.maximum(along**2 - 5 * score.sigma**2, usual)
    return np.asarray(directions @ (along * signal / (signal + score.sigma**2) / sizes))


def is_significant(score: Noisy, sigmas: float) -> bool:
    """Whether a mean is longer than its noise alone would be, by so many standard deviations."""
    size = len(score.value)
    # The cube root of a χ² is nearly normal (Wilson and Hilferty).
    root = (float(np.mean(score.value**2)) / score.sigma**2) ** (1 / 3)
    return bool(root > 1 - 2 / (9 * size) + sigmas * math.sqrt(2 / (9 * size)))

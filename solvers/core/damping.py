"""A feature map that shrinks a few directions of another: whitening, for rows too wide for a full matrix."""

import numpy as np

from dpbounds.calibration.rounding import down, gamma, up
from dpbounds.errors import InputError
from solvers.core.arrays import Array, finite_array, norm
from solvers.core.features import Features
from solvers.core.query import frozen
from solvers.core.rows import Rows, checked_norm
from solvers.kernels import scans


class Damped(Features):
    """(I − W·Wᵀ)·b/scale, for the features b of the `inner` map. W has a column for each direction.

    Let h be the absolute row sums of WᵀW, so that WᵀW ≤ diag(h). Then for p = Wᵀb, the squared norm of
    b − W·p is at most ‖b‖² − Σ (2 − h)·p². So W need not be exactly orthogonal.
    """

    _inner: Features

    def __init__(self, inner: Features, directions: Array, scale: float) -> None:
        directions, scale = finite_array("directions", directions, (inner.width, None)), checked_norm(scale)
        self._inner, self._directions, self._scale = frozen(inner), directions, scale
        self.columns, self.data_norm, self.width = inner.columns, inner.data_norm, inner.width
        count, size = directions.shape[1], norm(directions) ** 2
        sums = np.abs(directions.T @ directions).sum(axis=1) + gamma(self.width + count + 8) * count * size
        if not sums.max() <= 2:
            raise InputError("these directions would lengthen some rows")
        self._removed = directions * np.sqrt(2 - sums) * down(8)
        self.bound = inner.bound / scale * up(4)
        self.gain = inner.gain * (1 + size) / scale * up(directions.size + 8)

    @property
    def operations(self) -> int:
        return self._inner.operations + sum(self._directions.shape) + 8

    def weights(self, coefficients: Array) -> Array:
        return self._inner.weights(self._damped(coefficients))

    def apply(self, augmented: Array) -> Array:
        return self._damped(self._inner.apply(augmented))

    def lengths(self, rows: Rows) -> Array:
        weights = self._inner.weights(self._removed)
        removed, error = scans.mapped_lengths(rows.matrix, rows.shrink, rows.norm, weights)
        error += gamma(self.operations) * self._inner.gain * norm(self._removed)
        squares = self._inner.lengths(rows) ** 2 * up(8) - np.maximum(removed - error, 0) ** 2 * down(8)
        lengths: Array = np.minimum(np.sqrt(squares) / self._scale * up(8), self.bound)
        return lengths

    def _damped(self, features: Array) -> Array:
        return np.asarray((features - self._directions @ (self._directions.T @ features)) / self._scale)

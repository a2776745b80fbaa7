"""The sums that a regression needs. Each unit's vector has norm at most 1, whatever the query holds.

A row's features are z = its numbers times a public `basis`, and a `Value` gives the row's factor. A unit is
one row, or a person, whose vector is made from the mean over that person's rows.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dpbounds.calibration.rounding import up
from solvers.core.arrays import Array, Indices, finite_array, pairwise_sum, spans
from solvers.core.query import query
from solvers.core.values import Evaluation, Value
from solvers.kernels.compiling import strict_kernel
from solvers.queries.means import clipped_to, triangle

# A length is taken to be at least this, since the squares of smaller numbers could underflow.
_SHORTEST = 1e-100


class Block:
    """The rows of some whole units. `sizes` counts each person's consecutive rows, or is None for records."""

    def __init__(self, matrix: Array, sizes: Indices | None = None) -> None:
        self.matrix, self.sizes, self.n = np.ascontiguousarray(matrix), sizes, len(matrix)
        self._last: tuple[bytes, Array, Array] | None = None

    def features(self, basis: Array) -> tuple[Array, Array]:
        """z as a column for each row, and at least its norm. A row whose norm is not finite gives 0."""
        basis = finite_array("the basis", basis, (self.matrix.shape[1], None))
        if self._last is None or self._last[0] != basis.tobytes():
            count = len(self.matrix)
            z, squares = np.zeros((basis.shape[1], count)), np.zeros(count)
            _map(self.matrix, np.array(basis), z, squares, np.empty(count))
            self._last = basis.tobytes(), z, np.maximum(np.sqrt(squares) * up(len(z) + 8), _SHORTEST)
        return self._last[1:]

    def clipped(self, factor: Value, lengths: Array) -> Array:
        """Each row's factor, made smaller where its product with the length would pass 1."""
        (factors,) = Evaluation([factor], self)(slice(None))
        return np.asarray(np.where(np.isfinite(factors), factors, 0).clip(-1 / lengths, 1 / lengths))

    def shared(self, factors: Array) -> Array:
        """Each row's factor over the number of its person's rows."""
        return factors if self.sizes is None else factors / np.repeat(self.sizes, self.sizes)


class Sum(NamedTuple):
    """The total of some units' vectors. Only the functions of this file make one."""

    total: Array


@query
def column(block: Block, at: int) -> Array:
    """One of each row's numbers."""
    return block.matrix[:, at]


@query
def length(block: Block, basis: Array) -> Array:
    """At least ‖z‖."""
    return block.features(basis)[1]


@query
def predictor(block: Block, coefficients: Array) -> Array:
    """Each row's numbers times the coefficients."""
    weights = finite_array("the coefficients", coefficients, (block.matrix.shape[1],))
    return _dots(block.matrix, np.array(weights), np.zeros(len(block.matrix)))


@query
def score(block: Block, basis: Array, factor: Value) -> Sum:
    """factor·z, clipped to norm 1."""
    z, lengths = block.features(basis)
    factors = block.shared(block.clipped(factor, lengths))
    return _summed(block.n, lambda rows: z[:, rows] @ factors[rows])


@query
def outer_product(block: Block, basis: Array, factor: Value) -> Sum:
    """factor·zzᵀ as a `triangle`, clipped to norm 1."""
    z, lengths = block.features(basis)
    return _outer(z, block.shared(block.clipped(factor, lengths * lengths)))


@query
def score_product(block: Block, basis: Array, factor: Value) -> Sum:
    """ssᵀ as a `triangle`, where s is the unit's vector in `score`."""
    z, lengths = block.features(basis)
    scores = z * block.shared(block.clipped(factor, lengths))
    if block.sizes is not None:
        # A long sum may round past the bound, so it is clipped again. It rounds alike wherever it stands.
        starts = np.cumsum(block.sizes) - block.sizes
        scores = clipped_to(np.add.reduceat(np.ascontiguousarray(scores.T), starts), 1.0).T
    return _outer(scores, np.ones(scores.shape[1]))


def _outer(z: Array, factors: Array) -> Sum:
    indices, weights = triangle(len(z))
    (square,) = _summed(len(factors), lambda rows: (z[:, rows] * factors[rows]) @ z[:, rows].T)
    return Sum(square[indices] * weights)


def _summed(count: int, summed: Callable[[slice], Array]) -> Sum:
    return Sum(pairwise_sum(np.array([summed(rows) for rows in spans(count)])))


@strict_kernel
def _map(matrix: Array, basis: Array, z: Array, squares: Array, numbers: Array) -> None:
    """Unlike BLAS, this rounds a row alike wherever it stands. A factor that jumps needs that.

    It adds to `z` and `squares`, and `numbers` is room to work in, since a strict kernel cannot allocate.
    """
    count, width = len(matrix), basis.shape[1]
    for k in range(len(basis)):
        for i in range(count):
            numbers[i] = matrix[i, k]
        for j in range(width):
            entry = basis[k, j]
            if entry != 0:
                for i in range(count):
                    z[j, i] += entry * numbers[i]
    for j in range(width):
        for i in range(count):
            squares[i] += z[j, i] * z[j, i]
    for i in range(count):
        if not squares[i] < 1e200:
            squares[i] = 0.0
            for j in range(width):
                z[j, i] = 0.0


@strict_kernel
def _dots(matrix: Array, weights: Array, found: Array) -> Array:
    for i in range(len(matrix)):
        for k in range(len(weights)):
            found[i] += matrix[i, k] * weights[k]
    return found

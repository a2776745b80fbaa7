"""Means of bounded vectors. Each bound holds whatever numbers are passed with the query."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from dpbounds import validation
from dpbounds.calibration.rounding import BLOCK, Operations, additions, down, up
from solvers.core.arrays import Array, Indices, finite_array, pairwise_sum
from solvers.core.dataset import Part
from solvers.core.operator import Operator, Variable
from solvers.core.query import Query, query
from solvers.core.rows import Rows, checked_norm
from solvers.core.values import Evaluation, Value, index
from solvers.kernels import passes

# A formula is computed for this many blocks of records at a time.
_BLOCKS_AT_ONCE = 8


class Average(Operator):
    """A record's vector is the same at every point, and has norm at most `bound`.

    `summed` adds up the vectors of a slice of the records. Each takes `making` operations, beside additions.
    """

    def __init__(
        self,
        count: int,
        size: int,
        bound: float,
        summed: Callable[[slice], Array],
        making: int = 32,
        blocks: int = 1,
    ) -> None:
        self.n, self._summed, self._making, self._blocks = count, summed, making, blocks
        self.lipschitz, self.smoothness, self.x = bound, 0.0, Variable(size, bound)
        # Each block's sum is dense, which would be most of the work for very long and sparse vectors.
        self._block = max(BLOCK, size // 64)

    def operator_sum(self, z: Array) -> Array:
        return passes.sum_by_blocks(self._summed, self.n, self._block * self._blocks, self.dimension)

    def _operations(self, length: float) -> Operations:
        return Operations(additions(self._block) + self._making, self.lipschitz)


def clipped_to(vectors: Array, bound: float) -> Array:
    """Each row, shortened to the bound if it is longer. One whose norm is not finite becomes 0."""
    with np.errstate(all="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->i", vectors, vectors)) * up(vectors.shape[1] + 8)
        shortened = vectors * (bound / np.maximum(lengths, bound))[:, None]
    shortened[~np.isfinite(lengths)] = 0
    return np.asarray(shortened)


@query
def vector(
    part: Part, values: Sequence[Any], bound: float = 1.0, first: Value | int = 0, size: int | None = None
) -> Average:
    """These values, clipped together to the bound. They stand from the index `first` on, among `size` zeros.

    So one value of 1, at the index of a record's class, gives the classes' shares.
    """
    width, evaluate = len(values), Evaluation([*values, first], part)
    bound, size = checked_norm(bound), max(width, size or 0)

    def summed(span: slice) -> Array:
        *found, starts = evaluate(span)
        vectors, rows = clipped_to(np.array(found).T, bound), len(starts) // BLOCK + 1
        # Each block of records is added up in a row of its own.
        if size == width:
            return pairwise_sum(np.add.reduceat(vectors, np.arange(0, len(starts), BLOCK)))
        places = index(starts, size - width + 1) + size * (np.arange(len(starts)) // BLOCK)
        sums: Any = np.bincount(np.add.outer(places, np.arange(width)).ravel(), vectors.ravel(), rows * size)
        return pairwise_sum(sums.reshape(rows, size))

    return Average(part.n, size, bound, summed, making=width + 32, blocks=_BLOCKS_AT_ONCE)


@query
def mean_row(part: Part, length: float, absolute: bool = False) -> Average:
    """The row over the larger of its norm and this length, or the absolute values of that."""
    rows, length = part.rows, max(validation.positive("length", length), 1e-100)

    def summed(span: slice) -> Array:
        factors = rows.shrink[span] * down(8) / np.maximum(rows.lengths[span], length)
        return np.asarray(factors @ (abs(rows.matrix[span]) if absolute else rows.matrix[span]))

    return Average(rows.n, rows.d, 1.0, summed)


@query
def second_moment(
    part: Part, clip: float, mean: Array, shortest: float, kept: Indices | None = None
) -> Average:
    """uuᵀ as a `triangle`, for u = (row − mean)/max(‖row − mean‖, shortest) in the kept columns, or all."""
    rows, shortest = part.rows.within(clip), max(validation.positive("shortest", shortest), 1e-100)
    centre = finite_array("the mean", mean, (rows.d,))[slice(None) if kept is None else kept]
    indices, weights = triangle(len(centre))

    def summed(span: slice) -> Array:
        block = rows.matrix[span].toarray() if rows.is_sparse else rows.matrix[span]
        block = (block if kept is None else block.take(kept, axis=1)) * rows.shrink[span, None]
        block -= centre
        lengths = np.sqrt(np.einsum("ij,ij->i", block, block)) * up(len(centre) + 16)
        block *= (1 / np.maximum(lengths, shortest))[:, None]
        return np.asarray((block.T @ block)[indices] * weights)

    return Average(rows.n, len(weights), 1.0, summed, making=2 * (len(centre) + 17))


def triangle(columns: int) -> tuple[Any, Array]:
    """The upper triangle of a symmetric matrix, and weights for it that keep the Frobenius norm."""
    indices = np.triu_indices(columns)
    return indices, np.where(indices[0] == indices[1], 1.0, math.sqrt(2))


@query
def projected(part: Part, kept: Indices, gains: Array, inner: Query) -> Any:
    """Another query, on the kept columns as sparse rows. Each is multiplied by its gain."""
    rows = sparse.csr_array(part.rows.matrix)[:, np.asarray(kept)]
    # Gains of at most 1 cannot make a row overflow, which would be an error that depends on the data.
    rows.data *= finite_array("the gains", gains, (rows.shape[1],)).clip(-1, 1)[rows.indices]
    rows.data *= np.repeat(part.rows.shrink, np.diff(rows.indptr))
    return inner(part._replace(rows=Rows(rows, part.rows.norm)))

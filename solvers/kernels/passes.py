"""Sums over the records, on threads; above all the fused pass of a loss over a dense or CSR matrix.

Rows go a tile at a time, so that they are still in cache when their derivatives are known. Each block of
rows has a sum of its own, so the result does not depend on the number of threads.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dpbounds.calibration.rounding import BLOCK
from solvers.core.arrays import Array, Indices, pairwise_sum, spans
from solvers.kernels import scalar, tiles
from solvers.kernels.compiling import exact_kernel, in_parallel, kernel

# A sum by blocks is shared out among threads in at most this many parts.
_GROUPS = 8
# A dense block of this many entries is still in cache for its second product.
_BLOCK_ENTRIES = 1 << 19
# Narrower rows go to BLAS, which is about as quick on them and needs no compiling.
NARROWEST_TILED = 128
# The dense pass takes about this many entries in the time of one plain multiplication.
_ENTRIES_AT_ONCE = 4


class RecordLosses(NamedTuple):
    """The loss φ with its limit on |φ′|, and each record's clipping factor, target and weight on φ."""

    kind: int
    parameter: float
    limit: float
    shrink: Array
    targets: Array
    weights: Array


class Groups(NamedTuple):
    """Each record's group. By group, φ is taken at score − offset, and a row weighted by scale·φ′ + lift."""

    members: Indices
    offset: Array
    scale: Array
    lift: Array


class Totals(NamedTuple):
    """The weighted sum of (row, 1); and by group, the plain sums of φ, of φ′ and of the scores."""

    rows: Array
    losses: Array
    slopes: Array
    scores: Array


def block_size(columns: int, groups: int = 0) -> int:
    """Records per partial sum. It grows with the width, so that the partial sums never outgrow the data."""
    return max(BLOCK, columns + 3 * groups)


def sum_by_blocks(summed: Callable[[slice], Array], count: int, size: int, dimension: int) -> Array:
    """The total of `summed` over consecutive slices of `size` records."""
    blocks, sums = spans(count, size), {}
    # The groups do not depend on the number of threads, so neither does the result.
    groups = spans(len(blocks), -(-len(blocks) // _GROUPS))

    def add(first: int, last: int) -> None:
        for index in range(first, last):
            sums[index] = _by_halves(summed, blocks[groups[index]], dimension)

    in_parallel(add, len(groups), count * dimension)
    return pairwise_sum(np.array([sums[index] for index in range(len(groups))]))


def _by_halves(summed: Callable[[slice], Array], blocks: list[slice], dimension: int) -> Array:
    """Pairwise, with few partial sums alive at once. As a closure it would be a cycle, and hold `summed`."""
    if len(blocks) == 1:
        return np.asarray(summed(blocks[0]), dtype=np.float64).reshape(dimension)
    middle = len(blocks) // 2
    return _by_halves(summed, blocks[:middle], dimension) + _by_halves(summed, blocks[middle:], dimension)


def two_products(
    matrix: Any, shrink: Array, weights: Array, slopes: Callable[[Array, slice], Array]
) -> Array:
    """The sum of (clipped row, 1) ⊗ slopes(scores, records). Weights have a column for each output.

    The intercepts are the last weights. Blocks have at most `block_size` records, and sums are in float64.
    """
    (count, columns), dense = matrix.shape, isinstance(matrix, np.ndarray)
    size, tiled = block_size(columns), dense and columns >= NARROWEST_TILED
    if dense:
        size = min(size, max(_BLOCK_ENTRIES // columns // tiles.ROWS, 1) * tiles.ROWS)
    outputs = weights.shape[1]
    turned = tiles.by_output(weights[:-1]) if tiled else np.array(weights[:-1], order="C")

    def summed(span: slice) -> Array:
        block = matrix[span] if tiled else matrix[span].astype(np.float64, copy=False)
        factors, total = shrink[span, None], np.empty(weights.shape)
        # Each output's scores lie together, so numpy's loops run along the records and not the few outputs.
        scores = scores_by_tiles(block, turned)[:, :outputs] if tiled else np.asfortranarray(block @ turned)
        found = slopes(scores * factors + weights[-1], span)
        total[:-1] = _sum_by_tiles(block, found * factors) if tiled else block.T @ (found * factors)
        total[-1] = found.sum(axis=0)
        return total

    return sum_by_blocks(summed, count, size, weights.size).reshape(weights.shape)


def scores_by_tiles(block: Array, turned: Array) -> Array:
    """block·slopesᵀ. BLAS would copy the block, which costs as much as a product with few outputs."""
    scores = np.empty((len(turned), len(block) + -len(block) % tiles.ROWS))
    _by_tiles(block, scores, turned, accumulate=False)
    return scores[:, : len(block)].T


def _sum_by_tiles(block: Array, factors: Array) -> Array:
    """blockᵀ·factors."""
    (count, columns), outputs = block.shape, factors.shape[1]
    total = tiles.by_column(outputs + -outputs % tiles.OUTPUTS, columns)
    padded = np.zeros((len(total), count + -count % tiles.ROWS))
    padded[:outputs, :count] = factors.T
    _by_tiles(block, padded, total, accumulate=True)
    return total[:outputs, :columns].T


def _by_tiles(block: Array, by_row: Array, by_column: Array, *, accumulate: bool) -> None:
    """The whole tiles are read in place, and the rest from a copy."""
    edge = len(block) - len(block) % tiles.ROWS
    _tiled(block[:edge], 0, by_row, by_column, accumulate)
    if edge < len(block):
        _tiled(tiles.whole(block[edge:]), edge, by_row, by_column, accumulate)


@kernel
def _tiled(block: Array, place: int, by_row: Array, by_column: Array, accumulate: bool) -> None:
    for start in range(0, len(block), tiles.ROWS):
        if accumulate:
            tiles.accumulate(block, start, by_row, place + start, by_column)
        else:
            tiles.scores(block, start, by_row, place + start, by_column)


def fused(
    matrix: Any, losses: RecordLosses, groups: Groups | None, weights: Array, with_value: bool, loop: Any
) -> Totals:
    """One reading of the matrix, by a `loop` such as `by_blocks`. The intercept is the last weight.

    Without groups a row is weighted by φ′, and φ alone is summed beside the rows. φ is 0 unless wanted.
    """
    (count, columns), listed = matrix.shape, 0 if groups is None else len(groups.scale)
    size, kept = block_size(columns, listed), columns + 1 + 3 * max(listed, 1)
    # The first row holds the weights, and each other one a block's sums.
    table = tiles.by_column(1 - (-count // size), kept)
    table[0, :columns], intercept, sums = weights[:columns], float(weights[columns]), table[1:]
    if isinstance(matrix, np.ndarray):
        dense, stored, work = tiles.whole(matrix), None, matrix.size // _ENTRIES_AT_ONCE
    else:
        # Unsigned indices spare each look-up a test for a negative one.
        indices = (each.view(f"u{each.itemsize}") for each in (matrix.indices, matrix.indptr))
        dense, stored, work = None, (matrix.data, *indices), 4 * matrix.nnz
    # numba reads the type of a plain tuple far more quickly than that of a named one.
    given = dense, stored, tuple(losses), groups, True if with_value else None, table[0], intercept, columns

    def add(first: int, last: int) -> None:
        loop(*given, np.empty(tiles.ROWS), size, sums, first, last)

    in_parallel(add, len(sums), work)
    total = pairwise_sum(sums)
    return Totals(total[: columns + 1], *total[columns + 1 : kept].reshape(3, -1))


@kernel
def by_blocks(
    dense: Array | None,
    stored: Any,
    losses: Any,
    groups: Groups | None,
    valued: bool | None,
    weights: Array,
    intercept: float,
    width: int,
    slopes: Array,
    size: int,
    sums: Array,
    first: int,
    last: int,
) -> None:
    """What is None is not compiled. `slopes` holds a tile's scores, then derivatives, then rows' factors."""
    kind, parameter, limit, shrink, targets, record_weights = losses
    records = len(shrink)
    for block in range(first, last):
        total, constant = sums[block], 0.0
        begin = block * size
        end = records if begin + size > records else begin + size
        for start in range(begin, end, tiles.ROWS):
            count = tiles.ROWS if start + tiles.ROWS < end else end - start
            repeated = 0
            if dense is not None:
                # The last tile moves back to stay inside the matrix.
                repeated = start + tiles.ROWS - len(dense) if start + tiles.ROWS > len(dense) else 0
                tiles.scores(dense, start - repeated, slopes, 0, weights)
            if stored is not None:
                _sparse_scores(stored, start, count, slopes, weights)
            for i in range(count):
                at, to, group = np.uint64(start + i), np.uint64(repeated + i), 0
                score, target, weight = slopes[to] * shrink[at] + intercept, targets[at], record_weights[at]
                if groups is not None:
                    group = groups.members[at]
                    total[width + 1 + 2 * len(groups.scale) + group] += score
                    score -= groups.offset[group]
                if valued is not None:
                    total[width + 1 + group] += weight * scalar.value(kind, parameter, score, target, limit)
                slope = weight * scalar.derivative(kind, parameter, score, target, limit)
                if groups is not None:
                    total[width + 1 + len(groups.scale) + group] += slope
                    slope = groups.scale[group] * slope + groups.lift[group]
                constant += slope
                slopes[to] = slope * shrink[at]
            if stored is not None:
                _sparse_accumulate(stored, start, count, slopes, total)
            if dense is not None:
                for i in range(repeated + count, repeated + tiles.ROWS):
                    slopes[i % tiles.ROWS] = 0.0
                tiles.accumulate(dense, start - repeated, slopes, 0, total)
        total[width] = constant


# Reordering a sparse sum would vectorise it with gathers, which are slower on short rows.
@exact_kernel
def _sparse_scores(stored: Any, start: int, count: int, out: Array, weights: Array) -> None:
    values, columns, starts = stored
    for i in range(count):
        total = 0.0
        for at in range(starts[start + i], starts[start + i + 1]):
            total += values[at] * weights[columns[at]]
        out[i] = total


@exact_kernel
def _sparse_accumulate(stored: Any, start: int, count: int, factors: Array, out: Array) -> None:
    values, columns, starts = stored
    for i in range(count):
        factor = factors[i]
        for at in range(starts[start + i], starts[start + i + 1]):
            out[columns[at]] += factor * values[at]

"""Row norms and products of a dense or CSR matrix, each rounded in the same way wherever its row stands.

BLAS makes no such promise, so a new record could change what it computes for all the others.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dpbounds.calibration.rounding import gamma
from solvers.core.arrays import Array, norm, spans
from solvers.kernels import passes, tiles
from solvers.kernels.compiling import in_parallel, strict_kernel

# Temporary arrays have about this many entries.
_ENTRIES = 1 << 17


def squared_lengths(matrix: Any) -> Array:
    """Each row's sum of squares, in float64."""
    if isinstance(matrix, np.ndarray):
        return _by_blocks(matrix, lambda block: _dots(block, block))
    ones = np.ones(matrix.shape[1])
    return _by_blocks(matrix, lambda block: block.power(2) @ ones)


def products(matrix: Any, vector: Array) -> Array:
    """Each row times a vector."""
    if not isinstance(matrix, np.ndarray):
        return np.asarray(matrix @ vector)
    if matrix.shape[1] >= passes.NARROWEST_TILED:
        turned = tiles.by_output(vector[:, None])
        return _by_blocks(matrix, lambda block: passes.scores_by_tiles(block, turned)[:, 0], widen=False)
    vector = np.array(vector)
    return _by_blocks(matrix, lambda block: _dots(block, vector))


def mapped_lengths(matrix: Any, shrink: Array, reach: float, weights: Array) -> tuple[Array, float]:
    """The norm of each (clipped row, 1) times `weights`, and a bound on the error. `reach` bounds a row."""
    squares = (_mapped_squares if isinstance(matrix, np.ndarray) else _sparse_squares)(
        matrix, shrink, weights
    )
    # In absolute values an image has at most this norm, and passes through d + k + 16 operations or fewer.
    # The factor 2 leaves room for the roundings of this bound and its use, and the last term for underflow.
    size = norm(weights[:-1]) * reach + norm(weights[-1])
    return np.sqrt(squares, out=squares), 2 * gamma(sum(weights.shape) + 16) * size + 1e-150


def _mapped_squares(matrix: Array, shrink: Array, weights: Array) -> Array:
    count, whole = len(matrix), tiles.whole(matrix)
    slopes, offsets = tiles.by_output(weights[:-1]), np.array(weights[-1])
    out, factors = np.empty(len(whole)), tiles.whole(shrink[:, None]).ravel()

    def fill(first: int, last: int) -> None:
        _sum_squares(
            whole, factors, slopes, offsets, tiles.by_column(len(slopes) + 1, tiles.ROWS), out, first, last
        )

    in_parallel(fill, -(-count // tiles.ROWS), matrix.size)
    return out[:count]


@strict_kernel
def _sum_squares(
    matrix: Array,
    shrink: Array,
    slopes: Array,
    offsets: Array,
    room: Array,
    out: Array,
    first: int,
    last: int,
) -> None:
    """For these tiles. `room` has a row for each output's scores, and one more for the sums of squares."""
    scores, sums = room[: len(slopes)], room[len(slopes)]
    for tile in range(first, last):
        # The last tile moves back to stay inside the matrix.
        begin = tile * tiles.ROWS
        start = begin if begin + tiles.ROWS < len(matrix) else len(matrix) - tiles.ROWS
        tiles.scores(matrix, start, scores, 0, slopes)
        for i in range(tiles.ROWS):
            sums[i] = 0.0
        for output in range(len(offsets)):
            offset = offsets[output]
            for i in range(len(sums)):
                image = scores[output, i] * shrink[np.uint64(start + i)] + offset
                sums[i] += image * image
        for i in range(begin - start, tiles.ROWS):
            out[start + i] = sums[i]


def _sparse_squares(matrix: Any, shrink: Array, weights: Array) -> Array:
    out, outputs = np.empty(len(shrink)), weights.shape[1]
    given = matrix.data, matrix.indices, matrix.indptr, shrink, np.array(weights, order="C"), out
    in_parallel(lambda *rows: _sum_sparse(given, np.zeros(outputs), *rows), len(out), matrix.nnz * outputs)
    return out


@strict_kernel
def _sum_sparse(given: Any, scores: Array, first: int, last: int) -> None:
    values, columns, starts, shrink, weights, out = given
    for row in range(first, last):
        for at in range(starts[row], starts[row + 1]):
            value, slopes = values[at], weights[columns[at]]
            for output in range(len(scores)):
                scores[output] += value * slopes[output]
        total = 0.0
        for output in range(len(scores)):
            total += (scores[output] * shrink[row] + weights[-1, output]) ** 2
            scores[output] = 0.0
        out[row] = total


def _dots(block: Array, other: Array) -> Array:
    """Each row times a vector, or times the same row of another block."""
    # numpy adds up a long row in pieces if it is the only one, so it is given the row twice.
    rows = np.broadcast_to(block, (2, block.shape[1])) if len(block) == 1 else block
    return np.asarray(np.einsum("...j,...j->...", rows, other))[: len(block)]


def _by_blocks(matrix: Any, function: Callable[[Any], Array], widen: bool = True) -> Array:
    """A number for each row, from blocks that are float64 if they are to `widen`."""
    dense, out = isinstance(matrix, np.ndarray), np.empty(matrix.shape[0])
    blocks = spans(len(out), max(1, _ENTRIES // matrix.shape[1]) if dense else _ENTRIES // 16)

    def fill(first: int, last: int) -> None:
        with np.errstate(over="ignore", invalid="ignore"):
            for span in blocks[first:last]:
                out[span] = function(matrix[span].astype(np.float64, copy=False) if widen else matrix[span])

    in_parallel(fill, len(blocks), matrix.size)
    return out

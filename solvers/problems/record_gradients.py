"""Each record's own part of a problem's operator, for a slice of the records.

Nothing here need be accurate or bounded, since the gradients are clipped afterwards. What privacy needs is
that a record's row comes from that record alone, wherever it stands. So no dense product goes through BLAS.
"""

from functools import singledispatch
from typing import Any

import numpy as np
from scipy import sparse

from dpbounds.calibration.rounding import BLOCK
from solvers.core.arrays import Array, read_only
from solvers.core.features import Plain
from solvers.kernels import clipping, scans
from solvers.kernels.clipping import Gradients
from solvers.problems.auc import AUCOperator
from solvers.problems.bilinear import BilinearOperator
from solvers.problems.callbacks import CheckedCallbacks, tolerantly
from solvers.problems.grouped import GroupedOperator
from solvers.problems.linear import LinearOperator
from solvers.problems.quadratic import QuadraticOperator
from solvers.problems.scored import ScoredOperator
from solvers.problems.worst_group import WorstGroupOperator

# The records whose gradients are written out at a time, and the entries that these may have.
MOST_RECORDS, _MOST_ENTRIES = 4096, 1 << 22
# The compiled loop adds up each tile first, so this many take fewer additions in a row than those.
_MOST_IN_PLACE = 32_768


def records_at_once(problem: Any) -> int:
    """A power of two, so that BLAS has no rows left over to round in another way."""
    if is_read_in_place(problem):
        return _MOST_IN_PLACE
    return min(max(_MOST_ENTRIES >> int(problem.dimension - 1).bit_length(), 1), MOST_RECORDS)


def record_gradients(problem: Any, z: Array, span: slice, in_blocks: bool = False) -> Gradients:
    """Only `in_blocks` may a caller's vectorised code take many records at once, and round them by place."""
    if is_ours(problem) and isinstance(problem, CheckedCallbacks):
        size = min(records_at_once(problem), BLOCK) if in_blocks and problem._vectorised else 1
        return _written(tolerantly(lambda block: problem._unchecked(z, block), problem, span, size))
    return (_gradients if is_ours(problem) else _gradients.dispatch(object))(problem, z, span)


def is_read_in_place(problem: Any) -> bool:
    """Whether it is a built-in game of dense rows, whose gradients are never written out."""
    if isinstance(problem, GroupedOperator):
        return is_ours(problem) and not problem.rows.is_sparse and _is_plain(problem.features)
    is_dense_bilinear = isinstance(problem, BilinearOperator) and not problem.rows.is_sparse
    return is_ours(problem) and (is_dense_bilinear or isinstance(problem, QuadraticOperator))


def is_ours(problem: Any) -> bool:
    """Whether the operator is one of the library's, which a subclass may have changed."""
    return bool(type(problem).operator_sum.__module__.startswith("solvers.problems."))


@singledispatch
def _gradients(problem: Any, z: Array, span: slice) -> Gradients:
    return _written(
        tolerantly(lambda one: problem.record_operator(z.copy(), one.start)[None], problem, span, 1)
    )


@_gradients.register
def _(problem: LinearOperator, z: Array, span: slice) -> Gradients:
    features, scores = _scored(problem, z, span)
    slopes = problem.loss.derivative(scores, problem.targets[span], problem.limit)
    if slopes.ndim == 1:
        return _written(_times(features, slopes * problem.record_weights[span]))
    weighted = _times(
        features.toarray() if sparse.issparse(features) else features, problem.record_weights[span]
    )
    return _written((weighted[:, :, None] * slopes[:, None]).reshape(len(slopes), len(z)))


@_gradients.register
def _(game: AUCOperator, z: Array, span: slice) -> Gradients:
    numbers = np.r_[game.threshold, z[-1], game._unit, game.group_weights, game._centres(z)]
    return _grouped(game, z, span, clipping.AUC, numbers)


@_gradients.register
def _(game: WorstGroupOperator, z: Array, span: slice) -> Gradients:
    # The part along (1, …, 1), which `operator_sum` takes away, does not move a point of the simplex.
    numbers = np.r_[
        game.limit, game.loss.kind, game.loss.parameter, game.group_weights, game._groups(z).scale
    ]
    return _grouped(game, z, span, clipping.WORST_GROUP, numbers)


@_gradients.register
def _(game: BilinearOperator, z: Array, span: slice) -> Gradients:
    (x, y), rows, targets = game.split(z), game.rows, game.targets[span]
    if not rows.is_sparse:
        return Gradients(
            clipping.BILINEAR, rows.matrix[span], rows.shrink[span], z, read_only(targets.ravel())
        )
    block = rows.block(span)
    in_y = targets - block @ sparse.kron(sparse.eye_array(len(y)), x[:, None])
    return _written(_joined(block @ sparse.kron(y[:, None], sparse.eye_array(len(x)), "csr"), in_y))


@_gradients.register
def _(game: QuadraticOperator, z: Array, span: slice) -> Gradients:
    return _written(game.shifts[span])._replace(z=game.matrix @ z)


def _grouped(game: GroupedOperator, z: Array, span: slice, kind: int, numbers: Array) -> Gradients:
    rows, width, records = game.rows, game.features.width, (game.targets[span], game.groups[span])
    if is_read_in_place(game):
        return Gradients(kind, rows.matrix[span], rows.shrink[span], z[:width], *records, numbers)
    features, scores = _scored(game, z, span)
    rest = np.zeros((game.dimension - width, len(scores)))
    clipping.of_scores(kind, numbers, *records, scores, rest)
    return _written(_joined(_times(features, scores), rest.T))


def _is_plain(features: Any) -> bool:
    return isinstance(features, Plain) and features._intercept in (0, 1)


def _written(rows: Any) -> Gradients:
    """From a dense or CSR matrix with a row for each record."""
    return Gradients(clipping.SHIFTED, rows, read_only(np.ones(rows.shape[0])), np.zeros(rows.shape[1]))


def _scored(problem: ScoredOperator, z: Array, span: slice) -> tuple[Any, Array]:
    """The records' features, and their scores, with a column for each if there are several."""
    block, features, weights = problem.rows.block(span), problem.features, problem._row_weights(z)
    scores = np.array([scans.products(block, each[:-1]) + each[-1] for each in np.atleast_2d(weights.T)])
    if not isinstance(features, Plain):
        matrix = features.apply(np.eye(features.columns + 1))
        block = np.column_stack([scans.products(block, each[:-1]) + each[-1] for each in matrix])
    elif features.width > features.columns:
        block = _joined(block, np.full((block.shape[0], 1), features._intercept))
    # numpy would add up the entries of a strided row in another order than those of a row that is alone.
    return block, np.ascontiguousarray(scores.T) if weights.ndim > 1 else scores[0]


def _times(rows: Any, factors: Array) -> Any:
    return sparse.diags_array(factors) @ rows if sparse.issparse(rows) else rows * factors[:, None]


def _joined(left: Any, right: Array) -> Any:
    return sparse.hstack([left, right], format="csr") if sparse.issparse(left) else np.hstack([left, right])

"""The mean of any problem's gradients, each clipped by the core."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from dpbounds.calibration.rounding import Operations, above, additions
from solvers.core.arrays import Array, finite_array, read_only, spans
from solvers.core.operator import Operator, Variable
from solvers.core.query import query
from solvers.core.rows import checked_norm
from solvers.kernels import clipping, passes
from solvers.kernels.clipping import RAMP
from solvers.problems.record_gradients import (
    MOST_RECORDS,
    is_read_in_place,
    record_gradients,
    records_at_once,
)


class ClippedOperator(Operator):
    """Each record's operator at the projection of z, clipped for x and for y apart.

    For a player's gradient g, let u = (g − centre)/clips, coordinate by coordinate, or 0 if that is not
    finite. The record's vector holds norm·u/max(1, ‖u‖) for each player. With a `count`, it then holds
    count·(near − offset) for each. So its bound rests on no property of the problem.

    With `in_blocks` a caller's vectorised code gets many records at once, and BLAS may round each by its
    place. Under add-remove a record moves the places of those after it, so the curator refuses that.
    """

    def __init__(
        self,
        problem: Operator,
        z: Array,
        clips: Any,
        norms: Any,
        centre: Any,
        count: float,
        offset: float,
        in_blocks: bool,
    ) -> None:
        size, players = problem.dimension, 1 + bool(problem.y.dimension)
        self._problem, self._z = problem, np.array(problem.project(finite_array("the point", z, (size,))))
        self._centre, clips = _filled("the centre", centre, size), _filled("the clips", clips, size)
        self._scales = 1 / clips.clip(checked_norm(clips.min()), checked_norm(clips.max()))
        self._norms, self._count, self._offset = _filled("the norms", norms, players), count, offset
        counts = [checked_norm(count) * max(abs(offset), abs(1 - offset))] * players if count else []
        self.lipschitz = checked_norm(above(math.hypot(*self._norms, *counts)))
        self.n, self.unit, self.smoothness = problem.n, problem.unit, 0.0
        self._needs_places = bool(in_blocks)
        self.x = Variable(size + len(counts), self.lipschitz)

    def operator_sum(self, z: Array) -> Array:
        problem, size, players = self._problem, records_at_once(self._problem), len(self._norms)
        with np.errstate(all="ignore"):
            if is_read_in_place(problem):
                total = passes.sum_by_blocks(self._summed, self.n, size, problem.dimension + 2)
            else:
                # On one thread, since a caller's code may not be safe on several.
                total = passes._by_halves(self._summed, spans(self.n, size), problem.dimension + 2)
        counts = self._count * (total[-2:][:players] - self._offset * self.n)
        return np.append(total[:-2] * problem.per_coordinate(*self._norms[[0, -1]]), counts)[: self.dimension]

    def _summed(self, span: slice) -> Array:
        given = record_gradients(self._problem, self._z, span, self._needs_places)
        rows, border = given.matrix, self._problem.x.dimension
        if sparse.issparse(rows) and not self._centre.any():
            return _sparse_sum(rows @ sparse.diags_array(self._scales), border)
        rows = read_only(np.ascontiguousarray(rows.toarray() if sparse.issparse(rows) else rows))
        return clipping.clipped_sum(given._replace(matrix=rows), border, self._centre, self._scales)

    def _operations(self, length: float) -> Operations:
        """The ramp magnifies the error of a length. That of the gradients themselves does not count."""
        clipping = math.ceil((1 + 2 / RAMP) * (self.dimension + 16))
        return Operations(additions(MOST_RECORDS) + clipping, 2 * self.lipschitz)


@query
def clipped_gradients(
    problem: Operator,
    z: Array,
    clips: Any,
    norms: Any = 1.0,
    centre: Any = 0.0,
    count: float = 0.0,
    offset: float = 0.0,
    in_blocks: bool = False,
) -> ClippedOperator:
    """`clips` and `centre` are a number or a vector like z. `norms` is a number, or one for each player."""
    return ClippedOperator(problem, z, clips, norms, centre, count, offset, in_blocks)


def _filled(name: str, values: Any, size: int) -> Array:
    return np.array(finite_array(name, np.full(size, values) if np.ndim(values) == 0 else values, (size,)))


def _sparse_sum(scaled: Any, border: int) -> Array:
    """What `clipping.clipped_sum` gives, for gradients that are not centred and so stay sparse."""
    totals, counts = [], []
    for part in (sparse.csr_array(scaled[:, own]) for own in (slice(border), slice(border, None))):
        lengths = np.sqrt(part.power(2) @ np.ones(part.shape[1]))
        kept = np.isfinite(lengths)
        totals.append(1 / np.maximum(lengths[kept], 1) @ part[kept])
        counts.append(np.sum((lengths[kept] - (1 - RAMP)).clip(0, RAMP)) / RAMP)
    return np.concatenate([*totals, counts])

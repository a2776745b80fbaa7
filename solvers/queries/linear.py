"""Queries about a linear model: its convex loss, to be solved, and its clipped gradients, to be averaged."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg

from dpbounds.calibration.rounding import Operations, additions, gamma
from solvers.core.arrays import Array, finite_array, spans
from solvers.core.dataset import Part
from solvers.core.features import Features
from solvers.core.operator import Operator, Variable
from solvers.core.query import query
from solvers.core.rows import checked_norm
from solvers.core.values import Evaluation, Value, index
from solvers.kernels import passes
from solvers.problems.linear import LinearOperator
from solvers.problems.losses import Loss
from solvers.queries.means import clipped_to


@query
def mean_loss(
    part: Part,
    features: Features,
    loss: Loss,
    targets: Value,
    cap: float | None = None,
    limit: float | None = None,
) -> LinearOperator:
    """The loss of each record's score. Its derivative is at most `limit`, and its gradient at most `cap`."""
    coded = _coded(part, loss, targets)
    return LinearOperator(features.clipped(part.rows), coded, loss, features, cap, limit)


class ClippedGradients(Operator):
    """A record's vector is weight·features ⊗ derivatives, of norm at most `bound`.

    The derivatives are clipped to norm `limit`, and the weight is min(1, bound/(limit·‖features‖)).
    x holds `outputs` coefficients for each feature. y holds `settings` numbers for a formula to look up.
    With `contrasts` it holds one fewer: coordinates in `output_basis`, which can only shorten a vector.

    BLAS may round a score differently when other records come and go. So a function of its scores must be
    `response`-Lipschitz, and as accurate as if each were off by 64 roundoffs, but for an error of `roundings`
    roundoffs. A formula may jump, so it is given scores that are rounded alike wherever a record stands.
    """

    def __init__(
        self,
        part: Part,
        features: Features,
        derivatives: Evaluation | Callable[[Array, slice], Array],
        bound: float,
        limit: float,
        response: float = 0.0,
        outputs: int = 1,
        settings: int = 0,
        roundings: float = 0.0,
        contrasts: bool = False,
    ) -> None:
        self._rows, self._features, self._derivatives = features.clipped(part.rows), features, derivatives
        self.n, self._outputs, self._response, self._limit = part.n, outputs, response, checked_norm(limit)
        self.lipschitz, self.smoothness = checked_norm(bound), 0.0
        self._making = 2 * outputs + 16 + math.ceil(roundings / self._limit)
        self._basis = output_basis(outputs, contrasts)
        # In absolute values, the basis has a norm below √outputs.
        self._making += math.ceil((outputs + 8) * math.sqrt(outputs))
        self.x, self.y = Variable(features.width * len(self._basis), bound), Variable(settings, 0.0)
        self.record_weights = features.record_weights(self._rows, bound / limit)

    def operator_sum(self, z: Array) -> Array:
        (x, y), derivatives = self.split(z), self._derivatives
        weights = self._features.weights(x.reshape(-1, len(self._basis)) @ self._basis)
        alike = self._rows.scores(weights[:, 0]) if isinstance(derivatives, Evaluation) else None

        def bounded(scores: Array, span: slice) -> Array:
            found = (
                derivatives(span, alike, y)
                if isinstance(derivatives, Evaluation)
                else derivatives(scores, span)
            )
            return clipped_to(np.reshape(found, scores.shape), self._limit) * self.record_weights[span, None]

        total = passes.two_products(self._rows.matrix, self._rows.shrink, weights, bounded)
        return np.append(self._features.apply(total) @ self._basis.T, np.zeros_like(y))

    def _operations(self, length: float) -> Operations:
        """The weights for the row are public once they are computed, so their own error does not count.

        Nor does that of a sparse row's scores, which come out the same wherever the row stands.
        """
        features, rows = self._features, self._rows
        return Operations(
            summing=additions(passes.block_size(rows.d)) + features.operations + self._making,
            terms=self._limit * features.gain,
            scoring=0 if rows.is_sparse else rows.d + 5,
            scores=(features.bound + gamma(features.operations) * features.gain) * length,
            shifting=64 * self._outputs,
            response=self._response * min(features.bound, self.lipschitz / self._limit),
        )


def output_basis(outputs: int, contrasts: bool) -> Array:
    """Orthonormal rows that span all vectors of scores, or with `contrasts` those that sum to 0."""
    return np.asarray(linalg.helmert(outputs) if contrasts and outputs > 1 else np.eye(outputs))


@query
def gradient(
    part: Part, features: Features, derivative: Value, bound: float, limit: float, settings: int = 0
) -> ClippedGradients:
    """The gradient of any function of one score, from a formula for its derivative."""
    return ClippedGradients(part, features, Evaluation([derivative], part), bound, limit, settings=settings)


@query
def loss_gradient(
    part: Part, features: Features, loss: Loss, targets: Value, bound: float, limit: float, offsets: Any = 0.0
) -> ClippedGradients:
    """The gradient of a built-in loss of the scores plus `offsets`, which has a number for each output.

    Several classes' derivatives sum to 0, so it is taken in contrasts, which saves a draw for each feature.
    """
    coded = loss.targets(_coded(part, loss, targets), part.n)
    shift = finite_array("the offsets", np.broadcast_to(offsets, loss.outputs), (None,)).clip(-32, 32)

    def derivatives(scores: Array, span: slice) -> Array:
        return loss.derivative(
            (scores[:, 0] if loss.outputs == 1 else scores) + shift, coded[span], loss.slope
        )

    constants = loss.curvature, loss.outputs, 0, loss.roundings * loss.slope, True
    return ClippedGradients(part, features, derivatives, bound, limit, *constants)


@query
def moment_product(part: Part, features: Features, outputs: int, bound: float) -> ClippedGradients:
    """The features' second moment times the point, which is a matrix with so many columns."""
    return ClippedGradients(part, features, lambda scores, _: scores, bound, bound, 1.0, outputs)


def _coded(part: Part, loss: Loss, targets: Value) -> Any:
    """The nearest targets that the loss accepts. An error here would depend on the records."""
    evaluate = Evaluation([targets], part)
    # A slice at a time, since each step of a formula is an array.
    found = (evaluate(span)[0] for span in spans(part.n, 2**16))
    if loss.labels:
        return np.concatenate(
            [index(each, loss.labels).astype(np.min_scalar_type(loss.labels)) for each in found]
        )
    return np.concatenate([np.nan_to_num(each).clip(-1e100, 1e100) for each in found])

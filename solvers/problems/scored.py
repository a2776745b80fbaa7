"""What the problems on a linear score share: clipped rows, their features, and one fused pass."""

import copy
import math
from typing import Self

import numpy as np

from dpbounds import validation
from dpbounds.calibration.balls import ball, precision, round_up
from dpbounds.calibration.rounding import down
from solvers.core.arrays import Array, Indices, read_only
from solvers.core.features import Features, Plain
from solvers.core.operator import Operator
from solvers.core.rows import as_rows, checked_norm
from solvers.kernels import passes
from solvers.problems.losses import Loss


class ScoredOperator(Operator):
    """Each record has features, a target and a weight, for a loss φ of its score with |φ′| ≤ `limit`."""

    convexity = "proved"
    loss: Loss
    targets: Array
    limit: float
    record_weights: Array

    def _keep_rows(
        self, X: object, data_norm: float | None, intercept: bool, features: Features | None
    ) -> None:
        rows = as_rows(X, data_norm)
        self.features = features or Plain(rows.d, rows.norm, float(bool(intercept)))
        # The bounds hold only for rows within the map's norm, and the compiled loops believe its width.
        self.rows, self.n = self.features.clipped(rows), rows.n

    def _cap_gradients(self, gradient_cap: float | None, limit: float | None = None) -> float:
        """Set the limit and the weights, and return the bound that they put on ‖weight·φ′·features‖.

        By default the limit is low enough for the longest row, so every weight is 1.
        """
        cap = math.inf if gradient_cap is None else validation.positive("gradient_cap", gradient_cap)
        self.limit = min(
            self.loss.slope, cap * down(4) / self.features.bound if limit is None else checked_norm(limit)
        )
        longest = product_up(self.limit, self.features.bound)
        if longest > cap:
            self.record_weights = self.features.record_weights(self.rows, cap / self.limit)
        else:
            self.record_weights = read_only(np.ones(self.n))
        return cap if self.limit < self.loss.slope else min(longest, cap)

    def check_unchanged(self) -> None:
        self.rows.check_unchanged()

    def take(self, indices: Indices) -> Self:
        part = copy.copy(self)
        part.rows, part.n = self.rows.take(indices), len(indices)
        part.targets = read_only(self.targets[indices])
        part.record_weights = read_only(self.record_weights[indices])
        return part

    def _row_weights(self, z: Array) -> Array:
        outputs = self.loss.outputs
        return self.features.weights(z[: self.features.width] if outputs == 1 else z.reshape(-1, outputs))

    def _groups(self, z: Array) -> passes.Groups | None:
        return None

    def _totals(self, z: Array, *, with_value: bool) -> passes.Totals:
        loss, rows, weights = self.loss, self.rows, self.record_weights
        losses = passes.RecordLosses(
            loss.kind, loss.parameter, self.limit, rows.shrink, self.targets, weights
        )
        point = self._row_weights(z)
        return passes.fused(rows.matrix, losses, self._groups(z), point, with_value, loss.loop())


def product_up(*factors: float) -> float:
    """A product of positive floats, rounded up unless it is exact."""
    with precision():
        return round_up(math.prod(map(ball, factors)))

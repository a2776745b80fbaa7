"""The games on a linear score: the largest AUC, and the least loss of the worst group."""

from typing import NamedTuple

import numpy as np

from dpbounds.calibration.rounding import above, gamma, up
from solvers.core.arrays import Array, norm
from solvers.kernels import passes
from solvers.objectives import sampling
from solvers.objectives.linear import features_of
from solvers.objectives.sampling import gathered, sample
from solvers.optimisers.kernels import pack, records
from solvers.problem import Problem
from solvers.problems.auc import SIGNS, AUCOperator
from solvers.problems.grouped import GroupedOperator
from solvers.problems.valued_losses import valued
from solvers.problems.worst_group import WorstGroupOperator


class AUCGame(AUCOperator, Problem):
    """The mean of ½(1 − (s₊ − s₋))² over pairs of a positive and a negative score, as a game.

    x holds the weights and then a centre for each class's scores. y is one number in [0, 1].

    Args:
        X: A dense or sparse matrix with a row per record.
        y: Each record's label: 1, and 0 or −1.
        prior: The declared share of positive labels. Never compute it from the data without noise.
        data_norm: A public bound on the norm of a row. Longer rows are clipped to it.
        radius: The radius of the ball that x lies in.
        mu: The weight of a ridge (mu/2)‖x‖².
        threshold: Makes the loss linear beyond this residual, so that the gradient in x, and with it the
            noise, does not grow with the radius.
    """

    def weights(self, x: Array) -> Array:
        """Weights for the row, and last an intercept that puts 0 midway between the classes' centres.

        Args:
            x: The released x.
        """
        weights = self._row_weights(x)
        return np.append(weights[:-1], weights[-1] - self._centres(x).mean())

    def value_sum(self, z: Array) -> float:
        sums = self._totals(z, with_value=True)
        return float(self.group_weights @ sums.losses + z[-1] * self._shortfall(sums.scores))

    def lipschitz_at(self, z: Array) -> tuple[float, float]:
        """Bounds on the norms of any possible record's gradients in x and in y.

        Args:
            z: A point of the domain.
        """
        bound, width = self.features.bound, self.features.width
        score = bound * norm(z[:width]) * up(width + 8)
        slopes = np.minimum(score + np.abs(self._centres(z)), self.threshold)
        by_class = self.group_weights * np.hypot((slopes + abs(z[-1])) * bound, slopes * self._unit)
        return above(float(by_class.max())), above(float(self.group_weights.max()) * (0.5 + score))

    def record_operator(self, z: Array, index: int) -> Array:
        features, group, limit = features_of(self, index), self.groups[index], self.limit
        score, on_centres = features @ z[: len(features)], np.zeros(2)
        slope = min(max(score - self._centres(z)[group], -limit), limit)
        on_centres[group] = -self._unit * slope
        parts = [(slope - SIGNS[group] * z[-1]) * features, on_centres, [SIGNS[group] * score - 0.5]]
        return np.asarray(self.group_weights[group] * np.concatenate(parts))

    def jacobian(self, z: Array, records: int) -> Array:
        moments, scale = _moments(self, z, self._groups(z), records), self._unit * self.group_weights
        cross, gap = -moments.curved * scale, moments.plain @ (SIGNS * self.group_weights)[:, None]
        return np.block(
            [
                [moments.hessian, cross, -gap],
                [cross.T, np.diag(self._unit * scale * moments.curvature), np.zeros((2, 1))],
                [gap.T, np.zeros((1, 3))],
            ]
        )

    def packed(self) -> pack.Records:
        design, numbers = sampling.design(self.features, self.rows), [*self.group_weights, self._unit]
        return pack.records(records.AUC, design, (), self.limit, numbers, self.groups)


class WorstGroupGame(WorstGroupOperator, Problem):
    """min over ‖x‖ ≤ radius, max over y on the simplex, of Σ y_g·(the mean loss of group g) + (mu/2)‖x‖².

    Args:
        X: A dense or sparse matrix with a row per record.
        y: Each record's target.
        groups: Each record's group, counting from 0.
        loss: A `Loss` of one score, or its name. A `Huber` loss needs its `target_bound`.
        proportions: Each group's declared share p_g of the records. Never compute them from the data without
            noise. The noise grows as one over the least of them.
        data_norm: A public bound on the norm of a row. Longer rows are clipped to it.
        radius: The radius of the ball that x lies in.
        mu: The weight of the ridge.
        intercept: Whether to append a constant 1 to each row. It counts in the norm.
        gradient_cap: A limit on the norm of each record's gradient, which lowers the noise. It caps the
            derivative of the loss at one height for all records, so the loss stays convex.
        weight_cap: Keeps each y_g at most weight_cap·p_g, so that no record counts for more than this many.
            It lowers the noise on x, and leaves alone a saddle point that obeys it.
    """

    def weights(self, x: Array) -> Array:
        """Weights for the row, with the intercept last.

        Args:
            x: The released x.
        """
        return self._row_weights(x)

    def value_sum(self, z: Array) -> float:
        return float(self._groups(z).scale @ self._totals(z, with_value=True).losses)

    def lipschitz_at(self, z: Array) -> tuple[float, float]:
        """Bounds on the norms of any possible record's gradients in x and in y.

        Args:
            z: A point of the domain.
        """
        x, y = self.split(z)
        # The move along (1, …, 1) is a difference, so its error is relative to the sum of y, which is 1.
        moved = gamma(len(y) + 8) * float(self.group_weights.max())
        heaviest = float(np.abs(self._groups(z).scale).max()) + moved
        return above(heaviest * self._steepest), self._slope_y(norm(x) * up(len(x) + 8))

    def _start(self) -> Array:
        # Midway between equal weights and the groups' shares, since weight on a rare group adds noise.
        return np.append(np.zeros(self.x.dimension), 0.5 / self.group_weights)

    def _clip_shape(self) -> Array:
        # One clip would cut the rarest group's losses alone. A shift of them all alike does not move y.
        return np.append(np.ones(self.x.dimension), (self.group_weights / self.group_weights.max()) ** 0.85)

    def record_operator(self, z: Array, index: int) -> Array:
        features, group, one = features_of(self, index), self.groups[index], slice(index, index + 1)
        arguments = (features[None] @ z[: len(features)], self.targets[one], self.limit)
        losses = np.zeros(self.y.dimension)
        losses[group] = self.group_weights[group] * self.loss.value(*arguments)[0]
        slope = self._groups(z).scale[group] * self.loss.derivative(*arguments)
        return np.concatenate([slope * features, losses.mean() - losses])

    def jacobian(self, z: Array, records: int) -> Array:
        moments = _moments(self, z, self._groups(z), records)
        cross = moments.gradients * self.group_weights
        cross -= cross.mean(axis=1, keepdims=True)
        return np.block([[moments.hessian, cross], [-cross.T, np.zeros((self.y.dimension,) * 2)]])

    def packed(self) -> pack.Records:
        design = sampling.design(self.features, self.rows)
        numbers = [self.loss.kind, self.loss.parameter, *self.group_weights]
        return pack.records(records.WORST_GROUP, design, self.targets, self.limit, numbers, self.groups)


class _Moments(NamedTuple):
    """Sample means, with a the features: scale·φ″·aaᵀ; then φ″·a, φ′·a, a and φ″, a column per group."""

    hessian: Array
    curved: Array
    gradients: Array
    plain: Array
    curvature: Array


def _moments(game: GroupedOperator, z: Array, by: passes.Groups, records: int) -> _Moments:
    weights, count = game._row_weights(z).astype(np.float32), len(game.group_weights)
    chosen = sample(game.n, records)
    hessian, by_group = np.zeros((len(weights), len(weights))), np.zeros((len(weights), 3, count))
    for picked, block in gathered(game.rows, chosen):
        groups = game.groups[picked]
        arguments = (block @ weights - by.offset[groups], game.targets[picked], game.limit)
        second = valued(game.loss).second(*arguments)
        factors = np.zeros((len(picked), 3, count), dtype=np.float32)
        factors[np.arange(len(picked)), :, groups] = np.column_stack(
            [second, game.loss.derivative(*arguments), np.ones(len(picked))]
        )
        by_group += (block.T @ factors.reshape(len(picked), 3 * count)).reshape(by_group.shape)
        block *= np.sqrt(second * np.maximum(by.scale, 0)[groups]).astype(np.float32)[:, None]
        hessian += block.T @ block
    hessian, by_group = hessian / max(len(chosen), 1), by_group / max(len(chosen), 1)
    curved, gradients, plain = (game.features.apply(by_group[:, each]) for each in range(3))
    hessian = game.features.apply(game.features.apply(hessian).T)
    return _Moments(hessian, curved, gradients, plain, by_group[-1, 0])

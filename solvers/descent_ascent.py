"""`method="gradient"`: noisy gradient steps on any loss or game, steered by a model of its operator.

The method sees the problem without its records, and otherwise only releases. So it affects accuracy only.
"""

import math
from typing import Any

import numpy as np

import dpbounds
from dpbounds import Plan
from dpbounds.errors import InputError
from solvers import coverage
from solvers.core.arrays import Array
from solvers.core.operator import Operator
from solvers.descent import descend
from solvers.noisy_gradients import DEFAULTS, ClippedGradients, step_count, sums_by_player
from solvers.planned import Means
from solvers.problem import Problem


def radii_of(problem: Operator, given: dict[str, float]) -> Array:
    """For each player, a bound on the norm of its solution: the caller's, its domain's or its ridge's."""
    radii = []
    for name, player in (("x", problem.x), ("y", problem.y))[: 1 + bool(problem.y.dimension)]:
        radius = min(given.get(f"radius_{name}", given.get("radius", math.inf)), player.extent)
        if math.isinf(radius) and player.mu:
            radius = min(player.lipschitz / player.mu, math.sqrt(2 * problem.loss_at_origin / player.mu))
        radii.append(radius or 1.0)
    return np.array(radii)


def plan_for(problem: Operator, steps: int | None = None, **terms: Any) -> Plan:
    """A plan of means of vectors of norm 1."""
    numbers = {"d": problem.dimension, "lipschitz": 1, **terms}
    if steps is None:
        steps = step_count(problem, dpbounds.calibrate("mean", **numbers))
    return dpbounds.calibrate("mean", steps=steps, **numbers)


def release_outline(problem: Operator, radii: Array) -> Operator:
    """The shape of a release, which ends with a count for each player."""
    if np.isinf(radii).any():
        raise InputError("the gradient method needs a bounded domain, or a radius that bounds the solution")
    return coverage.mean_outline(problem.dimension + len(radii), 1.0)


def run(problem: Problem, plan: Plan, radii: Array, means: Means) -> tuple[Array, Array]:
    """The private point, and each player's mean step size."""
    rule = _FollowTheLeader(problem, radii)
    # The clips are found at an arbitrary point, since at the origin a game's gradients often vanish.
    spread = np.random.default_rng(0).normal(size=problem.dimension) / rule.each(np.sqrt(rule.sizes))
    gradients = ClippedGradients(problem, plan, means, problem.project(spread * rule.each(radii) / 2))
    rule.expect(gradients.left, gradients.clips)
    point = descend(rule, lambda _: gradients.at(rule.point, *rule.forecast()), gradients.left)
    return problem.project(point), rule.step_sizes


class _Moments:
    """Weighted means of the points and the gradients, and if `second`, their products about the means."""

    def __init__(self, size: int, second: bool = False) -> None:
        self.weight, self.means = 0.0, np.zeros((2, size))
        self.products = np.zeros((2, size, size * second))

    def add(self, pair: Array, weight: float) -> None:
        self.weight += weight
        offsets, part = pair - self.means, weight / self.weight
        self.means += part * offsets
        if self.products.size:
            self.products += weight * (1 - part) * offsets[:, :, None] * offsets[0]


class _FollowTheLeader:
    """Optimistic follow-the-regularised-leader, with proximal regularisers that adapt to its errors.

    Each release stands for the affine function through it whose Jacobian J is fitted to all the releases. The
    next point solves the weighted sum of those, which reads no record. With J = 0 this is dual averaging, and
    with the true J it is Newton's method. A release counts inversely to the squared error of recent
    forecasts, so the start is soon forgotten and pure noise is averaged evenly.

    Inside, each player's radius is 1.
    """

    def __init__(self, problem: Problem, radii: Array) -> None:
        size, self._problem, self._radii = problem.dimension, problem, radii
        self.sizes = np.array([problem.x.dimension, problem.y.dimension][: len(radii)])
        self._units, self._is_modelled = self.each(radii), size <= DEFAULTS.most_modelled
        self._ridges = problem.per_coordinate(problem.x.mu, problem.y.mu) * self._units**2
        self.point, self._done = problem.project(problem._start()), 0
        self._all, self._late, self._fitted = (
            _Moments(size),
            _Moments(size),
            _Moments(size, self._is_modelled),
        )
        self._recent, self._jacobian = np.zeros((2, size)), np.zeros((size, size * self._is_modelled))
        self._forecast, self._anchors, self._normal, self._curvatures = np.zeros((4, size))
        self._errors, self._stiffness, self.step_sizes = np.zeros((3, len(radii)))
        self._stakes, self._steps, self._scale = radii, 1, 1.0

    def each(self, by_player: Any) -> Array:
        return np.repeat(by_player, self.sizes)

    def expect(self, steps: int, clips: Array) -> None:
        """The gradients' size sets the scale of the prior on J."""
        self._steps, self._scale = steps, float(np.sum((clips * self._radii) ** 2))

    def forecast(self) -> tuple[Array, Array]:
        """The operator at the point, and what an error in it costs each player."""
        return self._forecast / self._units, self._stakes

    def step(self, gradient: Array, sigma: Array) -> None:
        pair, noise = np.array([self.point / self._units, gradient * self._units]), (sigma * self._radii) ** 2
        errors, self._done = sums_by_player((pair[1] - self._forecast) ** 2, self.sizes), self._done + 1
        self._errors += (errors - self._errors) * (DEFAULTS.smoothing if self._done > 1 else 1)
        if self._errors.sum() > (most := DEFAULTS.memory * max(errors.sum(), noise.sum())):
            self._errors *= most / self._errors.sum()
        excess = np.maximum(self._errors - DEFAULTS.beyond_noise * noise, 0)
        weight = 1 / (noise + excess).sum()
        self._all.add(pair, weight)
        self._late.add(pair, weight * self._done**2)
        self._recent += (pair - self._recent) * max(
            excess.sum() / (noise + excess).sum(), 2 / (self._done + 1)
        )
        if self._is_modelled:
            surprise = max(errors.sum() - DEFAULTS.beyond_noise * noise.sum(), 0)
            self._fitted.add(pair, 1 / (noise.sum() + DEFAULTS.surprise * surprise))
            self._fit()
        # An error costs less where the function is curved, since the best reply to it is then near.
        curved = (
            DEFAULTS.curvature * (self._curvatures + self._ridges) / self.each(np.sqrt(noise / self._steps))
        )
        self._stakes = self._radii * sums_by_player(1 / (1 + curved), self.sizes) / self.sizes

        drift = DEFAULTS.drift if len(noise) == 2 else DEFAULTS.loss_drift
        unforeseen = noise / np.square(drift) + excess / DEFAULTS.reach**2
        before, self._stiffness = self._stiffness, np.hypot(self._stiffness, weight * np.sqrt(unforeseen))
        self._anchors += self.each(self._stiffness - before) * pair[0]
        self.step_sizes += weight / self._stiffness * self._radii**2 / self._steps
        # The forecast stands in for the next release. Too large a J would stall the steps, so it is shrunk.
        total = self._all.weight + weight
        past, ahead = self._all.weight / total, weight / total
        believed = past * min(1, math.sqrt(DEFAULTS.believed * ahead))
        offset = past * self._all.means[1] + ahead * self._recent[1] - self._anchors / total
        offset -= self._times(believed * self._all.means[0] + ahead * self._recent[0])
        self._solve(believed + ahead, self.each(self._stiffness / total), offset, 12)
        if self._is_modelled:
            self._forecast = self._recent[1] + self._times(self.point / self._units - self._recent[0])
        else:
            self._forecast = self._recent[1].copy()

    def result(self) -> Array:
        """A damped Newton step from the mean of the points, or with no model the mean of the later ones."""
        if not self._is_modelled:
            return np.asarray(self._late.means[0] * self._units)
        (point, gradient), damping = self._all.means, self.each(self._stiffness / self._all.weight)
        damping *= DEFAULTS.damping
        self._solve(1.0, damping, gradient - self._times(point) - damping * point, 60)
        return self.point

    def _times(self, vector: Array) -> Array | float:
        return self._jacobian @ vector if self._is_modelled else 0.0

    def _fit(self) -> None:
        """Ridge regression for a symmetric Hessian, whose blocks are then made convex and concave."""
        signs, (spread, cross) = self._problem.per_coordinate(1, -1)[:, None], self._fitted.products
        values, axes = np.linalg.eigh(spread)
        values, cross = np.maximum(values, 1e-14 * values[-1]), axes.T @ (signs * cross) @ axes
        hessian = (cross + cross.T) / (values[:, None] + values + DEFAULTS.prior / self._scale)
        self._jacobian = signs * (axes @ hessian @ axes.T)
        for own in (slice(self.sizes[0]), slice(self.sizes[0], None))[: len(self.sizes)]:
            values, axes = np.linalg.eigh(self._jacobian[own, own])
            self._curvatures[own] = np.maximum(values, 0)
            self._jacobian[own, own] = axes * self._curvatures[own] @ axes.T

    def _solve(self, believed: float, diagonal: Array, offset: Array, rounds: int) -> None:
        """Move toward the solution of (believed·J + diagonal + ridges)·u + offset, by Douglas–Rachford."""
        project, units, diagonal = self._problem.project, self._units, diagonal + self._ridges
        if not self._is_modelled:
            self.point = project(-offset / diagonal * units)
            return
        matrix = believed * self._jacobian + np.diag(diagonal)
        scale = math.exp(np.linalg.slogdet(matrix)[1] / len(matrix))
        resolvent, normal = np.linalg.inv(matrix / scale + np.eye(len(matrix))), self._normal / scale
        for _ in range(rounds):
            free = resolvent @ (self.point / units - normal - offset / scale) + normal
            self.point = project(free * units)
            normal = free - self.point / units
        self._normal = normal * scale

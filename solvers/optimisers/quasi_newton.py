"""The fast default for unconstrained minimisation: secant updates of a sampled Hessian, or else L-BFGS.

The estimate of the curvature is kept from one phase to the next. The line search needs gradients only,
so each trial point is also a candidate for the certificate.
"""

import copy
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import lapack

from solvers.core.arrays import Array, norm, read_only
from solvers.optimisers.accelerated import ACCELERATED
from solvers.optimisers.optimiser import Optimiser
from solvers.optimisers.subproblem import Subproblem

LARGEST_HESSIAN = 1200
_PAIRS = 24
# The sample for a Hessian. The first is taken far from the solution, where a large one would be wasted.
_RECORDS_PER_DIMENSION, _AT_FIRST = 64, 16
_TRIALS = 30
# Dense rows of so many bytes outgrow the cache, while a copy in float32 is small and may stay in it.
_COPIED = range(16 << 20, 64 << 20)
# An update of rank one divides by a product, which must be at least this part of the step times its change.
_LEAST_MISSED = 0.01


class _Curvature:
    """An estimate of the inverse Hessian."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.mu = subproblem.mu
        self.base: Array | None = None
        self.scale = 1 / subproblem.smoothness
        # With no base: secant pairs in a ring, and each step times each change that is no older than it.
        self.steps, self.changes = np.zeros((2, _PAIRS, subproblem.dimension))
        self.products, self.learnt = np.zeros((_PAIRS, _PAIRS)), 0
        self.first, self.records = (
            min(subproblem.n, max(each * subproblem.dimension, subproblem.n // 16))
            for each in (_AT_FIRST, _RECORDS_PER_DIMENSION)
        )
        self.rounded, self.rate = _in_float32(subproblem.problem), 1.0
        # What a new Hessian costs, and what poor steps have cost since the last one, in passes.
        self.price = 1 + self.records / subproblem.n * (2 + subproblem.dimension / 32)
        self.price += subproblem.dimension**2 / (4 * subproblem.n)
        # A new Hessian would shrink the gradient by about its sampling error in each step.
        self.best_rate = min(max(math.sqrt(subproblem.dimension / self.records), 0.02), 0.2)
        self.wasted = math.inf if subproblem.dimension <= LARGEST_HESSIAN else -math.inf

    def refresh_if_stale(self, subproblem: Subproblem, point: Array) -> None:
        if self.wasted < self.price:
            return
        hessian = subproblem.problem.jacobian(point, self.first if self.base is None else self.records)
        if hessian is None or not np.isfinite(hessian).all():
            self.wasted = -math.inf
            return
        self.base = _inverse(subproblem.weight * hessian, self.mu)
        self.learnt, self.wasted = 0, 0.0

    def judge(self, rate: float) -> None:
        """Count the part of a pass that was lost by shrinking the gradient only this much."""
        self.rate = rate
        if not rate <= self.best_rate:
            self.wasted += 1 - math.log(min(1.0, rate)) / math.log(self.best_rate)

    def learn(self, step: Array, change: Array) -> None:
        if not (product := float(step @ change)) > 0:
            return
        if self.base is not None:
            self.base += _update(step, change, step - self.base @ change)
            return
        place, self.learnt = self.learnt % _PAIRS, self.learnt + 1
        self.steps[place], self.changes[place] = step, change
        self.products[: self.learnt, place] = self.steps[: self.learnt] @ change
        self.scale = product / float(change @ change)

    def solve(self, gradient: Array) -> Array:
        """The estimate times a gradient. Each of L-BFGS's two loops is a triangular solve."""
        if not self.learnt:
            return gradient * self.scale if self.base is None else self.base @ gradient
        steps, changes = self.steps[: self.learnt], self.changes[: self.learnt]
        by_age = np.arange(self.learnt - len(steps), self.learnt) % _PAIRS
        products, parts = self.products[by_age[:, None], by_age], np.empty(len(steps))
        parts[by_age] = first = lapack.dtrtrs(products, (steps @ gradient)[by_age])[0]
        direction = self.scale * (gradient - parts @ changes)
        left = products.diagonal() * first - (changes @ direction)[by_age]
        parts[by_age] = lapack.dtrtrs(products, left, trans=1)[0]
        return np.asarray(direction + parts @ steps)


def _in_float32(problem: Any) -> Any:
    """The problem on rounded rows, for trials that are far from the tolerance; None if it is no quicker."""
    matrix = getattr(getattr(problem, "rows", None), "matrix", None)
    if not (isinstance(matrix, np.ndarray) and matrix.itemsize == 8 and matrix.nbytes in _COPIED):
        return None
    # Several scores are computed in float64 anyway, and a row that is shrunk so much might overflow.
    if problem.dimension > matrix.shape[1] + 1 or problem.rows.shrink.min() < 1e-8:
        return None
    rounded = copy.copy(problem)
    rounded.rows = copy.copy(problem.rows)
    rounded.rows.matrix = read_only(matrix.astype(np.float32))
    return rounded


def _update(step: Array, change: Array, missed: Array) -> Array:
    """What an inverse Hessian needs to map the change to the step, which it has `missed` by so much.

    The symmetric update of rank one learns faster, but only BFGS's can lower it and leave it definite.
    """
    product, along = float(step @ change), float(missed @ change)
    if along > _LEAST_MISSED * product:
        return np.outer(missed, missed / along)
    other = (missed - step * (along / (2 * product))) / product
    return np.asarray(np.column_stack([step, other]) @ np.array([other, step]))


def _inverse(hessian: Array, mu: float) -> Array:
    """(H + μ)⁻¹, positive definite even if rounding in float32 has left H indefinite."""
    factor, failed = lapack.dpotrf(hessian + mu * np.eye(len(hessian)))
    if not failed:
        root = lapack.dtrtri(factor)[0]
        return np.asarray(root @ root.T)
    values, vectors = np.linalg.eigh(hessian)
    return np.asarray(vectors / (np.abs(values) + mu) @ vectors.T)


def _iterates(subproblem: Subproblem, point: Array) -> Iterator[Array]:
    curvature = subproblem.memory.get("curvature")
    if curvature is None or curvature.mu != subproblem.mu:
        curvature = subproblem.memory["curvature"] = _Curvature(subproblem)
    gradient, wanted = subproblem.gradient(point), subproblem.tolerance * math.sqrt(subproblem.mu)
    # The first trials are offered to the certificate only if their gradients are small enough.
    unchecked = _TRIALS
    while True:
        curvature.refresh_if_stale(subproblem, point)
        direction = -curvature.solve(gradient)
        slope, length = float(gradient @ direction), 1.0
        if not slope < 0:
            return
        for _ in range(_TRIALS):
            trial, unchecked = point + length * direction, unchecked - 1
            if curvature.rounded and unchecked > 0 and norm(gradient) * curvature.rate > 2 * wanted:
                subproblem.gradients += subproblem.n
                found = curvature.rounded.operator_sum(trial) / subproblem.divisor
                found += subproblem.moduli * (trial - subproblem.centre)
            else:
                found = subproblem.gradient(trial)
            curvature.judge(norm(found) / norm(gradient))
            ahead = float(found @ direction)
            accepted = ahead <= -0.5 * slope
            if accepted:
                curvature.learn(trial - point, found - gradient)
            if not (unchecked > 0 and norm(found) > wanted):
                unchecked = 0
                yield trial
            if accepted:
                break
            length *= max(slope / (slope - ahead), 0.1)
        else:
            return
        point, gradient = trial, found


# It has no rate of its own, and is given as long as accelerated gradient would need.
QUASI_NEWTON = Optimiser(_iterates, ACCELERATED.cost)

"""The one loop of noisy gradient steps, and the step rules that the estimators use in it.

A rule sees only releases, so all of this affects accuracy only. `solvers.descent_ascent` has that of games.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np

from solvers.core.arrays import Array, norm


class _Defaults(NamedTuple):
    """Chosen with benchmarks/wide.py, fairness.py and counts_and_quantiles.py."""

    # A gradient that turns back by this part of the last one shows a step too long, and this much is kept.
    reversal: float = 0.8
    back_off: float = 0.6
    # In Kesten's rule: how fast the size follows the angle between two gradients, the part of a move that is
    # carried on, and the last part of the steps, whose points are averaged.
    gain: float = 0.35
    momentum: float = 0.6
    averaged: float = 0.75


DEFAULTS = _Defaults()


class Rule(Protocol):
    """It says where the next gradient is taken, and what the answer is."""

    point: Array

    def step(self, gradient: Array, sigma: Any) -> None:
        """Take in the gradient at `point`, whose coordinates have this noise."""

    def result(self) -> Array:
        """The answer, after the last step."""


def descend(rule: Rule, release: Callable[[int], tuple[Array, Any]], steps: int) -> Array:
    """`release` is told how many steps are done, and gives the gradient at the rule's point and its noise."""
    for done in range(steps):
        rule.step(*release(done))
    return rule.result()


class Nesterov:
    """Nesterov's method in a ball. The answer is the mean of the last `averaged` of the `steps` points.

    A step is at most `longest`, and so short that all the noise moves a coordinate by about `drift`.
    Each step multiplies `longest` by `growth`.
    """

    def __init__(self, size: int, radius: float, steps: int, averaged: int, longest: float) -> None:
        self.point, self._velocity, self._last, self._mean = np.zeros((4, size))
        self._radius, self._steps, self._left, self._averaged = radius, steps, steps, averaged
        self._longest, self.drift, self.momentum, self.growth = longest, math.inf, 0.0, 1.0

    def step(self, gradient: Array, sigma: float) -> None:
        length = min(self.drift * (1 - self.momentum) / (sigma * math.sqrt(self._steps)), self._longest)
        is_signal = (before := norm(self._last)) > 2 * sigma * (math.sqrt(len(gradient)) + 2)
        if is_signal and gradient @ self._last < -DEFAULTS.reversal * before**2:
            length = self._longest = DEFAULTS.back_off * length
        self._longest *= self.growth
        self._velocity, self._last = self.momentum * self._velocity + gradient, gradient
        moved = self.point - length * (gradient + self.momentum * self._velocity)
        self.point, self._left = moved * self._radius / max(norm(moved), self._radius), self._left - 1
        if self._left < self._averaged:
            self._mean += self.point / self._averaged

    def result(self) -> Array:
        return np.asarray(self._mean)


class Kesten:
    """Steps grow while successive gradients agree and shrink while they oppose. None passes `longest`."""

    def __init__(self, start: Array, size: float, steps: int, longest: float) -> None:
        self.point, self.iterate, self._size, self._longest = start, start, size, longest
        self._move, self._last, self._total = np.zeros((3, len(start)))
        self._left, self._averaged = steps, round(DEFAULTS.averaged * steps)

    def step(self, gradient: Array, sigma: float) -> None:
        length = max(norm(gradient), 1e-100)
        grown = self._size * math.exp(DEFAULTS.gain * (gradient @ self._last) / length)
        self._size, self._last = min(grown, self._longest / length), gradient / length
        self._move = DEFAULTS.momentum * self._move - self._size * gradient
        self.iterate, self._left = self.iterate + self._move, self._left - 1
        self.point = self.iterate + DEFAULTS.momentum * self._move
        self._total += self.iterate * (self._left < self._averaged)

    def result(self) -> Array:
        return np.asarray(self._total / self._averaged)

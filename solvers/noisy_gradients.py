"""The releases of `method="gradient"`: means of clipped gradients, with clips that follow the records.

All here comes from public numbers and earlier releases, so it affects accuracy only.
"""

import math
from typing import NamedTuple

import numpy as np

from dpbounds import Plan
from solvers import planning
from solvers.core.arrays import Array, Indices
from solvers.core.operator import Operator
from solvers.planned import Means
from solvers.problem import Problem
from solvers.queries.clipped import clipped_gradients


class _Defaults(NamedTuple):
    """Chosen on the games of benchmarks/sample_games.py that are not held out. A pair is for x and then y.

    Those whose names begin with `loss` stand in for their neighbours when there is no y.
    """

    # The passes over the records. With little noise, each coordinate past `small` takes so many more.
    steps: int = 100
    loss_steps: int = 250
    small: int = 40
    steps_per_coordinate: float = 4.0
    most_draws: int = 1_000_000
    # The first clip is this many times the one that a bisection finds.
    first_clip: tuple[float, float] = (1.3, 0.5)
    # The share of the records that may be near a clip is this many times a mean's noise, for each coordinate.
    # Past `one_sided` coordinates it grows only as their root, as the noise's length does.
    near: tuple[float, float] = (3.0, 9.0)
    one_sided: int = 25
    most_near: float = 0.2
    # The norm of each count of those records, and the least part of a step's budget that a player gets.
    count_norm: float = 0.15
    least_part: float = 0.15
    # A clip's logarithm moves by the count's relative error, over the first number plus the second a step.
    patience: tuple[float, float] = (8.5, 0.6)
    longest_move: float = 0.35
    # Gradients are centred up to this many coordinates. Beyond, sparse ones must stay sparse.
    most_centred: int = 2000
    # A curvature counts for this much in sharing out the budget.
    curvature: float = 0.04
    # The points of a run may be this many radii times the mean's noise, and its unforeseen changes, apart.
    drift: tuple[float, float] = (0.9, 0.6)
    loss_drift: float = 0.3
    reach: float = 0.8
    # An error is beyond noise above this multiple of its variance. Its square is smoothed at this rate, and
    # is never taken for more than so many times the last one, since the model can become exact at once.
    beyond_noise: float = 1.9
    smoothing: float = 0.44
    memory: float = 3.2
    # The affine model: the most coordinates, its prior's precision, and how far it discounts a surprise.
    most_modelled: int = 200
    prior: float = 0.25
    surprise: float = 0.034
    # The model is believed in full for so many releases, and the last step is damped this much.
    believed: float = 6.0
    damping: float = 6.0


DEFAULTS = _Defaults()
# Rounding cannot then take a record's vector past norm 1.
_ROOM = 1 - 1e-9


def step_count(problem: Operator, plan: Plan) -> int:
    """More steps cost no accuracy, but are worth their time only with much to learn and little noise."""
    dimension, least = problem.dimension, DEFAULTS.steps if problem.y.dimension else DEFAULTS.loss_steps
    afforded = 30 / math.sqrt(planning.unit_noise(plan) * math.sqrt(dimension))
    wanted = DEFAULTS.steps + DEFAULTS.steps_per_coordinate * (dimension - DEFAULTS.small)
    # Each draw of noise takes time too.
    return int(min(max(least, min(wanted, afforded)), max(DEFAULTS.steps, DEFAULTS.most_draws / dimension)))


def sums_by_player(values: Array, sizes: Indices) -> Array:
    """The sum over each player's coordinates, where the players have these `sizes`."""
    return np.add.reduceat(values, np.cumsum(sizes) - sizes)


class ClippedGradients:
    """Each release also counts the records near each player's clip, and the clip moves to keep them few.

    The less noise there is, the fewer they may be, so the bias of clipping vanishes with the noise.
    `left` releases remain once the clips have been found, around this point.
    """

    def __init__(self, problem: Problem, plan: Plan, means: Means, point: Array) -> None:
        players = [each for each in (problem.x, problem.y) if each.dimension]
        self._sizes, self._means = np.array([each.dimension for each in players]), means
        self._problem, self._shape, self._done = problem, problem._clip_shape(), 0
        self._extents = self._lengths(self._shape)
        # A clip with a shape treats the coordinates evenly only around 0.
        self._is_centred = (self._lengths(self._shape - 1) == 0) & (
            problem.dimension <= DEFAULTS.most_centred
        )
        # Centring a count halves its sensitivity, but would add a bias if n is not the true count.
        self._is_replace = plan.neighbours == "replace"
        self._offset = 0.5 if self._is_replace else 0.0
        self.left, self._weight, count = means.count, 1.0, _ROOM / math.sqrt(len(players))
        if not self._is_replace and self.left > 1:
            # Sums are divided by the public n. Left as they are, they would overshoot the centre.
            excess = self._release(point, np.zeros(len(players)), 0.0, 1e-20, count)[1].mean() - 1
            self._weight = float(np.clip(1 + excess / (1 + (5 * means.sigma) ** 2), 0.25, 4))
        # A bisection on the logarithm. A declared bound narrows it, and a false one only costs accuracy.
        self._most: Array = 2 * np.array([each.lipschitz for each in players])
        ratio = 32.0 if np.isfinite(self._most).all() else 2.0**40
        self.clips = self._most / 64 if ratio == 32 else np.ones(len(players))
        while ratio > 2 and self.left > 1:
            near = self._release(point, self.clips, 0.0, 0.0, count)[1]
            is_low = near > np.maximum(self._wanted(count), min(5 * means.sigma, 0.4))
            ratio = math.sqrt(ratio)
            self.clips = self.clips * np.where(is_low, ratio, 1 / ratio)
        self.clips = self.clips * DEFAULTS.first_clip[: len(players)]

    def at(self, point: Array, centre: Array, stakes: Array) -> tuple[Array, Array]:
        """The operator, and the σ of each player's noise as a whole.

        Gradients are clipped around the `centre`. The budget goes where it does most good, if a unit of
        error costs each player its `stakes`.
        """
        # A centre that is mostly noise would push the records out, and the clips after them.
        centre = centre * np.repeat(self._is_centred, self._sizes) / (1 + self._means.sigma**2 * len(point))
        longest = self._longest(point, centre)
        clips = np.minimum(self.clips, longest)
        parts = (stakes * self._extents * clips) ** (2 / 3)
        parts = np.maximum(parts / parts.sum(), DEFAULTS.least_part)
        norms = np.sqrt(parts / parts.sum() * (_ROOM - len(parts) * DEFAULTS.count_norm**2))
        released, near = self._release(point, clips, norms, centre, DEFAULTS.count_norm)
        patience, self._done = DEFAULTS.patience[0] + DEFAULTS.patience[1] * self._done, self._done + 1
        moves = ((near / self._wanted(norms) - 1) / patience).clip(
            -DEFAULTS.longest_move, DEFAULTS.longest_move
        )
        self.clips = np.minimum(self.clips * np.exp(moves), np.maximum(longest, self.clips))
        sigmas = self._means.sigma / self._weight * self._extents * clips / norms
        return centre + released * self._each(clips / norms), sigmas

    def _lengths(self, vector: Array) -> Array:
        return np.sqrt(sums_by_player(vector**2, self._sizes))

    def _longest(self, point: Array, centre: Array) -> Array:
        """No record can be further from the centre, so a larger clip would only add noise."""
        if not hasattr(self._problem, "lipschitz_at"):
            return self._most
        # A bound may vanish at a point, and one on gradients that are clipped with a shape may be too low.
        bounds = np.maximum(self._problem.lipschitz_at(point), self._most / 100)
        return np.asarray(np.where(self._is_centred, bounds + self._lengths(centre), 2 * bounds))

    def _wanted(self, norms: Array | float) -> Array:
        sizes = np.minimum(self._sizes, np.sqrt(DEFAULTS.one_sided * self._sizes))
        noise = self._means.sigma / norms * sizes / math.sqrt(self._means.count)
        return np.asarray(np.minimum(DEFAULTS.near[: len(noise)] * noise, DEFAULTS.most_near))

    def _each(self, clips: Array) -> Array:
        return np.repeat(clips, self._sizes) * self._shape

    def _release(
        self, point: Array, clips: Array, norms: Array | float, centre: Array | float, count: float
    ) -> tuple[Array, Array]:
        """The mean of the clipped vectors, and the share of the records near each clip."""
        count, self.left = count / (1 - self._offset), self.left - 1
        clips = self._each(clips).clip(1e-30, 1e30)
        asked = clipped_gradients(point, clips, norms, centre, count, self._offset, self._is_replace)
        released = self._means.release(asked)
        gradient, counts = np.split(released / self._weight, [len(point)])
        return gradient, counts / count + self._offset

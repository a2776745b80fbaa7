"""Tests that tell two data sets apart from one output, fitted on runs that will not score them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from dpbounds.auditing.code import bounds
from dpbounds.auditing.code.datasets import Array
from dpbounds.auditing.code.outputs import Output, commonest_shape, matrix

Score: TypeAlias = Callable[[Sequence[Output]], Array]
Sides: TypeAlias = Sequence[Sequence[Output]]

_MOST_FOR_COVARIANCE = 500
_MOST_KINDS = 20
_THRESHOLDS = 200
# Thresholds are compared at a strict level, so that a few lucky runs in a tail do not pick one.
_CHOOSING_LEVEL = 1e-3
# In ε: how far another score must lead to displace the linear one.
_CLEAR_LEAD = 0.25


class Direction(NamedTuple):
    """A linear score, which is higher on the second side. `shift` is the movement that it looks for."""

    kind: str
    weights: Array
    shift: Array


class Attack(NamedTuple):
    """Guess the data set `side` when sign·score ≥ threshold. A run that has no score is never a guess."""

    name: str
    score: Score
    sign: int
    side: int
    threshold: float

    def signed(self, sides: Sides) -> tuple[Array, Array]:
        """sign·score on the side that is guessed, and on the other."""
        ours, other = (self.sign * self.score(sides[i]) for i in (self.side, 1 - self.side))
        return np.where(np.isnan(ours), -np.inf, ours), np.where(np.isnan(other), -np.inf, other)


def standardised(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """Both samples, moved and scaled alike to within ±1 so that squares cannot overflow; and the scale."""
    scale = np.maximum(np.abs(a / 2 - a[0] / 2).max(axis=0), np.abs(b / 2 - a[0] / 2).max(axis=0))
    scale[scale == 0] = 1.0
    return (a / 2 - a[0] / 2) / scale, (b / 2 - a[0] / 2) / scale, scale


def unit(vector: Array) -> Array:
    """The vector at length 1, or zero."""
    vector = vector / (np.abs(vector).max() or 1.0)
    return vector / (float(np.linalg.norm(vector)) or 1.0)


def project(rows: Array, weights: Array) -> Array:
    """Each row's inner product. Unlike BLAS, this rounds equal rows equally, wherever they are."""
    return np.asarray((rows * weights).sum(axis=1))


def fit(sides: Sides, exact_shift: Array | None, delta: float) -> tuple[Attack, Direction | None]:
    """The best threshold test and the best linear score. Half the runs propose them and half compare them."""
    fitting, held = [side[::2] for side in sides], [side[1::2] for side in sides]
    tried: list[tuple[float, Attack]] = []
    direction, kind = None, commonest_shape([*sides[0], *sides[1]])
    a, b, held_a, held_b = (matrix(part, kind) for part in (*fitting, *held))
    if kind is not None and min(len(a), len(b), len(held_a), len(held_b)) >= 2:
        proposed = [Direction(kind, *map(unit, each)) for each in _directions(a, b, exact_shift)]
        gaps = [bounds.separation(project(held_a, w), project(held_b, w)) for _, w, _ in proposed]
        direction = proposed[gaps.index(max(gaps))]
        weights, centre = direction.weights, np.median(np.concatenate([a, b]), axis=0)
        scale = standardised(a, b)[2]
        linear = _on_values(kind, lambda rows: project(rows, weights))
        distance = _on_values(kind, lambda rows: np.linalg.norm((rows - centre) / scale, axis=1))
        for merit, attack in _thresholds("a threshold along one direction", linear, held, delta):
            tried.append((merit + _CLEAR_LEAD, attack))
        tried += _thresholds("a threshold on the distance from the median", distance, held, delta)
    # These have nothing to fit, so every run compares them. A rare shape is not worth the time.
    for each, _ in Counter(output.kind for side in sides for output in side).most_common(_MOST_KINDS):
        tried += _thresholds(f"whether the code {each}", _is_kind(each), sides, delta)
    return max(tried, key=lambda each: each[0])[1], direction


def count_at_least(scores: Array, thresholds: Array) -> Array:
    """How many scores reach each threshold."""
    return (len(scores) - np.searchsorted(np.sort(scores), thresholds)).astype(np.float64)


def spread_thresholds(first: Array, second: Array) -> Array:
    """Observed scores at even ranks."""
    both = np.sort(np.concatenate([first, second]))
    return np.unique(both[np.linspace(0, len(both) - 1, _THRESHOLDS).astype(int)])


def _directions(a: Array, b: Array, exact_shift: Array | None) -> Iterator[tuple[Array, Array]]:
    """Weights for each guess at the shift of the mean and at the covariance of the noise."""
    a, b, scale = standardised(a, b)
    residuals = np.concatenate([a - a.mean(axis=0), b - b.mean(axis=0)])
    variances, mean_shift = residuals.var(axis=0) + 1e-24, b.mean(axis=0) - a.mean(axis=0)
    sizes = np.abs(mean_shift) / np.sqrt(variances * (1 / len(a) + 1 / len(b)))
    # A canary in one column moves few weights, and the rest of the estimate is then noise.
    cuts = (sizes.max(), min(sizes.max(), math.sqrt(2 * math.log(len(sizes)))), 0.0)
    shifts = [mean_shift * (sizes >= cut) for cut in cuts]
    if exact_shift is not None and exact_shift.shape == scale.shape:
        shifts.insert(0, exact_shift / scale)
    for shift in shifts:
        yield shift * scale, shift * scale
        yield shift / variances / scale, shift * scale
    if len(scale) <= _MOST_FOR_COVARIANCE:
        # Noise that is shared between values leaves a direction with none, and the small ridge finds it.
        covariance = residuals.T @ residuals / len(residuals)
        for ridge in (0.1, 1e-8):
            solved = np.linalg.solve(covariance + ridge * np.diag(variances), np.transpose(shifts))
            yield from ((each / scale, shift * scale) for each, shift in zip(solved.T, shifts, strict=True))


def _on_values(kind: str, function: Callable[[Array], Array]) -> Score:
    def score(outputs: Sequence[Output]) -> Array:
        scores, present = np.full(len(outputs), np.nan), _is_kind(kind)(outputs) > 0
        if present.any():
            scores[present] = function(matrix(outputs, kind))
        return scores

    return score


def _is_kind(kind: str) -> Score:
    return lambda outputs: np.array([output.kind == kind for output in outputs], dtype=np.float64)


def _thresholds(name: str, score: Score, held: Sides, delta: float) -> Iterator[tuple[float, Attack]]:
    for sign, side in ((1, 1), (-1, 0), (1, 0), (-1, 1)):
        attack = Attack(name, score, sign, side, 0.0)
        ours, other = attack.signed(held)
        observed = np.union1d(spread_thresholds(ours, other), [ours.min()])
        hits, alarms = count_at_least(ours, observed), count_at_least(other, observed)
        merits = bounds.log_ratio(hits, len(ours), alarms, len(other), delta, _CHOOSING_LEVEL)
        best = observed[np.argmax(merits)]
        # Halfway down to the next score, so that new runs on either side have room.
        below = max(ours[ours < best].max(initial=-np.inf), other[other < best].max(initial=-np.inf))
        middle = below / 2 + best / 2
        yield float(merits.max()), attack._replace(threshold=float(middle if middle > below else best))

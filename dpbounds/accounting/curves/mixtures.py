"""Pairs for a Gaussian release whose shift is random, as when a record is in a batch several times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from flint import arb

from dpbounds.accounting.curves.pairs import Cell, CutByLoss, Pair, SampledGaussian, Tails, place, spaced
from dpbounds.calibration.balls import Ball, ball

# A cut is made this part of a spacing to each side of a grid point, which floats cannot hit exactly.
_OFFSET = 1e-5


@dataclass(frozen=True)
class Mirrored(CutByLoss):
    """The symmetric pair that has the curve of a sampled one at every ε ≥ 0 (Dong, Roth and Su 2022).

    Its positive losses are that pair's, its negative ones are their mirror image, and the rest is at zero.
    """

    of: SampledGaussian

    @property
    def spread(self) -> float:
        return self.of.spread

    def losses(self, reach: float, step: float) -> list[float]:
        positive = [each for each in self.of.losses(reach, step) if each > 0]
        return [*(-each for each in reversed(positive) if each < reach**2), 0, *positive]

    def tails(self, losses: Sequence[Ball]) -> Tails:
        for loss, (p, q) in zip(losses, self.of.tails([abs(each) for each in losses]), strict=True):
            yield (p, q) if loss >= 0 else (1 - q, 1 - p)


@dataclass(frozen=True)
class Blend(CutByLoss):
    """One of several pairs, drawn with these weights and named in the outcome. It is for upper bounds.

    The weights may be rounded down, since what they leave is in no cell.
    """

    parts: tuple[tuple[Fraction, CutByLoss], ...]

    @property
    def directed(self) -> bool:
        return any(pair.directed for _, pair in self.parts)

    @property
    def spread(self) -> float:
        return math.sqrt(sum(weight * pair.spread**2 for weight, pair in self.parts))

    def losses(self, reach: float, step: float) -> list[float]:
        found: list[float] = []
        for weight, pair in sorted(self._significant(reach), key=lambda part: -part[0]):
            own = pair.losses(_reach_at(weight, reach), step)
            found = sorted(found + [each for each in own if not found or not found[0] <= each <= found[-1]])
        return found

    def tails(self, losses: Sequence[Ball]) -> Tails:
        weights = [ball(weight) for weight, _ in self.parts]
        for tails in zip(*(pair.tails(losses) for _, pair in self.parts), strict=True):
            p, q = zip(*tails, strict=True)
            yield _dot(weights, p), _dot(weights, q)

    def cells(self, spacing: float, reach: float, step: float) -> list[Cell]:
        return CutByLoss.cells(replace(self, parts=self._significant(reach)), spacing, reach, step)

    def _significant(self, reach: float) -> tuple[tuple[Fraction, CutByLoss], ...]:
        return tuple(part for part in self.parts if part[0] > math.exp(-(reach**2) / 2))


@dataclass(frozen=True)
class ShiftedMixture(Pair):
    """P = Σ weight·N(shift, 1), with the shifts in rising order. Q is N(0, 1), or if `replaced` P's mirror.

    This covers shifts in any directions with these lengths or less: among sets of one mass under N(0, I), a
    half-space gains and loses the most from every shift. Weights may be rounded down or left out; what they
    leave may have any shift.
    """

    shifts: tuple[Fraction, ...]
    weights: tuple[Fraction, ...]
    replaced: bool = False

    @property
    def directed(self) -> bool:
        return not self.replaced

    @property
    def spread(self) -> float:
        parts = [(float(c), float(w)) for c, w in zip(self.shifts, self.weights, strict=True)]
        if_small = sum(v * w * math.expm1(min(b * c, 700)) for b, v in parts for c, w in parts)
        return math.sqrt(min(if_small, sum(w * (c**2 + c**4 / 4) for c, w in parts))) * (1 + self.replaced)

    def losses(self, reach: float, step: float) -> list[float]:
        found: list[float] = self._loss(self._outcomes(reach, step)).tolist()
        return found

    def cells(self, spacing: float, reach: float, step: float) -> list[Cell]:
        count = max(i for i, w in enumerate(self.weights) if w > math.exp(-(reach**2) / 2 - 30)) + 1
        kept = replace(self, shifts=self.shifts[:count], weights=self.weights[:count])
        shifts, weights = [*map(ball, kept.shifts)], [*map(ball, kept.weights)]
        rest, root = ball(1 - sum(kept.weights, Fraction(0))).union(0), arb(2).sqrt()
        scaled = [w * (-c * c / 2).exp() for c, w in zip(shifts, weights, strict=True)]

        def ratio(x: Ball) -> Ball:
            """P's density over that of N(0, 1). No shift gives more than e^(x²/2)."""
            least = _dot(scaled, [(c * x).exp() for c in shifts])
            return least.log().union((least + rest.upper() * (x.max(0) ** 2 / 2).exp()).log())

        def tail(x: Ball, sign: int) -> Ball:
            mass = _dot(weights, [((x - sign * c) / root).erfc() for c in shifts]) / 2
            return mass + (rest if sign > 0 else rest * (x / root).erfc())

        cuts = [
            (ratio(x) - ratio(-x), tail(x, 1), tail(x, -1))
            if self.replaced
            else (ratio(x), tail(x, 1), (x / root).erfc() / 2)
            for x in map(arb, kept._cuts(spacing, reach, step))
        ]
        return [
            Cell(place(low, spacing)[0], place(high, spacing)[1], p_low - p_high, q_low - q_high)
            for (low, p_low, q_low), (high, p_high, q_high) in pairwise(cuts)
        ]

    def _outcomes(self, reach: float, step: float) -> list[float]:
        found = spaced(-reach, reach, step)
        for shift, weight in zip(self.shifts, self.weights, strict=True):
            if weight > math.exp(-(reach**2) / 2):
                own = _reach_at(weight, reach)
                if shift + own > found[-1]:
                    found += spaced(max(found[-1], shift - own), shift + own, step)
        return found

    def _loss(self, outcomes: Any) -> Any:
        # Imported here, since numpy would slow the start of every command.
        import numpy as np

        shifts = np.array(self.shifts, float)[:, None]
        offsets = np.array([[math.log(w.numerator) - math.log(w.denominator)] for w in self.weights])
        up, down = (
            np.logaddexp.reduce(offsets + shifts * (side - shifts / 2))
            for side in (np.asarray(outcomes), -np.asarray(outcomes))
        )
        return up - down if self.replaced else up

    def _cuts(self, spacing: float, reach: float, step: float) -> list[float]:
        """The outcomes whose losses are just to each side of some grid points, found by bisection."""
        import numpy as np

        outcomes = np.array(self._outcomes(reach, step))
        losses = np.maximum.accumulate(self._loss(outcomes))
        knots = np.unique(np.ceil(losses / spacing))
        targets = np.concatenate([knots - _OFFSET, knots + _OFFSET]) * spacing
        above = np.clip(np.searchsorted(losses, targets), 1, len(losses) - 1)
        low, high = outcomes[above - 1], outcomes[above]
        for _ in range(40):
            middle = (low + high) / 2
            short = self._loss(middle) < targets
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return sorted({*high.tolist(), *outcomes[[0, -1]].tolist()})


def _reach_at(weight: Fraction, reach: float) -> float:
    """How many deviations of a part with this weight leave as little as `reach` does of a whole."""
    return math.sqrt(max(reach**2 + 2 * math.log(weight), 1))


def _dot(left: Sequence[Ball], right: Sequence[Ball]) -> Ball:
    return sum((a * b for a, b in zip(left, right, strict=True)), arb(0))

"""Bounds on |f′| and f″ of a convex loss, within 1% of the least possible.

Values at single points, in ball arithmetic, say how large a bound must be at least. They prove no upper
bound: z3 does, for a number less than 1% above the largest of them, or gives a point with a larger value.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import pairwise

import sympy as sp

from dpbounds import digits
from dpbounds.calibration.balls import Ball, ball, precision, round_down
from dpbounds.calibration.enclosures import enclose, holds
from proofs_check.losses.pieces import Piece
from proofs_check.losses.search import NotDecidedError, Point, Search
from proofs_check.prover.formulas import le, lt

_FAR, _BITS = 2.0**64, 512
_MARGIN = 1.008
_LEVELS, _ZOOMS, _MOST_ROUNDS = 32, 4, 30


class ConstantSearch:
    """The search for one loss's constants."""

    def __init__(self, pieces: list[Piece], search: Search) -> None:
        self._pieces, self._search = pieces, search
        self._low, self._high = low, high = float(search.low), float(search.high)
        between = [low + (high - low) * part for part in (0.25, 0.5, 0.75)]
        self._targets = sorted({low, high, *between})

    def slope_and_cap(self, cap: float | None) -> tuple[float, float | None]:
        """A bound on |f′|, and the cap if there has to be one.

        The default cap leaves every record uncapped at the score 0, where a fit starts.
        """
        near, far = (max(self._steepest(y, far) for y in self._targets) for far in (_FAR, _FAR**2))
        if cap is None and not far <= 1.001 * near < 1e100:
            cap = float(digits.up(max(1.0, *(self._steepest(y, 0.0) for y in self._targets)), 3))
        if cap is not None and far >= cap / _MARGIN:
            return cap, cap

        def exceeds(piece: Piece, bound: sp.Expr) -> list[list[sp.Basic]]:
            return [[lt(bound, piece.first)], [lt(piece.first, -bound)]]

        slope = self._least_bound(far, exceeds, lambda y, _: self._steepest(y, _FAR**2))
        return (slope, None) if cap is None or slope <= cap else (cap, cap)

    def curvature(self, slope: float, capped: bool) -> float:
        """A bound on f″, where |f′| is within the cap."""
        cap = sp.Rational(slope)

        def exceeds(piece: Piece, bound: sp.Expr) -> list[list[sp.Basic]]:
            return [[lt(bound, piece.second), *[le(-cap, piece.first), le(piece.first, cap)] * capped]]

        def seen(target: float, score: float | None = None) -> float:
            return self._most_curved(target, slope, score)

        return self._least_bound(max(map(seen, self._targets)), exceeds, seen)

    def _least_bound(
        self,
        seen: float,
        exceeds: Callable[[Piece, sp.Expr], list[list[sp.Basic]]],
        largest_near: Callable[[float, float], float],
    ) -> float:
        def above(bound: float, quick: bool) -> Point | None:
            cases = ((piece, case) for piece in self._pieces for case in exceeds(piece, _decimal(bound)))
            found = (self._search.find([*piece.conditions, *case], quick=quick) for piece, case in cases)
            return next(filter(None, found), None)

        for _ in range(_MOST_ROUNDS):
            if not seen < 1e100:
                break
            # The round number, such as 1/4, is often the true bound.
            for neat in sorted({abs(float(digits.up(seen * (1 - 1e-12), count))) for count in (3, 5)}):
                with suppress(NotDecidedError):
                    if neat <= seen * _MARGIN and above(neat, quick=True) is None:
                        return _float_above(neat)
            bound = float(digits.down(seen * _MARGIN, 4))
            if (point := above(bound, quick=False)) is None:
                return _float_above(bound)
            # The point shows that the bound is passed. Nearby targets may pass it by more.
            target, reach = float(point.target), (self._high - self._low) / 16
            nearby = {min(max(target + i * reach, self._low), self._high) for i in (-1, 0, 1)}
            seen = max(bound, *(largest_near(each, float(point.score)) for each in nearby))
        raise NotDecidedError

    def _at(self, name: str, score: float, target: float) -> Ball:
        with precision(_BITS):
            values = {"s": ball(score), "y": ball(target)}
            for piece in self._pieces:
                if all(holds(each, values) for each in piece.conditions):
                    return enclose(getattr(piece, name), values)
            return ball(math.nan)

    def _steepest(self, target: float, far: float) -> float:
        """f′ rises, so it is largest in size at an end."""
        ends = [self._at("first", score, target) for score in (-far, far)]
        with precision(_BITS):
            return max(0.0, *(math.inf if abs(end) > 1e300 else round_down(abs(end)) for end in ends))

    def _most_curved(self, target: float, slope: float, hint: float | None) -> float:
        def curvature(score: float) -> float:
            first, second = (self._at(name, score, target) for name in ("first", "second"))
            with precision(_BITS):
                return max(round_down(second), 0.0) if abs(first) <= slope else 0.0

        scores = sorted({*self._evenly_in_slope(target, slope), *([] if hint is None else [hint])})
        for _ in range(_ZOOMS):
            values = [curvature(score) for score in scores]
            best = values.index(max(values))
            near = scores[max(best - 1, 0) : best + 2]
            scores = [*(a + (b - a) * i / 8 for a, b in pairwise(near) for i in range(8)), near[-1]]
        return max(values)

    def _evenly_in_slope(self, target: float, slope: float) -> Iterator[float]:
        """Scores between which the capped f′ rises by little, so that even a narrow bend has some."""

        def first(score: float) -> float:
            return min(max(float(self._at("first", score, target)), -slope), slope)

        waiting = [(-_FAR, first(-_FAR), _FAR / 3, first(_FAR / 3))]
        step = (waiting[0][3] - waiting[0][1]) / _LEVELS
        while waiting:
            a, at_a, b, at_b = waiting.pop()
            middle = (a + b) / 2 if b - a < 1 + min(abs(a), abs(b)) else _geometric_middle(a, b)
            if at_b - at_a > step > 0 and a < middle < b:
                at_middle = first(middle)
                waiting += [(a, at_a, middle, at_middle), (middle, at_middle, b, at_b)]
            else:
                yield from (a, b)


def _geometric_middle(a: float, b: float) -> float:
    return math.sinh((math.asinh(a) + math.asinh(b)) / 2)


def _decimal(number: float) -> sp.Rational:
    return sp.Rational(repr(number))


def _float_above(number: float) -> float:
    """The least float that is not below the decimal for which the bound was proved."""
    return number if sp.Rational(number) >= _decimal(number) else math.nextafter(number, math.inf)

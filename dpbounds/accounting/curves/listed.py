"""Pairs with finitely many outcomes, and the hulls that turn bounds on a curve into such pairs."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import TypeAlias

from dpbounds.accounting.curves.pairs import FIRST_STEP, Cell, Pair, above, below, place
from dpbounds.calibration.balls import Ball, ball, precision

# An outcome's masses under P and under Q, or a point in the plane.
Exact: TypeAlias = tuple[Fraction, Fraction]
ZERO, ONE = Fraction(0), Fraction(1)
# A reach and a step that are enough to tell the spread.
ROUGH = (7.0, 0.5)


class Listed(Pair):
    """A pair that lists its outcomes."""

    @abstractmethod
    def outcomes(self, reach: float, step: float) -> Iterable[tuple[Ball, Ball]]:
        """The masses of each under P and under Q."""

    @property
    def spread(self) -> float:
        spread = math.sqrt(sum(mass * loss**2 for loss, mass in self._rough)) or 1e-12
        # A power of two below the top loss puts it on the grid.
        top = self._rough[-1][0]
        return top * 2.0 ** round(math.log2(spread / top)) if top > 0 else spread

    def losses(self, reach: float, step: float) -> list[float]:
        return _range(self, reach)

    def cells(self, spacing: float, reach: float, step: float) -> list[Cell]:
        merged: dict[tuple[int, int], tuple[Ball, Ball]] = {}
        for loss, p, q in self._significant(reach, step):
            p_before, q_before = merged.get(ends := place(loss, spacing), (0, 0))
            merged[ends] = p_before + p, q_before + q
        return [Cell(*ends, *masses) for ends, masses in merged.items()] or [Cell(0, 1, ball(0), ball(0))]

    def _significant(self, reach: float, step: float) -> list[tuple[Ball, Ball, Ball]]:
        least = math.exp(-(reach**2) / 2 - 10)
        kept = ((p, q) for p, q in self.outcomes(reach, step) if p > least or (self.directed and q > least))
        return [(loss, p, q) for p, q in kept if (loss := (p / q).log()).is_finite()]

    @cached_property
    def _rough(self) -> list[tuple[float, float]]:
        """Losses in order, with their masses under P."""
        with precision():
            return sorted((float(loss), float(p)) for loss, p, _ in self._significant(*ROUGH)) or [(0.0, 1.0)]


@dataclass(frozen=True)
class Finite(Listed):
    """Outcomes with exact masses. The largest loss is rounded up, or down if this is a `lower` bound."""

    masses: tuple[Exact, ...]
    directed: bool = False
    lower: bool = False

    @cached_property
    def largest_loss(self) -> Fraction:
        ratios = [p / q for p, q in self.masses] + [q / p for p, q in self.masses if self.directed]
        with precision():
            return (below if self.lower else above)(ball(max(ratios) - 1).log1p())

    def outcomes(self, reach: float, step: float) -> Iterable[tuple[Ball, Ball]]:
        return balls(self.masses)


@lru_cache(maxsize=64)
def _range(pair: Listed, reach: float) -> list[float]:
    with precision():
        losses = [float(loss) for loss, _, _ in pair._significant(reach, FIRST_STEP)]
    return [min(losses, default=0.0), max(losses, default=0.0)]


def balls(masses: Iterable[Exact]) -> list[tuple[Ball, Ball]]:
    """Enclosures of exact masses."""
    return [(ball(p), ball(q)) for p, q in masses]


def mirrored_lines(lines: Sequence[Exact]) -> list[Exact]:
    """From bounds (e^ε, δ) on both orders of the neighbours, in rising order, those at −ε too."""
    return [(1 / odds, 1 - (1 - delta) / odds) for odds, delta in reversed(lines) if odds > 1] + list(lines)


def dominating(lines: Sequence[Exact]) -> list[Exact]:
    """The least informative pair that is above every pair within these bounds (e^ε, δ), by rising loss.

    δ is convex in e^ε, so it is below the chords (Doroshenko et al. 2022). Each corner of their hull is an
    outcome. The first outcome is only under Q, and the last only under P.
    """
    least = min(delta for _, delta in lines)
    corners = _hull([(ZERO, ONE), *mirrored_lines(lines)], 1)
    corners = corners[: [delta for _, delta in corners].index(least) + 1] if least < 1 else corners[:1]
    slopes = [-ONE, *((d - c) / (b - a) for (a, c), (b, d) in pairwise(corners)), ZERO]
    masses = [after - before for before, after in pairwise(slopes)]
    return [*((odds * q, q) for (odds, _), q in zip(corners, masses, strict=True)), (least, ZERO)]


def reaching(tests: Iterable[Exact]) -> list[Exact]:
    """The outcomes, by falling loss, whose tests are the hull of these points (mass under Q, under P)."""
    corners = _hull(sorted({(ZERO, ZERO), *tests}), -1)
    return [(d - c, b - a) for (a, c), (b, d) in pairwise(corners) if d >= c]


def _hull(points: Sequence[Exact], sign: int) -> list[Exact]:
    """The convex hull's lower side, or for a negative sign its upper side, of points in order."""
    kept: list[Exact] = []
    for x, y in points:
        while len(kept) > 1:
            (a, c), (b, d) = kept[-2:]
            if sign * ((b - a) * (y - c) - (d - c) * (x - a)) > 0:
                break
            kept.pop()
        kept.append((x, y))
    return kept

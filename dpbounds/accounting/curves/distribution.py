"""The privacy loss of a composition on a grid, as masses that bound its distribution on both sides.

Round the loss L of each step at random to a grid point T, by a rule that sees only the outcome, and so that
e^T and e^L have the same mean under Q within each cell. Sums of the T then give both bounds:

- Above. Spreading a cell's likelihood ratios to its two ends raises every convex function of them, and
  δ(ε) = E_Q (e^L − e^ε)₊ is one. So δ(ε) ≤ E_Q (e^T − e^ε)₊. This is Doroshenko et al. (2022).
- Below. "T ≥ t" is a test that an adversary can run, so δ(ε) ≥ P(T ≥ t) − e^ε·Q(T ≥ t) for every t.

Both err by the variance of the rounding, which is of second order in the spacing. The sequences e^t·Q(T = t)
and P(T = t) compose by convolution. The first is rounded up and the second down. Where a tail is cut, the
upper bound counts its whole mass, and the test answers no under both P and Q.

Masses are floats that hold whole numbers, so none underflows. Nothing is ever subtracted, so k roundings in a
row, in any order, change a result by a factor within (1 ± 2^−53)^k, which `raised` and `lowered` allow for.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from flint import arb, fmpz_poly
from numpy.typing import NDArray

from dpbounds.accounting.curves.pairs import Cell
from dpbounds.calibration.balls import round_down, round_up
from dpbounds.errors import InputError

# Whole numbers, in units of 2^−bits.
Masses: TypeAlias = NDArray[np.float64]
# A step may lose this many bits' worth of units from each tail, which is more than rounding puts there.
CUT_BITS = 20
# Longer sequences are quicker to convolve as one product of polynomials.
_LONGEST_DIRECT = 10_000
_LONGEST = 10**7


@dataclass(frozen=True)
class Distribution:
    """At t = (first + i)·spacing, `upper[i]` ≥ e^t·Q(T = t) and `lower[i]` ≤ P(T = t).

    `lost` bounds what has been cut from `upper`. `weight` counts the steps inside, and `coarsened` how often
    the spacing has doubled; they only guide the work. A `direct` one may be convolved term by term, which
    rounds more. Use the methods under `balls.precision()`.
    """

    bits: int
    spacing: float
    first: int
    upper: Masses
    lower: Masses
    lost: float
    weight: int
    coarsened: int
    direct: bool

    @classmethod
    def of(
        cls, cells: Sequence[Cell], *, bits: int, spacing: float, weight: int, tested: bool, direct: bool
    ) -> "Distribution":
        """One step, from cells on a grid `doublings(weight)` times coarser. Untested, its `lower` is zero."""
        first, last = min(cell.low for cell in cells), max(cell.high for cell in cells)
        if last - first > _LONGEST:
            raise InputError("the privacy loss of one step has too wide a range, which is past the limit")
        unit, width, covered = arb(2) ** bits, arb(spacing), arb(0)
        odds = {end: (end * width).exp() for end in {end for cell in cells for end in cell[:2]}}
        places, most, least = [], [], []
        for low, high, p, q in cells:
            covered += p
            # Under Q, this much of the cell is rounded up.
            risen = (p - odds[low] * q) / (odds[high] - odds[low])
            mass, top = p * unit, risen * odds[high] * unit
            places += [high - first, low - first]
            most += [float(top.upper()), float((mass - top).upper())]
            if tested and (chance := risen / q).is_finite():
                least += [float((mass * chance).lower()), float((mass * (1 - chance)).lower())]
            else:
                least += [0.0, 0.0]
        upper = np.bincount(places, np.maximum(most, 1e-300), last - first + 1)
        lower = np.bincount(places, np.maximum(least, 0), last - first + 1)
        roundings = int(np.bincount(places).max()) + 2
        upper, lower = np.ceil(raised(upper, roundings)), np.floor(lowered(lower, roundings))
        lost = max(round_up(((1 - covered) * unit).upper().ceil()), 0.0)
        return cls(bits, spacing, first, upper, lower, lost, weight, doublings(weight), direct)._trimmed()

    def repeated(self, times: int) -> "Distribution":
        """So many of these in sequence, by repeated squaring."""
        if times == 1:
            return self
        even = (self * self).repeated(times // 2)
        return even * self if times % 2 else even

    def __mul__(self, other: "Distribution") -> "Distribution":
        weight = self.weight + other.weight
        left = self._coarse(doublings(weight))
        right = left if other is self else other._coarse(doublings(weight))
        upper, roundings = self._product(left.upper, right.upper)
        upper = np.ceil(raised(upper, roundings))
        lower = np.floor(lowered(*self._product(left.lower, right.lower)))
        first, lost = left.first + right.first, raised(left.lost + right.lost, 1)
        return replace(left, first=first, upper=upper, lower=lower, lost=lost, weight=weight)._trimmed()

    def _product(self, left: Masses, right: Masses) -> tuple[Masses, int]:
        """The convolution, in these units, and the most roundings in any of its terms."""
        if not (left.any() and right.any()):
            return np.zeros(len(left) + len(right) - 1), 0
        if self.direct and (shorter := min(len(left), len(right))) <= _LONGEST_DIRECT:
            return np.convolve(np.ldexp(left, -self.bits), right), shorter + 1
        whole = [*map(int, left.tolist())]
        exact = _convolved(whole, whole if right is left else [*map(int, right.tolist())])
        return np.fromiter(map((1 << self.bits).__rtruediv__, exact), float), 1

    def _coarse(self, coarsened: int) -> "Distribution":
        """Round T to even points. An odd one rises with chance 1/(1 + e^spacing), so e^T keeps its mean."""
        if self.coarsened >= coarsened:
            return self
        rise = 1 / (1 + arb(self.spacing).exp())
        # With the factor e^t, the two chances change places. A tiny one is kept clear of underflow.
        upper = np.ceil(raised(self._halved(self.upper, max(round_up(rise), 1e-300), round_up(1 - rise)), 3))
        lower = np.floor(lowered(self._halved(self.lower, round_down(1 - rise), max(round_down(rise), 0)), 4))
        grid = {"spacing": 2 * self.spacing, "first": self.first // 2, "coarsened": self.coarsened + 1}
        return replace(self, upper=upper, lower=lower, **grid)._coarse(coarsened)  # type: ignore[arg-type]

    def _halved(self, masses: Masses, down: float, up: float) -> Masses:
        start = self.first % 2
        padded = np.zeros((start + len(masses)) // 2 * 2 + 1)
        padded[start : start + len(masses)] = masses
        even = padded[::2].copy()
        even[:-1] += padded[1::2] * down
        even[1:] += padded[1::2] * up
        return even

    def _trimmed(self) -> "Distribution":
        both, negligible = self.upper + self.lower, math.ldexp(self.weight, CUT_BITS)
        start = _negligible_count(both, negligible)
        stop = len(both) - _negligible_count(both[start:][::-1], negligible)
        lost = float(raised(self.lost + self.upper[:start].sum() + self.upper[stop:].sum(), len(both) + 2))
        upper, lower = self.upper[start:stop], self.lower[start:stop]
        return replace(self, first=self.first + start, upper=upper, lower=lower, lost=lost)


def raised(values: Any, roundings: int) -> Any:
    """Floats no smaller than the exact results, which were not negative and were rounded so many times."""
    return values * (1 + (roundings + 1) * 2.0**-52)


def lowered(values: Any, roundings: int) -> Any:
    """Floats no larger than such results."""
    return values * (1 - (roundings + 1) * 2.0**-52)


def doublings(weight: int) -> int:
    """How often the spacing doubles for a block of so many steps. Larger blocks are rounded fewer times."""
    return max(0, (weight.bit_length() - 2) // 3)


def _convolved(left: list[int], right: list[int]) -> Iterator[int]:
    """The exact convolution, as a product of polynomials."""
    factor = fmpz_poly(left)
    product = factor * (factor if right is left else fmpz_poly(right))
    return (int(product[power]) for power in range(len(left) + len(right) - 1))


def _negligible_count(masses: Masses, negligible: float) -> int:
    """How many leading masses sum to no more than this. One is always left."""
    return min(int(masses.cumsum().searchsorted(negligible, "right")), len(masses) - 1)

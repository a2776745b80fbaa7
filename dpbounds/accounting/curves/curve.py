"""δ(ε) of a composition, bounded above and below at every ε ≥ 0, on one grid."""

import math
from collections import Counter
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import TypeAlias

import numpy as np
from flint import arb, arb_poly
from numpy.typing import NDArray
from scipy.special import logsumexp

from dpbounds.accounting import gaussian
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.curves.distribution import Distribution, doublings, lowered, raised
from dpbounds.accounting.curves.pairs import BoundedRange, Cell, Pair, SampledGaussian, above, below
from dpbounds.calibration.balls import Ball, ball, precision, round_down, round_up

Floats: TypeAlias = NDArray[np.float64]

# Balls are this much finer than the masses, since splitting a narrow cell cancels digits.
_GUARD_BITS = 64
# Rényi orders less one, 4% apart. The best of them is then refined.
_ORDERS = np.geomspace(1e-6, 1e9, 900)


@dataclass(frozen=True)
class Grid:
    """The spacing of losses, the bits of a mass, and the `reach` and `step` of `Pair.losses`.

    `direct` is as for `Distribution`.
    """

    spacing: float
    bits: int
    reach: float
    step: float
    direct: bool = True


class Curve:
    """Bounds on δ(ε), for both orders of the neighbours. The lower one leaves out the zCDP terms."""

    def __init__(self, composition: Composition, grid: Grid | None = None) -> None:
        self.composition, self._largest_loss = composition, composition.largest_loss
        self._sides = [] if grid is None else [_Side(each) for each in _composed(steps_of(composition), grid)]
        self.points = max((len(side.losses) for side in self._sides), default=0)
        # Steps of bounded range have a second bound, by their moments, beside the other steps' curve.
        ranges = Counter({pair: n for pair, n in composition.pairs.items() if isinstance(pair, BoundedRange)})
        # Without a grid, the Gaussian releases count as zCDP.
        rho = composition.rho + (composition.cost / 2 if grid is None else 0)
        self._moments = [_Moments(rho, Counter(), self._sides)] if composition.rho else []
        if ranges and grid is not None:
            others = Counter({pair: n for pair, n in steps_of(composition).items() if pair not in ranges})
            sides = [_Side(each) for each in _composed(others, grid)] if others else []
            self._moments.append(_Moments(composition.rho, ranges, sides))

    @precision()
    def upper(self, epsilon: float) -> float:
        """A δ at which the composition is certainly (ε, δ)-private."""
        terms, largest = self.composition, self._largest_loss
        if largest is not None and epsilon >= largest:
            return min(round_up(self._with_leaks(arb(0))), round_up(ball(terms.leaked)), 1.0)
        delta = min((each.upper(epsilon) for each in self._moments), default=1.0)
        if self._sides and not terms.rho:
            delta = min(delta, max(round_up(side.upper(epsilon)) for side in self._sides))
        elif not terms.rho:
            delta = gaussian.delta_reached(terms.cost, epsilon)
        if largest is not None:
            delta = min(delta, round_up(-(epsilon - ball(largest)).expm1()))
        return min(round_up(self._with_leaks(arb(min(delta, 1.0)))), 1.0)

    @precision()
    def lower(self, epsilon: float) -> float:
        """A δ below which the composition is certainly not (ε, δ)-private."""
        if shift := self.composition.shift:
            epsilon = round_up(epsilon + ball(shift))
        if self._sides:
            delta = round_down(self._sides[0].lower(epsilon))
        else:
            delta = gaussian.delta_exceeded(self.composition.cost, epsilon)
        return max(round_down(self._with_leaks(arb(max(delta, 0.0)))), 0.0)

    @precision()
    def test(self, loss: float) -> tuple[Fraction, Fraction]:
        """Bounds on Q(T ≥ loss) from above and on P(T ≥ loss) from below, for a curve on a grid."""
        side: _Side = self._sides[0]
        return side.test(loss)

    def _with_leaks(self, delta: Ball) -> Ball:
        """1 − (1 − δ)·Π(1 − leak)."""
        if any(chance == 1 for chance in self.composition.leaks):
            return arb(1)
        kept = self.composition.log_kept
        return delta * kept.exp() - kept.expm1()


def steps_of(composition: Composition) -> Counter[Pair]:
    """What goes on the grid: the pairs, and all the Gaussian releases as one more."""
    return composition.pairs + Counter([SampledGaussian(composition.cost)] if composition.cost else [])


def _composed(steps: Counter[Pair], grid: Grid) -> list[Distribution]:
    """The distribution for (P, Q), and that for (Q, P) if it differs."""
    orders: list[list[Distribution]] = [[], []] if any(pair.directed for pair in steps) else [[]]
    for pair, count in steps.items():
        # A step that is taken less often than others can be rounded more coarsely.
        weight = max(steps.values()) // count
        spacing = grid.spacing * 2 ** doublings(weight)
        with precision(grid.bits + _GUARD_BITS):
            cells = pair.cells(spacing, grid.reach, grid.step)
            for swapped, blocks in enumerate(orders):
                if swapped and pair.directed:
                    cells = [Cell(-high, -low, q, p) for low, high, p, q in cells]
                step = Distribution.of(
                    cells,
                    bits=grid.bits,
                    spacing=spacing,
                    weight=weight,
                    tested=not swapped,
                    direct=grid.direct,
                )
                blocks.append(step.repeated(count))
                # Merging blocks of like size keeps few of them in memory.
                while len(blocks) > 1 and blocks[-2].weight <= blocks[-1].weight:
                    blocks.append(blocks.pop() * blocks.pop())
    with precision(grid.bits + _GUARD_BITS):
        return [math.prod(blocks[-2::-1], start=blocks[-1]) for blocks in orders]


class _Side:
    """Sums over the upper tails of a distribution. Floats propose a threshold or an order; balls decide."""

    @precision()
    def __init__(self, distribution: Distribution) -> None:
        self._of = distribution
        self._unit = arb(2) ** -distribution.bits
        self.losses = (distribution.first + np.arange(len(distribution.upper))) * distribution.spacing
        count, fall = len(self.losses), -arb(distribution.spacing)
        # At place k, bounds on e^(−k·spacing) and on 1 less that. The floor keeps them clear of underflow.
        falls = np.full(count, max(round_up(fall.exp()), 1e-300))
        self._falls = np.maximum(raised(np.cumprod(np.append(1, falls[1:])), count), 1e-300)
        self._rests = raised(np.append(0, self._falls.cumsum()[:-1]) * round_up(-fall.expm1()), count + 1)
        self._p_tails = lowered(distribution.lower[::-1].cumsum()[::-1], count)
        with np.errstate(divide="ignore"):
            self._log_masses = np.log(distribution.upper)

    @cached_property
    def _log_q_tails(self) -> Floats:
        return np.logaddexp.accumulate((self._log_masses - self.losses)[::-1])[::-1]

    def __reduce__(self) -> tuple[type, tuple[Distribution]]:
        # Balls cannot be pickled, and an audit keeps its curve.
        return _Side, (self._of,)

    def upper(self, epsilon: float) -> Ball:
        place = max(math.floor(Fraction(epsilon) / Fraction(self._of.spacing)) + 1 - self._of.first, 0)
        if place >= len(self.losses):
            return self.lost
        # Each term's 1 − e^(ε − t) is split at the first t, so that nothing is subtracted.
        nearest = -(epsilon - self._loss(place)).expm1()
        return self._sum(place, self._rests) + nearest * self._sum(place, self._falls) + self.lost

    def lower(self, epsilon: float) -> Ball:
        place = int(np.argmax(self._p_tails - np.exp(np.minimum(epsilon + self._log_q_tails, 700))))
        return float(self._p_tails[place]) * self._unit - self._q_above(place, epsilon)

    def test(self, loss: float) -> tuple[Fraction, Fraction]:
        place = min(int(np.searchsorted(self.losses, loss)), len(self.losses) - 1)
        return above(self._q_above(place, 0)), below(float(self._p_tails[place]) * self._unit)

    def _q_above(self, place: int, epsilon: float) -> Ball:
        """A bound on e^ε·Q(T ≥ t)."""
        return (epsilon - self._loss(place)).exp() * self._sum(place, self._falls)

    def _loss(self, place: int) -> Ball:
        return (self._of.first + place) * arb(self._of.spacing)

    def _sum(self, place: int, factors: Floats) -> Ball:
        """A bound on the sum of the upper masses from this place on, each times its factor."""
        masses = self._of.upper[place:]
        return raised(float(masses @ factors[: len(masses)]), len(masses) + 1) * self._unit

    @cached_property
    def log_moments(self) -> Floats:
        """About log E_P e^(order·T) at each of `_ORDERS`."""
        return np.array([logsumexp(self._log_masses + order * self.losses) for order in _ORDERS])

    @cached_property
    def _polynomial(self) -> Ball:
        return arb_poly(self._of.upper.tolist())

    def moment(self, order: float) -> Ball:
        """A bound on E_P e^(order·T) over what was not cut."""
        growth = arb(order) * self._of.spacing
        return self._polynomial(growth.exp()) * (self._of.first * growth).exp() * self._unit

    @property
    def lost(self) -> Ball:
        return self._of.lost * self._unit


@dataclass
class _Moments:
    """δ(ε) from Rényi divergences (Canonne, Kamath and Steinke 2020), averaged over the other steps' loss T.

    For any order α = 1 + a > 1 it is at most e^(−a·ε)·a^a/α^α·E_P e^(a·T), times e^(a·α·ρ) for ρ-zCDP and the
    moment of each step of bounded range.
    """

    rho: Fraction
    ranges: Counter[BoundedRange]
    sides: list[_Side]

    def upper(self, epsilon: float) -> float:
        return max(round_up(self._delta(side, epsilon)) for side in [*self.sides] or (None,))

    def _delta(self, others: _Side | None, epsilon: float) -> Ball:
        def log_deltas(orders: Floats) -> Floats:
            slopes = (1 + orders) * float(self.rho) - epsilon - np.log1p(1 / orders)
            return orders * slopes - np.log1p(orders)

        order = _ORDERS[np.argmin(log_deltas(_ORDERS) + self._rough + (others.log_moments if others else 0))]
        if others is None and not self.ranges:
            nearby = order * np.linspace(0.95, 1.05, 201)
            order = nearby[np.argmin(log_deltas(nearby))]
        a = arb(float(order))
        exponent = a * ((1 + a) * ball(self.rho) - epsilon - (1 / a).log1p()) - a.log1p()
        delta = (exponent + self._of_ranges(a)).exp()
        return delta if others is None else delta * others.moment(float(order)) + others.lost

    def _of_ranges(self, order: Ball) -> Ball:
        return sum(count * pair.log_moment(order) for pair, count in self.ranges.items())

    @cached_property
    def _rough(self) -> Floats:
        return np.array([float(self._of_ranges(arb(order))) for order in _ORDERS.tolist()])

"""The rule by which a budget accepts charges, which holds when each is chosen after seeing earlier releases.

A charge has a price in three parts: it is a function of a Gaussian release of some `cost`, a release with
pure `epsilon`, and a coin that gives the record away with probability `delta`. Each part has its own limit:

- The `epsilon`s add up to at most E, and the `delta`s to at most D (Rogers, Roth, Ullman and Vadhan 2016).
- The costs add up to at most that of (ε − E, δ − D) (Smith and Thakurta 2022).

The pure parts add at most E to the privacy loss, and the coins at most D to δ, so the whole is (ε, δ)-private
if E and D are fixed in time. E may grow until the first Gaussian cost, since a pure loss is bounded whatever
was seen. D is fixed before the first Gaussian cost or coin. Moving either later would not be sound.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction

from dpbounds import validation
from dpbounds.accounting import gaussian
from dpbounds.calibration.balls import ball, precision, round_down, round_up

# Less than this part of a budget is what rounding leaves when all of it has been spent.
_NEGLIGIBLE = Fraction(1, 10**10)
# An exact sum gains about 100 bits with each new σ, which would make every charge slower than the last.
_EXACT_BITS, _KEPT_BITS = 2048, 256


@dataclass(frozen=True)
class Price:
    """A Gaussian cost, a pure ε and a probability, which together dominate some releases."""

    cost: Fraction = Fraction(0)
    epsilon: Fraction = Fraction(0)
    delta: Fraction = Fraction(0)

    def __add__(self, other: "Price") -> "Price":
        sums = self.cost + other.cost, self.epsilon + other.epsilon, self.delta + other.delta
        return Price(*map(_shortened, sums))


def _shortened(total: Fraction) -> Fraction:
    """The same, or if it has grown long, the next number above it that has few bits."""
    if total.numerator.bit_length() <= _EXACT_BITS:
        return total
    unit = Fraction(2) ** (total.numerator.bit_length() - total.denominator.bit_length() - _KEPT_BITS)
    return math.ceil(total / unit) * unit


@dataclass(frozen=True)
class Balance:
    """A budget's totals, its reserves E and D, and what it has `paid`. D is None until it is fixed."""

    epsilon: float
    delta: float
    reserve_epsilon: float
    reserve_delta: float | None
    paid: Price

    def after(self, price: Price, reserve_delta: float | None = None) -> "Balance | None":
        """The balance once this is paid too, or None if that is not allowed.

        The first Gaussian cost or coin fixes D at `reserve_delta`, which has no effect at any other time.
        """
        reserve, paid = self.reserve_delta, self.paid + price
        if reserve is None and (price.cost or price.delta):
            reserve = reserve_delta or 0.0
        then = replace(self, reserve_delta=reserve, paid=paid)
        is_allowed = (
            paid.epsilon <= (self.pure_part if self.paid.cost else self.epsilon)
            and paid.delta <= (reserve or 0) <= self.delta
            and gaussian.is_private(paid.cost, *then.gaussian_part)
        )
        return then if is_allowed else None

    @property
    def pure_part(self) -> Fraction:
        """E."""
        return max(Fraction(self.reserve_epsilon), self.paid.epsilon)

    @property
    def gaussian_part(self) -> tuple[float, float]:
        """(ε − E, δ − D), rounded down."""
        delta = Fraction(self.delta) - Fraction(self.reserve_delta or 0)
        return float_below(Fraction(self.epsilon) - self.pure_part), float_below(delta)

    @property
    def delta_left(self) -> Fraction:
        """The most that the `delta` of one more price can be."""
        return Fraction(self.delta if self.reserve_delta is None else self.reserve_delta) - self.paid.delta

    @property
    def cost_left(self) -> Fraction:
        """The Gaussian cost that can still be paid."""
        left = whole_cost(*self.gaussian_part) - self.paid.cost
        return left if left >= whole_cost(self.epsilon, self.delta) * _NEGLIGIBLE else Fraction(0)

    @property
    def spent(self) -> float:
        """The ε that the prices reach together, rounded up. D counts once it is used, or all else is."""
        is_untouched = not self.paid.delta and self.delta_left > _NEGLIGIBLE * self.delta and self.cost_left
        return epsilon_of(self.paid, self.delta if is_untouched else self.gaussian_part[1])


def epsilon_of(price: Price, delta: float) -> float:
    """The ε of a price whose Gaussian part has this δ, rounded up."""
    if price.cost and delta < validation.LEAST_DELTA:
        return float("inf")
    return float_above(price.epsilon + Fraction(price.cost and gaussian.epsilon_reached(price.cost, delta)))


def whole_cost(epsilon: float, delta: float) -> Fraction:
    """The cost of a tight plan that spends all of (ε, δ)."""
    if epsilon < validation.EPSILON_RANGE[0] or delta < validation.LEAST_DELTA:
        return Fraction(0)
    return 1 / Fraction(gaussian.unit_sigma(epsilon, delta)) ** 2


@precision()
def float_above(value: Fraction) -> float:
    """A float no smaller than the value."""
    return round_up(ball(value))


@precision()
def float_below(value: Fraction) -> float:
    """A float no larger than the value."""
    return round_down(ball(value)) + 0.0

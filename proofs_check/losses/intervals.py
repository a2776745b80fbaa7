"""A running error bound (Higham, Accuracy and Stability of Numerical Algorithms, 3.3) over a box of inputs.

Each operation gets an interval that holds both its exact and its computed result, and a bound on their
distance. An infinite end means that the computed result may overflow. Balls would not do: one around
[1, 10¹⁸] also holds zero. `dpbounds.proved_loss` states what is assumed of the arithmetic.
"""

import math
from typing import NamedTuple

from dpbounds.calibration.rounding import ROUNDOFF, above
from dpbounds.proved_loss import LARGEST_EXPONENT, LIBRARY_ERROR, UNDERFLOW
from proofs_check.losses.program import Operation

_HUGE = 1e305
# The relative error of each operation that is not simply rounded.
_OWN_ERROR = {"negative": 0.0, "size": 0.0, **dict.fromkeys(("exp", "log", "power"), LIBRARY_ERROR)}


class Enclosure(NamedTuple):
    """The exact and the computed result are both from `low` to `high`, and at most `error` apart."""

    low: float
    high: float
    error: float = 0.0

    @property
    def largest(self) -> float:
        """A bound on the size."""
        return max(-self.low, self.high)

    @property
    def least(self) -> float:
        """A lower bound on the size."""
        return max(self.low, -self.high, 0.0)


class MaybeNaNError(Exception):
    """Somewhere in the box, an operation may have no value. A smaller box may show that it has."""


def enclosure(
    operation: Operation, inputs: list[Enclosure], exact: tuple[float, float] | None
) -> Enclosure | None:
    """The result where its exact value is in the range `exact`, or None if it never is."""
    name = operation.name
    if name == "constant":
        return _widened(operation.number, operation.number, operation.error, operation.error)
    low, high, carried = _unrounded(operation, inputs)
    own = _OWN_ERROR.get(name, ROUNDOFF)
    # The ends were computed in floating point too.
    low, high, carried = _outward(low, high, above(carried), own)
    if exact is not None:
        allowed = _widened(*exact, 0.0, carried)
        low, high = max(low, allowed.low), min(high, allowed.high)
    if low > high:
        return None
    return _outward(low, high, above(carried + _times(own, max(-low, high)) + UNDERFLOW * bool(own)), own)


def _unrounded(operation: Operation, inputs: list[Enclosure]) -> tuple[float, float, float]:
    """The range of the exact operation on the inputs' ranges, and how far their errors can move it."""
    a, b = inputs[0], inputs[-1]
    match operation.name:
        case "negative":
            return -a.high, -a.low, a.error
        case "size":
            # The test of the sign may have been fused with a product, and this not, or the reverse.
            low, high = (a.low, a.high) if operation.number > 0 else (-a.high, -a.low)
            return max(low, -a.error), max(high, 2 * a.error), 3 * a.error
        case "+":
            _refuse(math.isnan(a.low + b.high) or math.isnan(a.high + b.low))
            return a.low + b.low, a.high + b.high, a.error + b.error
        case "-":
            _refuse(math.isnan(a.low - b.low) or math.isnan(a.high - b.high))
            return a.low - b.high, a.high - b.low, a.error + b.error
        case "square":
            return a.least * a.least, a.largest * a.largest, _times(2 * a.largest, a.error)
        case "*":
            _refuse(math.isnan(a.largest * b.least) or math.isnan(a.least * b.largest))
            ends = [x * z for x in a[:2] for z in b[:2]]
            return min(ends), max(ends), _times(a.largest, b.error) + _times(b.largest, a.error)
        case "/":
            _refuse(b.least == 0 or a.largest == b.largest == math.inf)
            ends = [x / z for x in a[:2] for z in b[:2]]
            moved = (a.error + _times(a.largest / b.least + UNDERFLOW, b.error)) / b.least
            return min(ends), max(ends), moved
        case "exp":
            high = math.exp(a.high) if a.high <= LARGEST_EXPONENT else math.inf
            return math.exp(min(a.low, LARGEST_EXPONENT)), high, _times(high + UNDERFLOW, a.error)
        case "log":
            _refuse(a.low <= 0)
            return math.log(a.low), math.log(a.high), a.error / a.low
        case "sqrt":
            low = math.sqrt(max(a.low, 0.0))
            moved = min(math.sqrt(a.error), a.error / low if low else math.inf)
            return low, math.sqrt(max(a.high, 0.0)), moved
    # xᵖ for p > 0 that is itself rounded. Its derivatives are p·xᵖ⁻¹ in x, and xᵖ·log x in p.
    low, high = max(a.low, 0.0), max(a.high, 0.0)
    ends = [_power(x, p) for x in (low, high) for p in b[:2]]
    steepest = b.high * max(_power(x, p - 1) for x in (low, high) for p in b[:2])
    # Below 1, xᵖ·|log x| is at most 1/p.
    in_exponent = 1 / b.low + _times(max(ends), math.log(max(high, 1.0)))
    return min(ends), max(ends), _times(2 * steepest, a.error) + _times(2 * in_exponent, b.error)


def _refuse(maybe_nan: bool) -> None:
    if maybe_nan:
        raise MaybeNaNError


def _power(base: float, exponent: float) -> float:
    try:
        return math.pow(base, exponent)
    except (OverflowError, ValueError):
        return math.inf


def _times(a: float, b: float) -> float:
    return a * b if a and b else 0.0


def _widened(low: float, high: float, error: float, by: float) -> Enclosure:
    if not by:
        return Enclosure(low, high, error)
    return Enclosure(math.nextafter(low - by, -math.inf), math.nextafter(high + by, math.inf), error)


def _outward(low: float, high: float, error: float, relative: float) -> Enclosure:
    """With room for a rounding of each end. No error exceeds the interval's width."""
    low, high = min(low, _HUGE), max(high, -_HUGE)
    if relative:
        low, high = low - 4 * relative * abs(low) - UNDERFLOW, high + 4 * relative * abs(high) + UNDERFLOW
    width = above(high - low)
    return Enclosure(low, high, error if error < width else width)

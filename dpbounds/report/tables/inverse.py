"""The inverse questions: the n, or the ε, at which a bound meets a target error."""

import math
from collections.abc import Callable
from functools import cache

from dpbounds.validation import EPSILON_RANGE, LARGEST_COUNT

_LOWEST, _HIGHEST = (round(math.log10(end)) for end in EPSILON_RANGE)
_PER_DECADE = 9000
# The positions of 1 and 3 in each decade.
_EPSILON_RUNGS = [_PER_DECADE * d + part for d in range(_LOWEST, _HIGHEST + 1) for part in (0, 2000)][:-1]


def _four_digit(position: int) -> float:
    decade, offset = divmod(position, _PER_DECADE)
    return float(f"{1000 + offset}e{decade - 3}")


# For each unknown: its values by position, in increasing order, and the positions that are tried first.
CANDIDATES: dict[str, tuple[Callable[[int], float], list[int]]] = {
    # A phased bound jumps up where K does, just past a power of two, so those are the places to look.
    "n": (int, [*(2**power for power in range(LARGEST_COUNT.bit_length())), LARGEST_COUNT]),
    # An ε of four digits is printed whole, so the row's σ is for exactly the ε that it shows.
    "epsilon": (_four_digit, _EPSILON_RUNGS),
}


def needed(unknown: str, bound_at: Callable[[float], float | None], target: float) -> float | None:
    """A value at which the bound meets the target while at the one below it does not; None if none is found.

    `bound_at` is None outside the theorem's regime. The bound need not fall all the way: a phased one has a
    dip in ε, and any may be cut off by its regime.
    """
    value, rungs = CANDIDATES[unknown]

    @cache
    def bound(position: int) -> float:
        found = bound_at(value(position))
        return math.inf if found is None else found

    high = next((rung for rung in rungs if bound(rung) <= target), None)
    if high is None:
        high = _lowest(bound, rungs)
        if bound(high) > target:
            return None
    low = max((rung for rung in rungs if rung < high), default=high)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if bound(middle) <= target else (middle, high)
    return value(high)


def _lowest(bound: Callable[[int], float], rungs: list[int]) -> int:
    """Where the bound is least, near its best rung: step to the best of three points, and halve the step."""
    best = min(rungs, key=bound)
    place = rungs.index(best)
    low, high = rungs[max(place - 1, 0)], rungs[min(place + 1, len(rungs) - 1)]
    step = high - low
    while step > 1 and bound(best) < math.inf:
        step = (step + 1) // 2
        best = min(best, max(best - step, low), min(best + step, high), key=bound)
    return best

"""Tests of a privacy claim by the number of right guesses, and the largest claim that they reject.

Each of m canaries is included by a fair coin of its own. An attacker who sees the output makes r guesses
about the coins, and v are right. A test rejects a true claim with probability at most its `level`.
"""

import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import special

_RELATIVE_ERROR = 1e-7


class Guesses(NamedTuple):
    """m, r and v."""

    canaries: int
    made: int
    correct: int


def p_value(guesses: Guesses, epsilon: float, delta: float) -> float:
    """A bound on the chance of so many right guesses under (ε, δ)-privacy.

    With W binomial of r trials at e^ε/(1 + e^ε), it is P[W ≥ v] + 2mδ·max_i P[v > W ≥ v − i]/i (Steinke,
    Nasr and Jagielski 2023, Corollary 5.4).
    """
    m, r, v = guesses
    if v == 0:
        return 1.0
    wrong = float(special.expit(-epsilon))
    # The largest mean of the masses below v reaches down past the mode, but not far into the tail.
    start = min(v - 1, math.ceil(r * (1 - wrong)) + 1)
    lowest = np.arange(max(0, start - math.ceil(10 * math.sqrt(r * wrong)) - 10), start + 1)
    counts = np.append(lowest, v)
    at_least = np.where(counts > 0, special.betaincc(r - counts + 1, np.maximum(counts, 1), wrong), 1.0)
    largest_mean = np.max((at_least[:-1] - at_least[-1]) / (v - lowest))
    return min(1.0, float(at_least[-1] + 2 * m * delta * largest_mean))


def rejects_gaussian(guesses: Guesses, mu: float, level: float) -> bool:
    """Whether the guesses reject μ-Gaussian DP (Mahloujifar, Melis and Chaudhuri 2024, Algorithm 3).

    Suppose that v or more are right with probability `level`. The trade-off curve then forces some
    probability on each smaller count. `hits` and `misses` bound from below the chance that a random canary is
    guessed rightly, or wrongly, at the counts so far. Together they cannot exceed r/m.
    """
    m, r, v = guesses
    hits, misses = level * v / m, level * (r - v) / m
    for count in range(v - 1, -1, -1):
        forced = float(special.ndtr(special.ndtri(hits) - mu))
        if forced <= misses * (1 + 1e-13):
            break
        hits, misses = hits + count / (r - count) * (forced - misses), forced
        if hits + misses > r / m:
            return True
    return False


def strongest(
    candidates: Iterable[Guesses], rejects: Callable[[Guesses, float], bool]
) -> tuple[float, Guesses]:
    """The largest ε or μ that any candidate rejects, or 0, and that candidate."""
    # With the most promising first, most of the others take one test to dismiss.
    ordered = sorted(candidates, key=lambda each: (each.made - each.correct + 3) / each.made)
    low, best = 0.0, ordered[0]
    for each in ordered:
        if not rejects(each, low):
            continue
        best, high = each, low + 1
        while rejects(each, high):
            low, high = high, 2 * high
        while high - low > _RELATIVE_ERROR * max(high, 1e-3):
            middle = (low + high) / 2
            low, high = (middle, high) if rejects(each, middle) else (low, middle)
    return low, best

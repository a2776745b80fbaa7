"""Pairs for something done to a whole composition: running it on a sample, or keeping its best run.

The inner composition's curve gives two pairs with finitely many outcomes: one that dominates it, and one that
its tests reach. Each is then transformed exactly. A pair here is made from the second if it is `lower`.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise

import numpy as np
from flint import arb

from dpbounds.accounting.curves.bounds import curve_within, dots, lines_of
from dpbounds.accounting.curves.composition import Composition
from dpbounds.accounting.curves.listed import (
    ONE,
    ROUGH,
    ZERO,
    Exact,
    Finite,
    Listed,
    balls,
    dominating,
    mirrored_lines,
    reaching,
)
from dpbounds.accounting.curves.pairs import above, below
from dpbounds.calibration.balls import Ball, ball, precision

_RANKS = 200


@dataclass(frozen=True)
class OnSample(Listed):
    """P = (1 − rate)·Q + rate·P, for the pair of a composition without leaks (Zhu, Dong and Wang 2022).

    If the record is `replaced`, that gives only the positive losses, and the negative ones are their mirror.
    """

    inner: Composition
    rate: Fraction
    replaced: bool = False
    lower: bool = False

    @property
    def directed(self) -> bool:
        return not (self.replaced or self.lower)

    @cached_property
    def largest_loss(self) -> Fraction | None:
        if (largest := self.inner.largest_loss) is None:
            return None
        with precision():
            return (below if self.lower else above)((ball(self.rate) * ball(largest).expm1()).log1p())

    def outcomes(self, reach: float, step: float) -> Iterable[tuple[Ball, Ball]]:
        inner = (
            _reached(self.inner, reach, step) if self.lower else dominating(_lines(self.inner, reach, step))
        )
        masses = [(q + self.rate * (p - q), q) for p, q in inner]
        if not self.replaced:
            return balls(masses)
        positive = balls((p, q) for p, q in masses if p > q)
        rest = 1 - sum(p + q for p, q in positive) + arb(0)
        return [*positive, *((q, p) for p, q in positive), (rest, rest)]


@dataclass(frozen=True)
class Runs:
    """A random number of runs: truncated negative binomial of this shape, or if that is infinite Poisson.

    f is its generating function. Use the methods under `balls.precision()`.
    """

    mean: float
    shape: float

    @property
    def halting(self) -> Ball:
        """The γ of Papernot and Steinke (2022), whose distribution has the mean."""
        return _halting(self.mean, self.shape)

    def none_better(self, chance: Ball) -> Ball:
        """f(1 − chance): that no run is better than a score, if each is with this chance."""
        if self.shape == math.inf:
            return (-self.mean * chance).exp()
        own, least = (self.halting + (1 - self.halting) * chance).log(), self.halting.log()
        return (-self.shape * own).expm1() / (-self.shape * least).expm1() if self.shape else own / least

    def log_weight(self, chance: Ball) -> Ball:
        """log(f′(1 − chance)/mean). An outcome of that rank wins f′ times as often as one run gives it."""
        if self.shape == math.inf:
            return -self.mean * chance
        return -(arb(self.shape) + 1) * ((1 / self.halting - 1) * chance).log1p()


@dataclass(frozen=True)
class BestRun(Listed):
    """An upper bound for the best of a random number of runs, by any score.

    The winner's masses are P·f′(1 − v) and Q·f′(1 − w), where v and w are the chances of a better score
    (Papernot and Steinke 2022). The inner curve bounds w by v. So δ(ε) is at most the mean number of
    runs, times δ(ε) of one run followed by a pair whose tests cover all those factors (f′(1 − w), f′(1 − v)).
    """

    inner: Composition
    runs: Runs

    @cached_property
    def largest_loss(self) -> Fraction | None:
        if self.inner.leaks or (largest := self.inner.largest_loss) is None:
            return None
        with precision():
            if self.runs.shape == math.inf:
                return largest + above(self.runs.mean * ball(largest / 2).tanh())
            most = above(-self.runs.log_weight(arb(1)))
        return largest + min((1 + Fraction(self.runs.shape)) * largest, most)

    def outcomes(self, reach: float, step: float) -> Iterable[tuple[Ball, Ball]]:
        return balls(_best_run(self, reach, step))

    @precision()
    def factors(self, reach: float, step: float) -> Iterator[Exact]:
        """For each range of v, a point that covers its factors, over the mean."""
        lines = [line for line in mirrored_lines(_lines(self.inner, reach, step)) if line[0] < 1e200]
        lines.append((ZERO, ONE))
        odds, deltas = np.array(lines, float).T
        poisson = self.runs.shape == math.inf
        scale = 1 / self.runs.mean if poisson else float(self.runs.halting / (1 - self.runs.halting))
        first = min(1 / self.runs.mean, scale) / 100
        for ends in pairwise([0.0, *np.geomspace(first, 1, _RANKS).tolist()[:-1], 1.0]):
            # Along one line w = odds·v + δ the factors' ratio is monotone, so it is largest at an end.
            rises = [(odds * v + deltas - v) / (1 if poisson else scale + v) for v in ends]
            line = balls([lines[np.argmin(np.maximum(*rises))]])[0]
            own = [self.runs.log_weight(arb(v)) for v in ends]
            other = [self.runs.log_weight(line[0] * v + line[1]) for v in ends]
            loss = (own[0] - other[0]).max(own[1] - other[1])
            # Raising a factor that is next to nothing keeps the fractions short.
            height = above(own[0].max(-(reach**2)).exp())
            yield height * below((-loss.upper()).exp()), height


@dataclass(frozen=True)
class BestByRank(Listed):
    """A lower bound for the best run: the winner under one score.

    The outcomes of least loss, up to the mass `head` under Q, score highest. They seldom win under P, which
    leaves more wins to the outcomes of most loss, that come next.
    """

    inner: Composition
    runs: Runs
    head: Fraction

    @cached_property
    def largest_loss(self) -> Fraction | None:
        if self.inner.largest_loss is None:
            return None
        with precision():
            return max([ZERO, *(below(loss) for loss, _, _ in self._significant(*ROUGH))])

    def outcomes(self, reach: float, step: float) -> Iterable[tuple[Ball, Ball]]:
        falling, first, room = balls(_reached(self.inner, reach, step)), [], ball(self.head)
        while room > 0 and falling and falling[-1][0] < falling[-1][1]:
            p, q = falling.pop()
            part = arb(1) if q < room else arb(float(room / q) * 0.999)
            first.append((p * part, q * part))
            room -= q
            if part < 1:
                falling.append((p * (1 - part), q * (1 - part)))
                break
        ranks = accumulate(self._split(first + falling), lambda a, b: (a[0] + b[0], a[1] + b[1]))
        left = [(arb(1), arb(1)), *([*map(self.runs.none_better, rank)] for rank in ranks)]
        return [(p - p_after, q - q_after) for (p, q), (p_after, q_after) in pairwise(left)] + [
            (self.runs.none_better(arb(1)),) * 2
        ]

    def _split(self, ranked: list[tuple[Ball, Ball]]) -> Iterator[tuple[Ball, Ball]]:
        """Ties are broken by a coin that is published, which tells more than one large outcome does."""
        for p, q in ranked:
            halvings = math.ceil(math.log2(max(1, 20 * self.runs.mean * float(p + q))))
            yield from ((p / 2**each, q / 2**each) for each in [halvings, *range(halvings, 0, -1)])


@lru_cache(maxsize=8)
def _lines(inner: Composition, reach: float, step: float) -> list[Exact]:
    return lines_of(curve_within(inner, reach, step).upper, inner.largest_loss, reach, step)


@lru_cache(maxsize=8)
def _reached(inner: Composition, reach: float, step: float) -> list[Exact]:
    curve = curve_within(inner, reach, step)
    losses = dots(curve.upper, inner.largest_loss, reach, step)
    tests = [curve.test(sign * loss) for loss in losses for sign in (1, -1)]
    return reaching([(ONE, ONE), *((q, p) for q, p in tests if q < 1)])


@lru_cache(maxsize=8)
def _best_run(best: BestRun, reach: float, step: float) -> list[Exact]:
    reach, mean = math.sqrt(reach**2 + 2 * math.log(best.runs.mean)), best.runs.mean
    factors = Finite(tuple((p, q) for p, q in reaching(best.factors(reach, step)) if p))
    both = best.inner + Composition.of(factors)
    one = curve_within(both, reach, step).upper
    lines = lines_of(one, both.largest_loss, reach, step)
    return dominating([(odds, min(ONE, Fraction(mean) * delta)) for odds, delta in lines])


@lru_cache(maxsize=64)
def _halting(mean: float, shape: float) -> Ball:
    """Bisection on log γ, to more bits than any grid has. The mean falls as γ rises."""
    with precision(800):
        low, high = arb(-100), arb(0)
        for _ in range(600):
            middle = (low + high) / 2
            reached = (-middle).expm1() * (shape / -(shape * middle).expm1() if shape else -1 / middle)
            if reached > mean:
                low = middle
            elif reached < mean:
                high = middle
            else:
                break
        return low.union(high).exp()

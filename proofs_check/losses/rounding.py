"""Proves a bound on the rounding error of a loss's generated derivative, at every score and target.

The inputs are covered with boxes, and the box with the worst running error bound is halved until all are
good. A box may also limit a combination such as s − y, since a loss bends along its lines. Near the border
of a piece, rounding may choose the wrong one; z3 bounds how far the two derivatives differ there.
"""

import heapq
import math
from collections import Counter
from contextlib import suppress
from itertools import count, permutations
from typing import NamedTuple

import sympy as sp

from dpbounds import digits
from dpbounds.calibration.rounding import ROUNDOFF, above
from proofs_check.losses.intervals import Enclosure, MaybeNaNError, enclosure
from proofs_check.losses.pieces import Piece
from proofs_check.losses.program import SCORE, TARGET, Branch, Program
from proofs_check.losses.reading import s, y
from proofs_check.losses.search import NotDecidedError, Search, exponentials
from proofs_check.prover.formulas import lt

SCORE_LIMIT = 2.0**60
# As parts of the slope: the error at which halving stops, and the largest that is accepted.
_GOOD, LARGEST_ERROR = 2.0**-43, 2.0**-26
_MOST_HALVINGS = 1500
_SAFE_EXPONENT = 128

Box = dict[int, tuple[float, float]]


class _Errors(NamedTuple):
    """Of the result, and of each guard whose sign may come out wrong; `worst` has them on one scale."""

    worst: float
    result: float
    guards: dict[sp.Expr, float]
    ranges: Box


def rounding_bound(program: Program, search: Search, slope: float) -> tuple[float, float]:
    """A limit on the score, and a bound on the error of the derivative clipped to at most ±slope.

    y·exp(−s) is NaN at y = 0 once the exponential overflows. Only such a loss gets a lower limit on the
    score, at which some exponent has passed 64.
    """
    pieces = list(dict.fromkeys(branch.piece for branch in program.branches))
    for limit in (SCORE_LIMIT, *_safe_limit(pieces, search)):
        box = {SCORE: (-limit, limit), TARGET: (float(search.low), float(search.high))}
        covers: list[_Errors] = []
        for branch in program.branches:
            covers += _Cover(program, branch, slope).of(box)
            if any(each.worst > LARGEST_ERROR for each in covers):
                break
        else:
            slack: Counter[sp.Expr] = Counter()
            for each in covers:
                slack |= Counter(each.guards)
            error = max(each.result for each in covers) + _wrong_piece(pieces, slack, search, slope)
            return limit, float(digits.up(above(error), 2))
    raise NotDecidedError


def _safe_limit(pieces: list[Piece], search: Search) -> list[float]:
    exponents = [each.exp * sp.log(each.base) for piece in pieces for each in exponentials(piece.first)]
    at_ends = [g.xreplace({y: end}) for g in exponents for end in (search.low, search.high)]
    lines = [g for g in at_ends if g.diff(s).is_number and g.has(s)]
    if not lines or any(abs(g.xreplace({s: 0})) > _SAFE_EXPONENT / 4 for g in lines):
        return []
    return [2.0 ** math.floor(math.log2(_SAFE_EXPONENT / max(abs(g.diff(s)) for g in lines)))]


def _wrong_piece(pieces: list[Piece], slack: Counter[sp.Expr], search: Search, slope: float) -> float:
    """How far f′ is from that of a piece whose tests are missed by no more than their rounding errors."""
    bound, pairs = 0.0, permutations(pieces, 2)
    for chosen, true in ((a, b) for a, b in pairs if a.first != b.first):
        missed = ((test, sp.Rational(digits.up(slack[test.guard], 1))) for test in chosen.tests)
        near = [test.within(by) if by else test.condition() for test, by in missed]
        difference = chosen.first - true.first
        while not _within(difference, sp.Rational(bound), [*near, *true.conditions], search):
            bound = 4 * bound or 2.0 ** math.floor(math.log2(64 * ROUNDOFF * slope))
            if bound > LARGEST_ERROR * slope:
                raise NotDecidedError
    return bound


def _within(difference: sp.Expr, bound: sp.Expr, conditions: list[sp.Basic], search: Search) -> bool:
    return not any(search.may_hold([*conditions, lt(bound, sign * difference)]) for sign in (1, -1))


class _Cover:
    """Boxes that cover the inputs at which the code can take one branch."""

    def __init__(self, program: Program, branch: Branch, slope: float) -> None:
        self._operations, self._branch, self._slope = program.operations, branch, slope
        needed = {branch.result, *(place for place, _ in branch.tests)}
        for place in reversed(range(len(self._operations))):
            needed.update(self._operations[place].inputs if place in needed else ())
        self._places = sorted(needed - {SCORE, TARGET})
        direct = {each for each in program.combinations if max(self._operations[each].inputs) <= TARGET}
        others = set(self._places) - direct
        alone = {branch.result, *(each for place in others for each in self._operations[place].inputs)}
        together = sorted(needed & program.combinations)
        self._sides = [*together, *(each for each in (SCORE, TARGET) if each in alone or not together)]
        self._guards = {
            place: test.guard for (place, _), test in zip(branch.tests, branch.piece.tests, strict=False)
        }
        self._scales = {
            guard: max(1.0, abs(float(guard.as_coeff_Add()[0]))) for guard in self._guards.values()
        }

    def of(self, whole: Box) -> list[_Errors]:
        """The errors in each box."""
        order = count()
        first = self._errors(whole)
        waiting = [(-first.worst, 0, whole, first, Counter[int]())] if first else []
        for _ in range(_MOST_HALVINGS):
            if not waiting or waiting[0][3].worst <= _GOOD:
                break
            _, _, box, errors, cuts = heapq.heappop(waiting)
            options = []
            for side, ends in errors.ranges.items():
                boxes = [box | {side: half} for half in _halves(*ends)]
                halves = [(each, found) for each in boxes if (found := self._errors(each))]
                worst = max((found.worst for _, found in halves), default=0.0)
                # A side that helps at once is best. Otherwise they take turns.
                options.append((worst if worst < 0.8 * errors.worst else math.inf, cuts[side], side, halves))
            *_, side, halves = min(options, key=lambda option: option[:3])
            for half, found in halves:
                heapq.heappush(waiting, (-found.worst, -1 - next(order), half, found, cuts + Counter([side])))
        return [each[3] for each in waiting]

    def _errors(self, box: Box) -> _Errors | None:
        """None if the branch is not taken anywhere in the box."""
        found = {each: Enclosure(*box[each]) for each in (SCORE, TARGET)}
        tests, worst = dict(self._branch.tests), math.inf
        result, guards = math.inf, {}
        with suppress(MaybeNaNError):
            for place in self._places:
                operation = self._operations[place]
                each = enclosure(operation, [found[i] for i in operation.inputs], box.get(place))
                if each is None:
                    return None
                found[place] = each
                if place in tests and (each.high <= 0 if tests[place] else each.low > 0):
                    return None
            if any(found[i].high <= 0 if positive else found[i].low > 0 for i, positive in tests.items()):
                return None
            low, high, error = found[self._branch.result]
            result = 0.0 if low >= self._slope or high <= -self._slope else error
            for place, guard in self._guards.items():
                if found[place].least == 0 and not self._has_exact_sign(place, found):
                    guards[guard] = found[place].error
            worst = max([result / self._slope, *(guards[each] / self._scales[each] for each in guards)])
        ranges = {side: box.get(side, found[side][:2]) for side in self._sides if side in found}
        return _Errors(worst, result, guards, ranges or {SCORE: box[SCORE]})

    def _has_exact_sign(self, place: int, found: dict[int, Enclosure]) -> bool:
        """Rounding never changes the sign of a sum or a difference of two floats."""
        name, inputs, *_ = self._operations[place]
        if name == "negative":
            return self._has_exact_sign(inputs[0], found)
        return name in ("+", "-") and not any(found[each].error for each in inputs)


def _halves(low: float, high: float) -> list[tuple[float, float]]:
    """Split at zero, or else by order of magnitude while there are several."""
    small, large = sorted((abs(low), abs(high)))
    if low < 0 < high:
        middle = 0.0
    elif small < 1e-200:
        middle = math.copysign(1.0 if large > 16 else large / 16, low + high)
    elif large > 4 * small:
        middle = math.copysign(math.sqrt(small) * math.sqrt(min(large, 1e300)), low + high)
    else:
        middle = low / 2 + high / 2
    return [(low, middle), (middle, high)] if low < middle < high else [(low, high)]

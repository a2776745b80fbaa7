"""Proves a goal from bounds on its sums, each by induction on the number of terms.

A term is at most a sum of parts A·h(k), with A free of k. For each part a function T is guessed, with
h(k) ≤ T(k) − T(k − 1); that gives geometric and telescoping sums exactly, and powers of k by an integral.
z3 checks every guess, so a wrong one proves nothing. The ends of a sum are taken to be whole numbers.
"""

from collections.abc import Iterator
from itertools import islice, product
from typing import NamedTuple

import sympy as sp
from sympy.concrete.gosper import gosper_term

from proofs_check.prover import decision, domination, logarithms, smt
from proofs_check.prover.decision import Proof
from proofs_check.prover.formulas import eq, free_extremes, le, substitute, written_out
from proofs_check.prover.steps import Implication

# Up to this many terms are written out, which loses nothing.
_MOST_WRITTEN = 8
_MOST_ATTEMPTS = 6
_BASEL = Proof(decision.IDENTITY, frozenset({"basel"}), ())
_i, _LAST = sp.Dummy("index", positive=True), sp.Dummy("last", real=True)


class _Fact(NamedTuple):
    """A sum is at most `bound`, or if `exact` equal to it."""

    total: sp.Sum
    bound: sp.Expr
    exact: bool
    proofs: list[Proof]


class _Part(NamedTuple):
    """A·h(k), and the guess T for h. `exact` says that T(k) − T(k − 1) is meant to equal h(k)."""

    size: sp.Expr
    shape: sp.Expr
    partial: sp.Expr
    exact: bool


def proofs(goal: Implication, quick: bool) -> list[Proof]:
    """Proofs of a goal whose claims hold sums, or nothing."""
    claims = tuple(map(_with_short_sums, goal.claims))
    totals = sorted(sp.Tuple(*claims).atoms(sp.Sum), key=str)
    series = [_Series(each, goal.given) for each in totals if len(each.limits) == 1]
    series = [each for each in series if each.first.is_Integer and each.first > 0 and each.counted]
    facts = [fact for each in series for fact in each.bounds()]
    under = [proof for fact in facts for proof in fact.proofs]
    if len(claims) == 1 and (found := _by_domination(claims[0], facts, goal.given)):
        return [*found, *under]
    known = [(eq if fact.exact else le)(fact.total, fact.bound) for fact in facts]
    for one in series:
        others = [
            each for each in series if each is not one and (each.first, each.last) == (one.first, one.last)
        ]
        for total, term in [(0, 0), *((each.total, each.term) for each in others)]:
            if proof := one.holds(le(term, one.term)):
                known, under = [*known, le(total, one.total)], [*under, *one.counted, *proof]
    with smt.hurried():
        whole = decision.prove(Implication(claims, (*goal.given, *known)), (), quick)
    return [whole, *under] if whole else []


def _by_domination(claim: sp.Basic, facts: list[_Fact], given: tuple[sp.Basic, ...]) -> list[Proof]:
    """With each sum replaced by its bound, where that can only make the claim harder."""
    if not isinstance(claim, sp.Le | sp.Ge):
        return []
    exists = decision.briefly(sp.And(*(le(side, side) for side in claim.args)), given)
    excess = _evaluated(claim.lts) - _evaluated(claim.gts)
    options = []
    for term in sp.Add.make_args(excess):
        size, total = term.as_independent(sp.Sum, as_Add=False)
        usable = [f.bound for f in facts if f.total == total and (f.exact or size.is_nonnegative)]
        options.append([size * bound for bound in usable] or [term])
    attempts = [sp.Add(*terms) for terms in islice(product(*options), _MOST_ATTEMPTS)]
    found = (domination.proofs(each, given) for each in attempts if exists)
    return next(([*exists, *each] for each in found if each), [])


def _with_short_sums(claim: sp.Basic) -> sp.Basic:
    """The claim with each short sum replaced by its terms."""
    short = {}
    for total in claim.atoms(sp.Sum):
        (_, first, last), *others = total.limits
        if not others and first.is_Integer and last.is_Integer and -1 <= last - first < _MOST_WRITTEN:
            short[total] = written_out(total, evaluate=False)
    return substitute(claim, short, evaluate=False)


class _Series:
    def __init__(self, total: sp.Sum, given: tuple[sp.Basic, ...]) -> None:
        ((index, self.first, self.last),) = total.limits
        # The index here is positive, so a sum from 0 is shifted.
        shift = int(self.first == 0)
        self.first, self.last = self.first + shift, self.last + shift
        self.total, self._given = total, given
        self.term = substitute(total.function, {index: _i - shift}, evaluate=False)
        self.counted = decision.briefly(le(self.first - 1, self.last), given)
        # A minimum or a maximum is often won by the same side throughout.
        for node in sorted(free_extremes(self.term), key=str) if self.counted else ():
            for side in node.args:
                if proof := self.holds(eq(node, side)):
                    self.term = substitute(self.term, {node: side}, evaluate=False)
                    self.counted = [*self.counted, *proof]
                    break

    def holds(self, claim: sp.Basic, after: int = 0) -> list[Proof]:
        """A proof for every index in the sum's range, leaving out some at the start; or nothing."""
        return decision.briefly(claim, (*self._given, le(self.first + after, _i), le(_i, self.last)))

    def bounds(self) -> Iterator[_Fact]:
        """The best bound comes first."""
        term = _evaluated(self.term)
        if (fact := self._summed(term, exact=True)) is not None:
            yield fact
            return
        above = _above(term)
        size = sp.expand(above * _i**2)
        if size.is_nonnegative and not size.has(_i) and (proof := self.holds(le(self.term, above))):
            yield _Fact(self.total, size * sp.pi**2 / 6, False, [*self.counted, *proof, _BASEL])
        if (fact := self._summed(above, exact=False)) is not None:
            yield fact
        for form, end in product(dict.fromkeys([term, above]), (self.first, self.last)):
            largest = substitute(form, {_i: end})
            # In an empty sum it may have no value, which a product with the count could hide.
            exists = decision.briefly(le(largest, largest), self._given)
            if proof := exists and self.holds(le(self.term, largest)):
                count = self.last - self.first + 1
                yield _Fact(self.total, count * largest, False, [*self.counted, *proof])
                return

    def _summed(self, majorant: sp.Expr, exact: bool) -> _Fact | None:
        """The sum, from a formula that its term is equal to, or at most."""
        parts = _parts(majorant)
        if parts is None or (exact and not all(part.exact for part in parts)):
            return None
        expanded = sp.Add(*(each.size * each.shape for each in parts))
        needed = [self.holds((eq if exact else le)(self.term, expanded))]
        bound = sp.S.Zero
        for part in parts:
            rise = part.partial - substitute(part.partial, {_i: _i - 1})
            needed.append(self.holds((eq if part.exact else le)(part.shape, rise), after=1))
            # The size must have a value even where the sum is empty.
            needed.append(decision.briefly(le(part.size if part.exact else 0, part.size), self._given))
            start = substitute(part.shape - part.partial, {_i: self.first})
            bound += part.size * (start + substitute(part.partial, {_i: _LAST}))
        # The induction starts from one term, so a sum that may have none is checked apart.
        empty = (eq if exact else le)(0, substitute(bound, {_LAST: self.first - 1}))
        filled = decision.briefly(le(self.first, self.last), self._given)
        if filled := filled or decision.briefly(empty, self._given):
            return self._fact(substitute(bound, {_LAST: self.last}), exact, [*needed, filled])
        bound = substitute(bound, {_LAST: sp.Max(self.first, self.last, evaluate=False)})
        return self._fact(sp.Max(0, bound, evaluate=False), False, needed)

    def _fact(self, bound: sp.Expr, exact: bool, needed: list[list[Proof]]) -> _Fact | None:
        found = [each for proof in (self.counted, *needed) for each in proof]
        return _Fact(self.total, bound, exact, found) if all(needed) else None


def _evaluated(node: sp.Basic) -> sp.Basic:
    """With 4ᵏ as 2²ᵏ, and sympy's usual simplifications, which can give a value where there was none."""
    if not node.args or isinstance(node, sp.Sum):
        return node
    parts = map(_evaluated, node.args)
    if node.is_Pow and node.base.is_Rational and node.base > 0 and not node.exp.is_number:
        return sp.Mul(
            *(base ** (power * _evaluated(node.exp)) for base, power in logarithms.factors(node.base))
        )
    return node.func(*parts, evaluate=False) if isinstance(node, sp.Min | sp.Max) else node.func(*parts)


def _parts(majorant: sp.Expr) -> list[_Part] | None:
    if majorant.is_rational_function(_i):
        size, shape = sp.factor(majorant).as_independent(_i, as_Add=False)
        if whole := _part(size, shape):
            return [whole]
    sizes: dict[sp.Expr, sp.Expr] = {}
    for term in sp.Add.make_args(sp.expand(majorant, log=False)):
        size, shape = sp.factor_terms(term).as_independent(_i, as_Add=False)
        sizes[shape] = sizes.get(shape, 0) + size
    parts = []
    while sizes:
        shape, size = sizes.popitem()
        # g(k) − g(k − 1) and g(k) − g(k + 1) telescope, whatever g is.
        for shift in (1, -1):
            if sizes.get(other := substitute(shape, {_i: _i + shift})) == -size:
                del sizes[other]
                parts.append(_Part(size, shape - other, shape if shift < 0 else -other, True))
                break
        else:
            if (part := _part(size, shape)) is None:
                return None
            parts.append(part)
    return parts


def _part(size: sp.Expr, shape: sp.Expr) -> _Part | None:
    if shape.has(sp.floor, sp.ceiling, sp.Min, sp.Max):
        return None
    ratio = sp.simplify(substitute(shape, {_i: _i + 1}) / shape)
    if not ratio.has(_i):
        return _Part(size, shape, shape * (_i if ratio == 1 else sp.radsimp(ratio / (ratio - 1))), True)
    if ratio.is_rational_function(_i) and (factor := gosper_term(shape, _i)) is not None:
        return _Part(size, shape, shape * sp.factor(factor + 1), True)
    base, power = shape.as_base_exp()
    if not (power.is_Rational and (base - _i).is_number):
        return None
    if power == -1:
        return _Part(size, shape, sp.log(base), False)
    # A convex term is at most its mean around k, and a rising one at most its mean after k.
    return _Part(size, shape, (base + (sp.S.Half if power < 0 else 1)) ** (power + 1) / (power + 1), False)


def _above(node: sp.Expr) -> sp.Expr:
    """A guess at an upper bound without roundings, extremes or roots of sums, for positive quantities."""
    if not node.has(_i):
        return node
    if isinstance(node, sp.floor | sp.ceiling):
        return _above(node.args[0]) + int(isinstance(node, sp.ceiling))
    if node.is_Add or isinstance(node, sp.Max):
        return sp.Add(*map(_above, node.args))
    if isinstance(node, sp.Min):
        return _above(next(each for each in node.args if each.has(_i)))
    if node.is_Mul:
        return sp.Mul(*map(_above, node.args))
    if not (node.is_Pow and node.exp.is_Rational):
        return node
    if node.exp < 0:
        options = node.base.args if isinstance(node.base, sp.Min) else (node.base,)
        return sp.Add(*(_below(each) ** node.exp for each in options))
    base = _above(node.base)
    if node.exp > 1 or (base - _i).is_number:
        return base**node.exp
    return sp.Add(*(each**node.exp for each in sp.Add.make_args(sp.expand(base, log=False))))


def _below(node: sp.Expr) -> sp.Expr:
    if isinstance(node, sp.Max):
        return _below(next(each for each in node.args if each.has(_i))) if node.has(_i) else node
    if isinstance(node, sp.floor | sp.ceiling) and node.has(_i):
        return node.args[0] / (2 if isinstance(node, sp.floor) else 1)
    return sp.Mul(*map(_below, node.args)) if node.is_Mul else node

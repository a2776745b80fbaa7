"""Prove, for the whole regime, that a formula has a positive value and meets a sufficient condition."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from dpbounds import digits
from dpbounds.errors import InputError
from dpbounds.spec import symbols as sym
from proofs_check.formula_audit import points
from proofs_check.formula_audit.question import Question
from proofs_check.formula_audit.sufficient import CONDITIONS, any_condition
from proofs_check.prover import counterexamples, decision
from proofs_check.prover.formulas import eq, le, lt, substitute
from proofs_check.prover.steps import Implication

# log(1/δ). As a positive symbol it makes most questions polynomial.
_LOG_INVERSE_DELTA = sp.Symbol("log(1/delta)", positive=True)
_ANY = "at each point the textbook, tail or slope condition holds"


def unproved_need(question: Question) -> sp.Basic | None:
    """The first condition for σ to exist and be positive that could not be proved."""
    needs = dict.fromkeys(need for each in question.released for need in each.needs)
    return next((need for need in needs if not proved(question, need, ())), None)


def privacy(question: Question, also: Sequence[sp.Basic] = ()) -> list[str]:
    """Why the noise is enough wherever the regime and `also` hold; empty if that could not be proved."""
    if question.delta.is_nonpositive:
        return []
    reasons = []
    for cost in question.costs:
        claims = {reason: condition(cost, question.delta) for reason, condition in CONDITIONS.items()}
        claims[_ANY] = any_condition(cost, question.delta)
        reason = next((reason for reason, claim in claims.items() if proved(question, claim, also)), None)
        if reason is None:
            return []
        reasons.append(reason)
    return list(dict.fromkeys(reasons))


def with_bounded_factors(question: Question, found: Sequence[points.Point]) -> Question:
    """The question with each cost's factor that is free of ε and δ replaced by a proved upper bound.

    That is a question about ε and δ alone, which is far easier. The points only suggest the bound.
    """
    costs = []
    for cost in question.costs:
        factor, rest = cost.as_independent(sym.epsilon, sym.delta, as_Add=False)
        if not factor.is_number and 0 < (seen := points.largest(question, factor, found)) < math.inf:
            guesses = dict.fromkeys(sp.Rational(digits.up(seen * (1 - 1e-12), count)) for count in (8, 3, 1))
            claims = {each: sp.And(lt(0, factor), le(factor, each)) for each in guesses}
            factor = next((each for each, claim in claims.items() if proved(question, claim, ())), factor)
        costs.append(factor * rest)
    return replace(question, costs=tuple(dict.fromkeys(costs)))


def is_empty(question: Question) -> bool:
    """Whether it is proved that no point is in the regime."""
    return proved(question, sp.Not(sp.And(*question.regime), evaluate=False), ())


def suspect(question: Question, claim: sp.Basic) -> dict[str, float] | None:
    """A point of the regime at which the solver finds the claim false. It is only a candidate."""
    with suppress(InputError, OverflowError, TypeError):
        goal = Implication((claim,), (*_given(question), *_definitions(question)))
        if (point := counterexamples.find(goal, {})) is not None:
            return {name: float(point.get(symbol, 1)) for name, symbol in question.parameters.items()}
    return None


def proved(question: Question, claim: sp.Basic, also: Sequence[sp.Basic]) -> bool:
    """Whether the claim is proved wherever the regime and `also` hold."""
    given = (*_given(question), *also)
    given += (*(le(1, count) for count in question.counts), *_logarithms_of(given, claim))
    claim, *hypotheses = map(_with_plain_logarithms, (claim, *given))
    # Most proofs need neither what K and n̄ are, nor that the symbol is a logarithm, and are quicker without.
    definitions = _definitions(question)
    for more in dict.fromkeys(
        [(), definitions[-1:], (*definitions, eq(_LOG_INVERSE_DELTA, -sp.log(sym.delta)))]
    ):
        # The prover refuses a formula that is past its limits, which leaves the claim open.
        with suppress(InputError):
            if decision.prove(Implication((claim,), (*hypotheses, *more)), quick=True):
                return True
    return False


def _given(question: Question) -> tuple[sp.Basic, ...]:
    phased = [each for each in question.released if each.phases != 1]
    return (
        *question.regime,
        *(f for each in phased for f in (le(1, each.phase), le(each.phase, each.phases))),
    )


def _definitions(question: Question) -> tuple[sp.Basic, ...]:
    return tuple(eq(count, value) for count, value in question.counts.items())


def _logarithms_of(given: Sequence[sp.Basic], claim: sp.Basic) -> Iterator[sp.Basic]:
    """log a < log b, where a is a term of a sum b in the claim, or a < b is a hypothesis between products.

    Also log(1 − δ) < 0.
    """
    for logarithm in sorted(claim.atoms(sp.log), key=str):
        (total,) = logarithm.args
        if total.is_Add and all(term.is_positive for term in total.args):
            yield from (lt(sp.log(term), logarithm) for term in total.args)
        elif total == 1 - sym.delta:
            yield lt(logarithm, 0)
    products = [
        each
        for each in given
        if each.is_Relational and all(side.is_positive and not side.has(sp.Add, sp.log) for side in each.args)
    ]
    inside = {symbol for logarithm in claim.atoms(sp.log) for symbol in logarithm.free_symbols}
    inside = inside.union(*(each.free_symbols for each in products if each.free_symbols & inside))
    for each in products:
        if each.free_symbols <= inside:
            yield each.func(sp.log(each.lhs), sp.log(each.rhs), evaluate=False)


def _with_plain_logarithms(formula: sp.Basic) -> sp.Basic:
    """The formula with log(2.5/δ) as log 5 − log 2 + log(1/δ), so that equal logarithms look alike."""
    return substitute(formula, {each: _logarithm(each.args[0]) for each in formula.atoms(sp.log)})


def _logarithm(inside: sp.Expr) -> sp.Expr:
    if inside == sym.delta:
        return -_LOG_INVERSE_DELTA
    if inside.is_Rational and inside > 0:
        return sp.Add(*(count * sp.log(factor) for factor, count in sp.factorrat(inside, limit=100).items()))
    if inside.is_Mul and all(factor.is_positive for factor in inside.args):
        return sp.Add(*map(_logarithm, inside.args))
    if inside.is_Pow and inside.base.is_positive:
        return inside.exp * _logarithm(inside.base)
    return sp.log(inside)

"""Searches for a point at which an implication fails. Only `evaluation` is trusted to confirm one."""

from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

import sympy as sp

from dpbounds.errors import InputError
from proofs_check.prover import evaluation
from proofs_check.prover.decision import LOG_FACTS, QUICK_TRIES, Query, parts
from proofs_check.prover.evaluation import Point, UndecidedError
from proofs_check.prover.formulas import written_out
from proofs_check.prover.steps import Implication

_REFINEMENTS, _MOST_FOR_LONG_SEARCH = 6, 12
_GUESSES = tuple(map(sp.Rational, ("1/2", "2", "3", "10", "1/1000", "1000")))


def _defines(relation: sp.Basic) -> bool:
    return isinstance(relation, sp.Eq) and relation.lhs.is_Symbol and not relation.rhs.has(relation.lhs)


def find(goal: Implication, hint: Point) -> Point | None:
    """A point that certainly meets the hypotheses and certainly breaks a claim."""
    for candidate in _candidates(goal, hint):
        point = {symbol: candidate.get(symbol, sp.S.One) for symbol in sorted(goal.symbols, key=str)}
        with suppress(UndecidedError):
            # A hypothesis "symbol = expression" fixes the symbol exactly, where z3 only comes close.
            for each in filter(_defines, goal.given):
                point[each.lhs] = evaluation.value(each.rhs, point)
            if (
                evaluation.allowed(point)
                and all(evaluation.truth(each, point) for each in goal.given)
                and not all(evaluation.truth(each, point) for each in goal.claims)
            ):
                return point
    return None


@lru_cache(maxsize=4096)
def satisfiable(given: tuple[sp.Basic, ...], hint: tuple[tuple[sp.Symbol, sp.Expr], ...]) -> bool:
    """Whether a point was found that meets all the hypotheses."""
    return find(Implication((sp.false,), given), dict(hint)) is not None


def _candidates(goal: Implication, hint: Point) -> Iterator[Point]:
    """The hint, then z3's solutions. Each miss pins the logarithms down where it missed; then guesses."""
    if hint:
        yield hint
    # Hypotheses that bound sizes from above all hold where every size is zero.
    if goal.claims == (sp.false,):
        yield {**{symbol: sp.S.Zero for symbol in goal.symbols if not symbol.is_positive}, **hint}
    if hint:
        yield _completed(goal, hint)
    # On many variables, a long search by z3 can run far past its count of work.
    query, patient = Query(goal), len(goal.symbols) <= _MOST_FOR_LONG_SEARCH
    for attempt in range(_REFINEMENTS):
        answer = query.solve(LOG_FACTS[: 2 + attempt % 2], None if patient and not attempt else QUICK_TRIES)
        if answer.verdict == "unsat":
            return
        if answer.verdict == "unknown":
            continue
        point = query.point(answer)
        yield point
        pinned = {symbol: _simple(point.get(symbol, sp.S.One), whole) for symbol, whole in _inexact(goal)}
        if not pinned:
            return
        yield _completed(goal, pinned)
        for inside in list(query.translation.log_arguments):
            with suppress(UndecidedError, InputError):
                query.translation.term(sp.log(_simple(evaluation.value(inside, point), whole=False)))
    for guess in _GUESSES:
        yield _completed(goal, {symbol: _simple(guess, whole) for symbol, whole in _inexact(goal)})


def _completed(goal: Implication, pinned: Point) -> Point:
    """The pinned values, and z3's choice for the other symbols once the logarithms are numbers."""
    if goal.symbols <= pinned.keys() or any(abs(v) > 1e300 for v in pinned.values()):
        return pinned
    with suppress(UndecidedError, InputError, TypeError):
        # Refuses a power that is too large to write out, before the substitution would try to.
        for power in parts(goal, sp.Pow):
            if power.free_symbols <= pinned.keys():
                evaluation.value(power, pinned)
        rest = goal.at(pinned)
        totals = parts(rest, sp.Sum)
        if any(len(each.limits) > 1 or each.limits[0][2] - each.limits[0][1] > 64 for each in totals):
            return pinned
        query = Query(rest.at({each: written_out(each) for each in totals}))
        if (answer := query.solve((), QUICK_TRIES)).verdict == "sat":
            return {**query.point(answer), **pinned}
    return pinned


def _inexact(goal: Implication) -> list[tuple[sp.Symbol, bool]]:
    """The symbols that the translation loses information about, and whether each should be whole."""
    counts = [power.exp for power in parts(goal, sp.Pow)]
    counts += [sp.Tuple(*limit[1:]) for total in parts(goal, sp.Sum) for limit in total.limits]
    whole = {s for count in counts for s in count.free_symbols} | {s for s in goal.symbols if s.is_integer}
    inside = {s for part in parts(goal, sp.log, sp.exp, sp.floor, sp.ceiling) for s in part.free_symbols}
    return [(symbol, symbol in whole) for symbol in (whole | inside) & goal.symbols]


def _simple(number: sp.Expr, whole: bool) -> sp.Expr:
    if whole:
        return sp.ceiling(number)
    return number if number.is_Rational else sp.Rational(str(number.evalf(6)))

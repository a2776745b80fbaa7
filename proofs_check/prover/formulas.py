"""Relations and substitutions that sympy leaves unevaluated, so that only the checker decides them."""

from collections.abc import Mapping

import sympy as sp
from sympy.core.function import AppliedUndef

Replacements = Mapping[sp.Basic, sp.Basic | int]


def le(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """left ≤ right."""
    return sp.Le(left, right, evaluate=False)


def lt(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """left < right."""
    return sp.Lt(left, right, evaluate=False)


def eq(left: sp.Expr, right: sp.Expr) -> sp.Basic:
    """left = right."""
    return sp.Eq(left, right, evaluate=False)


def substitute(formula: sp.Basic, values: Replacements, evaluate: bool = True) -> sp.Basic:
    """Replace all at once. A function such as σ may map to a `Lambda`; a sum's own index is left alone.

    With `evaluate`, sympy simplifies the arithmetic, which can give a value where there was none.
    """
    if formula in values:
        return sp.sympify(values[formula])
    if not formula.args:
        return formula
    if isinstance(formula, sp.Sum):
        inner = {old: new for old, new in values.items() if old not in formula.variables}
        limits = [(i, *(substitute(end, values, evaluate) for end in ends)) for i, *ends in formula.limits]
        return sp.Sum(substitute(formula.function, inner, evaluate), *limits)
    parts = tuple(substitute(part, values, evaluate) for part in formula.args)
    if isinstance(formula, AppliedUndef) and formula.func in values:
        function: sp.Lambda = values[formula.func]
        return substitute(function.expr, dict(zip(function.variables, parts, strict=True)), evaluate)
    if parts == formula.args:
        return formula
    if isinstance(formula, sp.Max | sp.Min | sp.Rel) or not (evaluate or isinstance(formula, sp.Tuple)):
        return formula.func(*parts, evaluate=False)
    return formula.func(*parts)


def written_out(total: sp.Sum, evaluate: bool = True) -> sp.Expr:
    """A sum over one index between whole numbers, term by term."""
    ((index, first, last),) = total.limits
    terms = (substitute(total.function, {index: i}, evaluate) for i in range(first, last + 1))
    return sp.Add(*terms, evaluate=evaluate)


def free_extremes(formula: sp.Basic) -> list[sp.Expr]:
    """The minima and maxima that have one value throughout, since they hold the index of none of its sums."""
    indices = {index for total in formula.atoms(sp.Sum) for index in total.variables}
    return [each for each in formula.atoms(sp.Min, sp.Max) if not each.free_symbols & indices]


def partial_terms(formula: sp.Basic) -> list[sp.Expr]:
    """The powers, logarithms and cases in a formula that the signs of its symbols do not show to exist."""

    def exists(term: sp.Expr) -> bool:
        if term.is_Pow and term.exp.is_Rational and term.exp > 0:
            return bool(term.exp.is_Integer or term.base.is_nonnegative)
        if term.is_Pow:
            return bool(term.base.is_positive)
        return isinstance(term, sp.log) and len(term.args) == 1 and bool(term.args[0].is_positive)

    terms = formula.atoms(sp.Pow, sp.log, sp.Piecewise)
    return sorted((term for term in terms if not exists(term)), key=sp.default_sort_key)

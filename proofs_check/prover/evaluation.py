"""Formulas at one point, in their original variables: exact where sympy can, and in balls otherwise.

This shares no code with the translation or with z3, so it is an independent check on a counterexample.
"""

from collections.abc import Mapping

import sympy as sp

from dpbounds.calibration.balls import precision
from dpbounds.calibration.enclosures import enclose
from dpbounds.errors import InputError

Point = Mapping[sp.Symbol, sp.Expr]
LARGEST_COUNT = 2048  # of a sum's terms, or of an exponent
_PRECISION = 512


class UndecidedError(Exception):
    """The formula has no value at the point, or none that can be computed."""


def allowed(point: Point) -> bool:
    """Whether each value is real and meets its symbol's assumptions, such as being a positive integer."""
    return all(v.is_real and sp.check_assumptions(v, **symbol.assumptions0) for symbol, v in point.items())


def truth(formula: sp.Basic, point: Point) -> bool:
    """Whether the formula holds at the point. Raises `UndecidedError` unless that is certain."""
    if isinstance(formula, sp.Rel):
        return bool(formula.func(_sign(value(formula.lhs, point) - value(formula.rhs, point)), 0))
    if formula.args:
        return bool(formula.func(*(truth(part, point) for part in formula.args)))
    return bool(formula)


def value(node: sp.Expr, point: Point) -> sp.Expr:
    """The expression's exact value."""
    if node.is_Symbol:
        if node not in point:
            raise UndecidedError
        return point[node]
    if not node.args:
        return node
    if isinstance(node, sp.Sum):
        return _sum(node, point)
    if isinstance(node, sp.Piecewise):
        for branch, case in node.args:
            if truth(case, point):
                return value(branch, point)
        raise UndecidedError
    parts = [value(part, point) for part in node.args]
    if isinstance(node, sp.Max | sp.Min):
        best, wanted = parts[0], 1 if isinstance(node, sp.Max) else -1
        for part in parts[1:]:
            best = part if _sign(part - best) == wanted else best
        return best
    if not _exists(node, parts):
        raise UndecidedError
    return node.func(*parts)


def _exists(node: sp.Expr, parts: list[sp.Expr]) -> bool:
    if isinstance(node, sp.log):
        return all(_sign(part) > 0 for part in parts) and all(_sign(base - 1) for base in parts[1:])
    if not node.is_Pow:
        return True
    base, exponent = parts
    if _sign(abs(exponent) - LARGEST_COUNT) > 0:
        return False
    if exponent.is_Integer:
        return bool(exponent >= 0) or _sign(base) != 0
    return _sign(base) > 0 or (_sign(base) == 0 and _sign(exponent) > 0)


def _sum(node: sp.Sum, point: Point) -> sp.Expr:
    index, *ends = node.limits[-1]
    inner = sp.Sum(node.function, *node.limits[:-1]) if len(node.limits) > 1 else node.function
    first, last = (value(end, point) for end in ends)
    if not (first.is_Integer and last.is_Integer and -1 <= last - first < LARGEST_COUNT):
        raise UndecidedError
    return sp.Add(*(value(inner, {**point, index: sp.Integer(i)}) for i in range(first, last + 1)))


def _sign(number: sp.Expr) -> int:
    if number.is_Rational:
        return int(number.p > 0) - int(number.p < 0)
    try:
        with precision(_PRECISION):
            ball = enclose(number, {})
            if ball > 0 or ball < 0:
                return 1 if ball > 0 else -1
    except InputError:
        raise UndecidedError from None
    if sp.expand(number) == 0:
        return 0
    raise UndecidedError

"""sympy expressions, evaluated in ball arithmetic."""

import operator
from collections.abc import Callable, Mapping
from functools import lru_cache, reduce
from typing import Any, TypeAlias

import sympy as sp
from flint import arb
from sympy.core.function import AppliedUndef

from dpbounds.calibration.balls import Ball
from dpbounds.errors import InputError

# A symbol's name gives its ball; a function's name, such as sigma_x, gives a ball for each phase.
Values: TypeAlias = Mapping[str, Any]
_Compiled: TypeAlias = Callable[[Values], Ball]

# A wider ball stands for a range of values, and not for one value with its rounding.
_NARROW = 1e-12
# Larger exponents could take sympy very long, and larger primes are not worth looking for.
_LARGEST = 10_000


def enclose(expression: sp.Expr, values: Values) -> Ball:
    """A ball that contains the expression's value. Call it under `precision()`."""
    return _compile(expression)(values)


def holds(relation: sp.Basic, values: Values) -> bool:
    """Whether a relation certainly holds. One that the balls cannot decide counts as broken."""
    if isinstance(relation, sp.And):
        return all(holds(part, values) for part in relation.args)
    if isinstance(relation, sp.Or):
        return any(holds(part, values) for part in relation.args)
    if relation in (sp.true, sp.false):
        return bool(relation)
    compare = _COMPARISONS[relation.rel_op]
    return bool(compare(enclose(relation.lhs, values), enclose(relation.rhs, values)))


_COMPARISONS = {
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "!=": operator.ne,
}
_FOLDS = {sp.Add: operator.add, sp.Mul: operator.mul, sp.Max: arb.max, sp.Min: arb.min}
_FUNCTIONS = {sp.log: arb.log, sp.exp: arb.exp, sp.erf: arb.erf, sp.erfc: arb.erfc, sp.Abs: abs}
_ROUNDINGS = {sp.ceiling: arb.ceil, sp.floor: arb.floor}


@lru_cache(maxsize=4096)
def _compile(node: sp.Expr) -> _Compiled:
    if node.is_Symbol:
        return operator.itemgetter(node.name)
    if node.is_Atom:
        return _compile_number(node)
    if isinstance(node, sp.Sum):
        return _compile_sum(node)
    parts = [_compile(argument) for argument in node.args]
    if node.is_Pow:
        return _compile_power(parts[0], node.exp, parts[1])
    if node.func in _ROUNDINGS:
        return _compile_rounding(node, parts[0])
    if node.func in _FOLDS:
        fold = _FOLDS[node.func]
        return reduce(lambda left, right: lambda values: fold(left(values), right(values)), parts)
    if node.func in _FUNCTIONS:
        function = _FUNCTIONS[node.func]
        return lambda values: function(parts[0](values))
    if isinstance(node, AppliedUndef):
        name = node.name
        return lambda values: values[name][_index(parts[0](values))]
    raise InputError(f"{node.func.__name__} cannot be evaluated in ball arithmetic, in {node}")


def _compile_number(node: sp.Expr) -> _Compiled:
    if node is sp.pi:
        return lambda _: arb.pi()
    if node is sp.E:
        return lambda _: arb.const_e()
    if not (node.is_Rational or node.is_Float):
        raise InputError(f"{node} is not a finite real number")
    exact = sp.Rational(node)
    numerator, denominator = arb(exact.p), arb(exact.q)
    if exact.q == 1:
        return lambda _: numerator
    return lambda _: numerator / denominator


def _compile_power(base: _Compiled, exponent: sp.Expr, compiled_exponent: _Compiled) -> _Compiled:
    if exponent == sp.S.Half:
        return lambda values: base(values).sqrt()
    if exponent == -sp.S.Half:
        return lambda values: base(values).rsqrt()
    return lambda values: base(values) ** compiled_exponent(values)


def _compile_rounding(node: sp.Expr, inside: _Compiled) -> _Compiled:
    def rounded(values: Values) -> Ball:
        value = inside(values)
        # log₂(1024) is a tiny ball around 10, and so is 10 + 10⁻¹⁰⁰. Only exact arithmetic tells them apart.
        if 0 < value.rad() < _NARROW and value.contains_integer():
            with sp.evaluate(True):
                if (exact := _exact_value(node.args[0], values)).is_Rational:
                    return arb(int(node.func(exact)))
        return _ROUNDINGS[node.func](value)

    return rounded


def _compile_sum(node: sp.Sum) -> _Compiled:
    index, first, last = node.limits[-1]
    inner = sp.Sum(node.function, *node.limits[:-1]) if len(node.limits) > 1 else node.function
    term, start, stop = _compile(inner), _compile(first), _compile(last)

    def total(values: Values) -> Ball:
        scope, result = dict(values), arb(0)
        for position in range(_index(start(values)), _index(stop(values)) + 1):
            scope[index.name] = arb(position)
            result += term(scope)
        return result

    return total


def _index(value: Ball) -> int:
    if (whole := value.unique_fmpz()) is None:
        raise InputError(f"a phase or the end of a sum must be a whole number; got {value}")
    return int(whole)


def formula_key(symbol: sp.Symbol) -> str:
    """Where, among the values, a symbol whose ball is not exact may keep the formula that it encloses."""
    return f"{symbol.name} ="


def _exact_value(node: sp.Expr, values: Values) -> sp.Expr:
    """An expression equal to the formula at these values. It is a rational number if that is plain to see."""
    if (value := enclose(node, values)).is_exact() and value.is_finite():
        mantissa, exponent = map(int, value.man_exp())
        return mantissa * sp.Integer(2) ** exponent if abs(exponent) <= _LARGEST else node
    if node.is_Symbol and formula_key(node) in values:
        return _exact_value(values[formula_key(node)], values)
    if node.func not in (sp.Add, sp.Mul, sp.Pow, sp.log, sp.Abs, sp.Max, sp.Min):
        return node
    parts = [_exact_value(each, values) for each in node.args]
    if node.func in (sp.Add, sp.Mul):
        return sp.factor_terms(node.func(*parts))
    if node.is_Pow:
        small = parts[1].is_Rational and max(abs(parts[1].p), parts[1].q) <= _LARGEST
        return parts[0] ** parts[1] if small else node
    # sympy would compare anything else in floating point.
    if not all(each.is_Rational for each in parts):
        return node
    if node.func is sp.log and parts[0] > 0:
        factors = sp.factorrat(parts[0], limit=_LARGEST).items()
        return sp.factor_terms(sp.Add(*(count * sp.log(factor) for factor, count in factors)))
    return node.func(*parts)

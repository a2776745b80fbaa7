"""One factor of a formula, such as `log(income)` or `C(ward, ref="East")`. It is read, and never run.

Python's parser gives its tree, and only the forms in this file are accepted. None learns from the data.
"""

import ast
import itertools
import math
import operator
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dpbounds.errors import InputError
from solvers.core.values import Value, as_value
from solvers.tabular.files.spelling import shown

_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "I": lambda x: x,
    "log": np.log,
    "log2": lambda x: np.log(x) / math.log(2),
    "log10": lambda x: np.log(x) / math.log(10),
    "log1p": lambda x: np.log(1 + x),
    "exp": np.exp,
    "sqrt": np.sqrt,
    "abs": np.absolute,
}
_OF_TWO: dict[str, Any] = dict.fromkeys(["pmin", "minimum"], np.minimum)
_OF_TWO |= dict.fromkeys(["pmax", "maximum"], np.maximum)
_ARITHMETIC = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_ORDER = {ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal}
_LEARNING = ("scale", "center", "standardize", "poly", "bs", "ns", "cr", "cc", "qcut", "mean", "rank")
_KNOWN = f"C, cut, pmin, pmax, {', '.join(_FUNCTIONS)}"
_QUOTED_OR_POWER = re.compile(r"""`[^`]*`|"[^"]*"|'[^']*'|\^""")


class Reader(NamedTuple):
    """Gives a column's cells as numbers, or as 1 where they equal a text and 0 elsewhere."""

    number: Callable[[str], Value]
    equals: Callable[[str, str], Value]


# Reading with it only checks that a tree is of the accepted forms.
_CHECKING = Reader(lambda _: as_value(1), lambda *_: as_value(1))


@dataclass(frozen=True)
class Factor:
    """A number made by the `tree`; or a category, of a `column` or of the tree's number cut at `knots`.

    A bare column has neither `is_category` nor knots, and takes the type that the schema gives it.
    """

    label: str
    tree: ast.expr
    column: str | None = None
    is_category: bool = False
    reference: str | None = None
    levels: tuple[str, ...] = ()
    knots: tuple[float, ...] = ()
    right: bool = True

    def number(self, reader: Reader) -> Value:
        """Its value in each row, or NaN."""
        return as_value(_number(self.tree, reader))

    @property
    def intervals(self) -> list[str]:
        """The levels of a cut. Both outer ends are open."""
        ends = itertools.pairwise([-math.inf, *self.knots, math.inf])
        return [
            f"({low:.12g},{high:.12g}]" if self.right else f"[{low:.12g},{high:.12g})" for low, high in ends
        ]

    @property
    def constants(self) -> list[float]:
        """The numbers that are written in it."""
        nodes = (each.value for each in ast.walk(self.tree) if isinstance(each, ast.Constant))
        return [*self.knots, *(float(each) for each in nodes if isinstance(each, int | float))]


def named(column: str) -> Factor:
    """A bare column."""
    return Factor(column, ast.Name(column), column)


def parse_factor(text: str) -> Factor:
    """A call, as R or statsmodels writes it."""

    def as_python(found: re.Match[str]) -> str:
        return "**" if found[0] == "^" else f"Q({found[0][1:-1]!r})" if found[0][0] == "`" else found[0]

    label = re.sub(r" \^ | \*\* ", "^", text).replace("np.", "")
    try:
        tree = ast.parse(_QUOTED_OR_POWER.sub(as_python, text), mode="eval").body
        if (column := _column(tree)) is not None:
            return named(column)
        if isinstance(tree, ast.Call) and _called(tree) in ("C", "factor", "as.factor", "relevel"):
            return _category(tree)
        if isinstance(tree, ast.Call) and _called(tree) == "cut":
            return _cut(tree)
        _number(tree, _CHECKING)
    except (SyntaxError, ValueError, OverflowError, RecursionError) as error:
        reason = error if isinstance(error, InputError) else "it cannot be read"
        raise InputError(f"in the formula, {shown(text)}: {reason}") from None
    return Factor(label, tree)


def _category(call: ast.Call) -> Factor:
    given = _arguments(call, "x", "ref", "levels", reference="ref", contrast="ref")
    inner = given["x"]
    within = _category(inner) if isinstance(inner, ast.Call) and _column(inner) is None else None
    if (column := within.column if within else _column(inner)) is None:
        raise InputError("a category must be one column")
    reference = given.get("ref")
    if isinstance(reference, ast.Call) and _called(reference) in ("Treatment", "contr.treatment"):
        reference = _arguments(reference, "x", reference="x", base="x")["x"]
    levels = (
        tuple(map(_label, _items(given["levels"]))) if "levels" in given else within.levels if within else ()
    )
    return Factor(column, ast.Name(column), column, True, _label(reference) if reference else None, levels)


def _cut(call: ast.Call) -> Factor:
    given = _arguments(call, "x", "breaks", "right", "ref", bins="breaks", knots="breaks")
    if "breaks" not in given or isinstance(given["breaks"], ast.Constant):
        raise InputError("list the knots, as in cut(age, [40, 65]), since finding them would read the data")
    knots = [each for each in map(_constant, _items(given["breaks"])) if not math.isinf(each)]
    if not knots or not all(low < high for low, high in itertools.pairwise(knots)):
        raise InputError("the knots must be one or more numbers in ascending order")
    right = ast.unparse(given["right"]).lower() if "right" in given else "true"
    if right not in ("true", "false", "t", "f"):
        raise InputError("right must be True or False")
    _number(given["x"], _CHECKING)
    label, reference = _column(given["x"]) or ast.unparse(given["x"]), None
    if "ref" in given:
        reference = _label(given["ref"])
    return Factor(label, given["x"], None, True, reference, knots=tuple(knots), right=right[0] == "t")


def _number(node: ast.expr, reader: Reader) -> Any:
    """A `Value`, or a float if the node names no column."""
    if (column := _column(node)) is not None:
        return reader.number(column)
    match node:
        case ast.Constant(int() | float() as value):
            return float(value)
        case ast.UnaryOp(ast.USub() | ast.UAdd() as sign, operand):
            return _number(operand, reader) * (-1 if isinstance(sign, ast.USub) else 1)
        case ast.BinOp(left, ast.Pow(), right):
            return _power(as_value(_number(left, reader)), _constant(right))
        case ast.BinOp(left, sign, right) if type(sign) in _ARITHMETIC:
            return _ARITHMETIC[type(sign)](as_value(_number(left, reader)), _number(right, reader))
        case ast.Compare(left, [ast.Eq() | ast.NotEq() as sign], [right]):
            if isinstance(right, ast.Constant) and isinstance(right.value, str) and (name := _column(left)):
                equal = reader.equals(name, right.value)
            else:
                equal = _compared(np.equal, _number(left, reader), _number(right, reader))
            return equal if isinstance(sign, ast.Eq) else 1 - equal
        case ast.Compare(left, [order], [right]) if type(order) in _ORDER:
            return _compared(_ORDER[type(order)], _number(left, reader), _number(right, reader))
        case ast.Call(_, [argument], []) if _called(node) in _FUNCTIONS:
            return _FUNCTIONS[_called(node)](as_value(_number(argument, reader)))
        case ast.Call(_, [first, second], []) if _called(node) in _OF_TWO:
            return _OF_TWO[_called(node)](as_value(_number(first, reader)), _number(second, reader))
        case ast.Call() if _called(node) in _LEARNING:
            raise InputError(
                f"{_called(node)} would learn from the data. Write it out, as in I((age - 40) / 10)"
            )
    raise InputError(f"{shown(ast.unparse(node))} is not arithmetic, a comparison, or a use of {_KNOWN}")


def _compared(comparison: Any, left: Any, right: Any) -> Value:
    """A missing value stays missing."""
    return as_value(comparison(as_value(left), right) + 0 * (as_value(left) - right))


def _power(base: Value, exponent: float) -> Value:
    if not abs(exponent) <= 12:
        raise InputError("a power must be from -12 to 12")
    if not exponent.is_integer():
        return as_value(np.exp(exponent * np.log(base)))
    power = math.prod([base] * abs(int(exponent)), start=as_value(1))
    return as_value(power if exponent >= 0 else 1 / power)


def _constant(node: ast.expr) -> float:
    match node:
        case ast.Constant(int() | float() as value):
            return float(value)
        case ast.UnaryOp(ast.USub(), operand):
            return -_constant(operand)
        case ast.BinOp(left, ast.Div(), right) if _constant(right):
            return _constant(left) / _constant(right)
    if _column(node) in ("Inf", "inf", "np.inf"):
        return math.inf
    raise InputError(f"{shown(ast.unparse(node))} must be a number")


def _label(node: ast.expr) -> str:
    if isinstance(node, ast.Constant) and isinstance(node.value, str | bool):
        return str(node.value)
    try:
        return f"{_constant(node):.15g}"
    except InputError:
        raise InputError('write a level in quotes, as in C(ward, ref="East")') from None


def _items(node: ast.expr) -> list[ast.expr]:
    if isinstance(node, ast.List | ast.Tuple):
        return node.elts
    if isinstance(node, ast.Call) and _called(node) == "c":
        return node.args
    raise InputError(f"{shown(ast.unparse(node))} must be a list, as in [1, 2] or c(1, 2)")


def _arguments(call: ast.Call, *names: str, **aliases: str) -> dict[str, ast.expr]:
    given = dict(zip(names, call.args, strict=False))
    given |= {aliases.get(each.arg or "", each.arg or ""): each.value for each in call.keywords}
    if "x" not in given or given.keys() - set(names) or len(given) < len(call.args) + len(call.keywords):
        raise InputError(f"{_called(call)} takes {', '.join(names)}, each once")
    return given


def _column(node: ast.expr) -> str | None:
    """R's names may have dots, and Q("...") holds any other."""
    match node:
        case ast.Name(name):
            return name
        case ast.Attribute(ast.Name() | ast.Attribute() as owner, name) if _column(owner):
            return f"{_column(owner)}.{name}"
        case ast.Call(ast.Name("Q"), [ast.Constant(str() as name)], []):
            return name
    return None


def _called(call: ast.Call) -> str:
    return re.sub(r"^(np|numpy|pd)\.", "", _column(call.func) or "")

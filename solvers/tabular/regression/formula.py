"""A formula as its outcome and its terms. formulaic parses it, and is never asked to evaluate anything."""

import functools
import itertools
import warnings
from typing import Any, NamedTuple

from dpbounds.errors import InputError
from solvers.tabular.files.spelling import shown
from solvers.tabular.regression.factors import Factor, named, parse_factor

MOST_TERMS, _MOST_CHARACTERS = 150, 4000
# A product of factors, by their text. The intercept has none.
Term = tuple[str, ...]


class Formula(NamedTuple):
    """The terms are in R's order: the intercept, main effects, and then ever higher interactions."""

    outcome: Factor
    terms: list[Term]
    factors: dict[str, Factor]

    @property
    def every_factor(self) -> list[Factor]:
        """The outcome, and then those of the terms."""
        return [self.outcome, *self.factors.values()]


def parse_formula(text: str) -> Formula:
    """Refuses what is malformed, and what would run code or learn from the data."""
    if not isinstance(text, str) or len(text) > _MOST_CHARACTERS:
        raise InputError(f"the formula must be text of at most {_MOST_CHARACTERS:,} characters")
    return _parsed(text)


@functools.lru_cache(maxsize=16)
def _parsed(text: str) -> Formula:
    from formulaic.errors import FormulaicError
    from formulaic.parser import DefaultFormulaParser

    factors: dict[str, Factor] = {}
    try:
        with warnings.catch_warnings(action="ignore"):
            tree: Any = DefaultFormulaParser(include_intercept=False).get_ast(text)
        if _symbol(tree) != "~" or len(tree.args) != 2:
            raise InputError(f"write the formula as outcome ~ terms, such as 'y ~ a + b'; got {shown(text)}")
        left, terms = _expanded(tree.args[0], factors), _expanded(tree.args[1], factors, [()])
    except InputError:
        raise
    except (FormulaicError, SyntaxError, ValueError, RecursionError, IndexError, AttributeError) as error:
        reason = str(error).strip().partition("\n")[0][:200]
        raise InputError(f"the formula {shown(text)} cannot be read: {reason}") from None
    if _symbol(tree.args[0]) or len(left[0]) != 1 or factors[left[0][0]].knots:
        raise InputError("the formula needs one outcome before ~. Put arithmetic inside I(...)")
    if not terms or any(left[0][0] in term for term in terms):
        raise InputError("the formula needs a term after ~, and the outcome cannot be one")
    used = {name: factors[name] for term in terms for name in term}
    return Formula(factors[left[0][0]], sorted(terms, key=len), used)


def _expanded(node: Any, factors: dict[str, Factor], before: list[Term] | None = None) -> list[Term]:
    """The terms `before`, with the node's added or taken away."""
    symbol, terms = _symbol(node), before or []
    if symbol in ("+", "-"):
        *first, last = node.args
        terms = _expanded(first[0], factors, terms) if first else terms
        if symbol == "+":
            return _expanded(last, factors, terms)
        gone = [set(each) for each in _expanded(last, factors)]
        return [each for each in terms if set(each) not in gone]
    if not symbol:
        return _distinct([*terms, _term(node, factors)])
    if symbol not in (":", "*", "/", "in", "^", "**"):
        hint = "; name each column" if symbol == "." else ""
        raise InputError(f"the formula cannot have {shown(symbol)} there{hint}")
    left = _expanded(node.args[0], factors)
    if symbol in ("^", "**"):
        order = "" if _symbol(node.args[1]) else node.args[1].token
        if len(left) < 2 or not order.isdecimal() or not int(order):
            raise InputError("in a formula, (a + b)^2 means interactions. Write a power as I(a^2)")
        found = functools.reduce(_crossed, [left] * min(int(order), len(left)))
    else:
        right = _expanded(node.args[1], factors)
        nested = _crossed([tuple(itertools.chain(*left))] if symbol == "/" else left, right)
        found = [*left * (symbol in "*/"), *right * (symbol == "*"), *nested]
    return _distinct([*terms, *found])


def _term(token: Any, factors: dict[str, Factor]) -> Term:
    if token.kind.name == "VALUE":
        if token.token != "1":
            raise InputError(f"the formula has {shown(token.token)} as a term. Put arithmetic inside I(...)")
        return ()
    factors[token.token] = (named if token.kind.name == "NAME" else parse_factor)(token.token)
    return (token.token,)


def _crossed(left: list[Term], right: list[Term]) -> list[Term]:
    return _distinct([tuple(dict.fromkeys(one + other)) for one in left for other in right])


def _distinct(terms: list[Term]) -> list[Term]:
    found: dict[frozenset[str], Term] = {}
    for term in terms:
        found.setdefault(frozenset(term), term)
    if len(found) > MOST_TERMS:
        raise InputError(f"the formula has more than {MOST_TERMS} terms")
    return list(found.values())


def _symbol(node: Any) -> str:
    return str(node.operator.symbol) if hasattr(node, "operator") else ""

"""From sympy to polynomials. Whatever is not polynomial becomes a variable with true facts about it.

So every real point of the original has a point here, and a claim that holds here holds there. The converse
can fail, which is why a counterexample is evaluated again in the original variables.
"""

import operator
from collections.abc import Callable, Hashable, Sequence
from fractions import Fraction
from functools import reduce

import sympy as sp

from dpbounds.calibration.balls import precision, round_down, round_up
from dpbounds.calibration.enclosures import enclose
from dpbounds.errors import InputError
from proofs_check.prover import logarithms
from proofs_check.prover.formulas import le, partial_terms, substitute
from proofs_check.prover.polynomial import (
    ONE,
    ZERO,
    Connective,
    Formula,
    Polynomial,
    all_of,
    any_of,
    atoms,
    compare,
    implies,
    negation,
)

LARGEST_POWER = 64
_CONNECTIVES = {sp.And: "and", sp.Or: "or", sp.Not: "not"}
_LOG_FACTS = {"increasing": logarithms.increasing, "tangent": logarithms.tangent, "means": logarithms.means}
_FOLDS = {sp.Add: operator.add, sp.Mul: operator.mul}


class Translation:
    """The variables of one query. `above_one` says if the hypotheses put an expression above 1.

    signs: "positive", "nonnegative" or "real" for each variable.
    definitions: what is known about the variables that were introduced.
    domain: for each division, root and logarithm met so far, the condition under which it exists.
    logarithms: pairs (x, log x). floors: numbers that some of them are known to exceed.
    """

    def __init__(self, above_one: Callable[[sp.Expr], bool] = lambda _: False) -> None:
        self.signs: dict[str, str] = {}
        self.symbols: dict[sp.Symbol, str] = {}
        self.definitions: list[Formula] = []
        self.domain: list[Formula] = []
        self.logarithms: dict[Polynomial, Polynomial] = {ONE: ZERO}
        self.floors: list[Formula] = []
        self.log_arguments: list[sp.Expr] = []
        self.facts: set[str] = set()
        self._above_one = above_one
        self._named: dict[Hashable, Polynomial] = {}
        self._seen: dict[sp.Expr, tuple[Polynomial, list[Formula]]] = {}
        self._logs_of: dict[sp.Expr, Polynomial] = {}

    def with_domain(self, nodes: Sequence[sp.Basic]) -> tuple[Formula, Formula]:
        """The condition that every term in these relations exists, and the relations."""
        start = len(self.domain)
        translated = all_of(*map(self.formula, nodes))
        return all_of(*dict.fromkeys(self.domain[start:])), translated

    def formula(self, node: sp.Basic) -> Formula:
        """A relation, or a Boolean combination of relations."""
        if node in (sp.true, sp.false):
            return all_of() if node else any_of()
        if node.func in _CONNECTIVES:
            return Connective(_CONNECTIVES[node.func], tuple(map(self.formula, node.args)))
        if isinstance(node, sp.Implies):
            return implies(*map(self.formula, node.args))
        if not isinstance(node, sp.Rel):
            raise InputError(f"{node} is not a relation that can be decided")
        left, right = self.term(node.lhs), self.term(node.rhs)
        if node.rel_op in (">", ">="):
            return compare(right, node.rel_op.replace(">", "<"), left)
        if node.rel_op == "!=":
            return negation(compare(left, "=", right))
        return compare(left, node.rel_op.replace("==", "="), right)

    def term(self, node: sp.Expr) -> Polynomial:
        """An expression."""
        if node in self._seen:
            self.domain += self._seen[node][1]
        else:
            start = len(self.domain)
            self._seen[node] = self._term(node), list(dict.fromkeys(self.domain[start:]))
        return self._seen[node][0]

    def log_facts(self, fact: str) -> list[Formula]:
        """The "floors", or one of the kinds of fact in `logarithms`."""

        def positive(*arguments: Polynomial) -> Formula:
            return all_of(*(compare(ZERO, "<", each) for each in arguments if self._sign(each) != "positive"))

        return self.floors if fact == "floors" else list(_LOG_FACTS[fact](self.logarithms, positive))

    def split_logarithms(self) -> bool:
        """Define each logarithm of a product or a power by those of its factors. Says if there was one."""
        for inside, whole in list(self._logs_of.items()):
            pairs = logarithms.factors(inside)
            usable = all(base.is_positive or not base.is_number for base, _ in pairs)
            if usable and pairs != [(inside, 1)]:
                parts = [(self.term(b), self.term(p), self._logarithm(b)) for b, p in pairs]
                exists, _ = self.with_domain([le(inside, inside)])
                self.definitions.append(implies(exists, logarithms.product(whole, parts)))
                self.facts.add("product")
        return "product" in self.facts

    def _term(self, node: sp.Expr) -> Polynomial:
        if node.is_Rational:
            return Polynomial.number(_fraction(node))
        if node.is_Symbol:
            return self._symbol(node)
        if node.func in _FOLDS:
            result: Polynomial = reduce(_FOLDS[node.func], map(self.term, node.args))
            return result
        if node.is_Pow and (exponent := self.term(node.exp).constant) is not None:
            return self._power(self.term(node.base), Fraction(exponent))
        if isinstance(node, sp.log):
            natural, *base = map(self._logarithm, node.args)
            return natural * self._reciprocal(base[0]) if base else natural
        if isinstance(node, sp.Max | sp.Min | sp.Abs):
            return self._extreme(node)
        if isinstance(node, sp.Piecewise):
            return self._piecewise(node)
        if isinstance(node, sp.floor | sp.ceiling):
            return self._rounded(node)
        if isinstance(node, sp.Sum):
            return self._sum(node)
        if node.is_number:
            return self._constant(node)
        if isinstance(node, sp.exp | sp.Pow) and (base := node.as_base_exp()[0]).is_positive:
            return self._exponential(base, node.as_base_exp()[1])
        raise InputError(f"{node} cannot be decided over the reals; give it a symbol, with hypotheses")

    def _variable(
        self, key: Hashable, sign: str, define: Callable[[Polynomial], list[Formula]]
    ) -> Polynomial:
        if key not in self._named:
            name = f"v{len(self.signs):03}"
            self.signs[name], self._named[key] = sign, Polynomial.variable(name)
            self.definitions += define(self._named[key])
        return self._named[key]

    def _symbol(self, symbol: sp.Symbol) -> Polynomial:
        sign = "positive" if symbol.is_positive else "nonnegative" if symbol.is_nonnegative else "real"

        def define(v: Polynomial) -> list[Formula]:
            implied = [
                (symbol.is_nonpositive, compare(v, "<=", ZERO)),
                (symbol.is_nonzero and sign == "real", negation(compare(v, "=", ZERO))),
                (symbol.is_positive and symbol.is_integer, compare(ONE, "<=", v)),
            ]
            return [fact for known, fact in implied if known]

        variable = self._variable(symbol, sign, define)
        self.symbols[symbol] = variable.terms[0][0][0][0]
        return variable

    def _sign(self, polynomial: Polynomial) -> str:
        """What the signs of the coefficients and the variables show on their own."""
        signs = set()
        for monomial, factor in polynomial.terms:
            weak = [
                (self.signs[v], power) for v, power in monomial if self.signs.get(v, "positive") != "positive"
            ]
            if factor < 0 or any(sign == "real" and power % 2 for sign, power in weak):
                return "real"
            signs.add("nonnegative" if weak else "positive")
        return "positive" if "positive" in signs else "nonnegative"

    def _power(self, base: Polynomial, exponent: Fraction) -> Polynomial:
        if max(abs(exponent.numerator), exponent.denominator) > LARGEST_POWER:
            raise InputError(f"the exponent {exponent} has a numerator or denominator above {LARGEST_POWER}")
        sign, whole = self._sign(base), exponent.denominator == 1
        if len(base.terms) == 1:
            unsigned = sign != "real" and all(self.signs.get(v) != "real" for v, _ in base.terms[0][0])
            if sign == "positive" or (exponent > 0 and (whole or unsigned)):
                self.facts |= set() if whole else {"root"}
                return base.monomial_power(exponent)
        if exponent < 0:
            return self._reciprocal(self._power(base, -exponent))
        factor = base if whole else self._root(base, exponent.denominator)
        return reduce(operator.mul, [factor] * exponent.numerator, ONE)

    def _reciprocal(self, base: Polynomial) -> Polynomial:
        if self._sign(base) == "positive":
            if len(base.terms) == 1:
                return base.monomial_power(Fraction(-1))
            return self._variable(("1/", base), "positive", lambda v: [compare(v * base, "=", ONE)])
        exists = negation(compare(base, "=", ZERO))
        self.domain.append(exists)
        return self._variable(("1/", base), "real", lambda v: [implies(exists, compare(v * base, "=", ONE))])

    def _root(self, base: Polynomial, degree: int) -> Polynomial:
        sign = self._sign(base)
        exists = compare(ZERO, "<=", base) if sign == "real" else all_of()
        self.domain.append(exists)
        self.facts.add("root")
        return self._variable(
            (degree, base),
            "positive" if sign == "positive" else "nonnegative",
            lambda v: [implies(exists, compare(v.monomial_power(Fraction(degree)), "=", base))],
        )

    def _logarithm(self, inside: sp.Expr) -> Polynomial:
        argument = self.term(inside)
        if self._sign(argument) != "positive":
            self.domain.append(compare(ZERO, "<", argument))
        if argument not in self.logarithms:
            number = inside.is_number and inside.is_positive
            self.logarithms[argument] = (
                self._constant(sp.log(inside, evaluate=False)) if number else self._new_log(inside, argument)
            )
        return self._logs_of.setdefault(inside, self.logarithms[argument])

    def _new_log(self, inside: sp.Expr, argument: Polynomial) -> Polynomial:
        positive = self._above_one(inside)
        self.facts |= {"increasing"} if positive else set()
        self.log_arguments.append(inside)
        variable = self._variable(("log", argument), "positive" if positive else "real", lambda _: [])
        factor, rest = inside.as_coeff_Mul()
        if positive and factor > 1 and self._above_one(rest):
            # For δ < 1, log(c/δ) is above log(c).
            with precision():
                floor = Fraction(round_down(enclose(sp.log(factor), {})))
            self.floors.append(compare(Polynomial.number(floor), "<", variable))
        return variable

    def _exponential(self, base: sp.Expr, exponent: sp.Expr) -> Polynomial:
        """base^(Σ cᵢ·uᵢ) = Π (base^uᵢ)^cᵢ, so that 2^k, 2^(k + 1), 2^(k/2) and 4^k share a variable."""
        # Expanding simplifies, so the exponent as written says where it exists.
        self.term(exponent)
        if base.is_Rational and (pairs := logarithms.factors(base)) and pairs != [(base, 1)]:
            return reduce(operator.mul, (self._exponential(prime, p * exponent) for prime, p in pairs))
        product, rate = ONE, ONE if base == sp.E else self._logarithm(base)
        for summand in sp.Add.make_args(sp.expand(exponent, log=False)):
            factor, rest = summand.as_coeff_Mul(rational=True)
            if summand.is_Rational or (summand.is_number and base.is_number):
                product *= self.term(base**summand)
                continue
            power = self._power(self._variable((base, rest), "positive", lambda _: []), _fraction(factor))
            self.logarithms.setdefault(power, self.term(summand) * rate)
            self.log_arguments.append(base**summand)
            product *= power
        return product

    def _sum(self, node: sp.Sum) -> Polynomial:
        """An unknown number, which exists if every term does."""
        # The index is a new variable, so the condition is about every value in its range.
        fresh = {i: sp.Dummy(positive=first.is_positive or None, real=True) for i, first, _ in node.limits}
        bounds = [bound for i, first, last in node.limits for bound in (le(first, i), le(i, last))]
        terms = [substitute(each, fresh, evaluate=False) for each in partial_terms(node.function)]
        for end in (end for _, *ends in node.limits for end in ends):
            self.term(substitute(end, fresh, evaluate=False))
        if terms:
            inside = all_of(*(self.formula(substitute(each, fresh, evaluate=False)) for each in bounds))
            start = len(self.domain)
            exist, _ = self.with_domain([le(each, each) for each in terms])
            self.domain[start:] = [implies(inside, exist)] if atoms(exist) else []
        return self._variable(node, "real", lambda _: [])

    def _constant(self, node: sp.Expr) -> Polynomial:
        if node.has(sp.floor, sp.ceiling):
            raise InputError(f"{node} rounds inside a constant; write the whole number")
        with precision():
            value = enclose(node, {})
            ends = round_down(value), round_up(value)
        if not all(abs(end) < float("inf") for end in ends):
            raise InputError(f"{node} is not a real number within the range of float64")
        low, high = (Polynomial.number(Fraction(end)) for end in ends)
        sign = "positive" if ends[0] > 0 else "real"
        variable = self._variable(node, sign, lambda v: [compare(low, "<=", v), compare(v, "<=", high)])
        if node == sp.E or isinstance(node, sp.exp):
            self.logarithms.setdefault(variable, self.term(node.args[0]) if node.args else ONE)
        return variable

    def _extreme(self, node: sp.Expr) -> Polynomial:
        options = [self.term(each) for each in node.args]
        options += [ZERO - options[0]] * isinstance(node, sp.Abs)
        least, positive = isinstance(node, sp.Min), [self._sign(each) == "positive" for each in options]

        def define(v: Polynomial) -> list[Formula]:
            bounds = [compare(v, "<=", each) if least else compare(each, "<=", v) for each in options]
            return [*bounds, any_of(*(compare(v, "=", each) for each in options))]

        sign = "positive" if (all(positive) if least else any(positive)) else "real"
        return self._variable((least, frozenset(options)), sign, define)

    def _piecewise(self, node: sp.Piecewise) -> Polynomial:
        values = [self.term(value) for value, _ in node.args]
        cases = [self.formula(case) for _, case in node.args]
        self.domain.append(any_of(*cases))
        first = [all_of(case, *map(negation, cases[:i])) for i, case in enumerate(cases)]
        chosen = list(zip(first, values, strict=True))
        return self._variable(node, "real", lambda v: [implies(f, compare(v, "=", x)) for f, x in chosen])

    def _rounded(self, node: sp.Expr) -> Polynomial:
        inside = self.term(node.args[0])

        def define(v: Polynomial) -> list[Formula]:
            low, high = (v, inside) if isinstance(node, sp.floor) else (inside, v)
            whole = any_of(compare(v, "<=", ZERO), compare(ONE, "<=", v))
            return [compare(low, "<=", high), compare(high, "<", low + ONE), whole]

        positive = isinstance(node, sp.ceiling) and self._sign(inside) == "positive"
        return self._variable(node, "positive" if positive else "real", define)


def _fraction(number: sp.Rational) -> Fraction:
    return Fraction(int(number.p), int(number.q))

"""The values of a theorem's symbols: from the caller, or from its defaults and definitions."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

import sympy as sp

from dpbounds import validation
from dpbounds.calibration import tuning
from dpbounds.calibration.balls import Ball, ball, round_up
from dpbounds.calibration.enclosures import enclose, formula_key, holds
from dpbounds.errors import InputError
from dpbounds.spec import counting, mechanism
from dpbounds.spec import symbols as sym
from dpbounds.spec.statements import Condition
from dpbounds.spec.theorem import Theorem

# A symbol of one of these names could never be given its value.
_ARGUMENTS = frozenset(
    {"setting", "epsilon", "delta", "calibration", "method", "neighbours"}
    | {"sigma", "tolerance", "tolerance_kind", "failure", "repeats"}
)
# A plan has its own values for these, whatever a theorem defines.
SUPPLIED = {sym.epsilon, sym.delta, sym.share, sym.s, sym.r, sym.k}
# These cannot make noise too little where a theorem has no use for them.
HARMLESS = frozenset({"n", "d", "dx", "dy", "radius", "radius_x", "radius_y", "smoothness"})


class MissingParameterError(InputError):
    """A formula needs a parameter that the caller left out."""

    def __init__(self, keyword: str, context: str = "") -> None:
        super().__init__(f"{keyword} is missing{context}")
        self.keyword, self.context = keyword, context

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.keyword, self.context)


def keyword(symbol: sp.Symbol) -> str:
    """The name by which a caller gives a symbol."""
    return sym.KEYWORDS.get(symbol) or str(symbol.name)


def checked_parameters(theorem: Theorem, given: Mapping[str, object]) -> dict[str, float]:
    """The caller's parameters as positive numbers, without those that are None."""
    known = keywords(theorem)
    for name in given:
        if name not in known:
            raise InputError(f"{name} is not a parameter; the parameters are {', '.join(known)}")
    checked = {
        name: validation.count(name, value) if name in sym.WHOLE else validation.positive(name, value)
        for name, value in given.items()
        if value is not None
    }
    if checked.get("share", 1) > 1:
        raise InputError(f"share must be at most 1; got {checked['share']}")
    return checked


def check_symbols(theorem: Theorem) -> None:
    """Refuse a theorem of one's own whose symbols a proof would read differently from a plan."""
    if theorem.built_in:
        return
    keywords(replace(theorem, setting="custom"))  # This refuses a reserved name.
    if defined := SUPPLIED & theorem.definitions.keys():
        raise InputError(f"{min(map(keyword, defined))} cannot be defined; use a symbol with another name")


def uncounted(theorem: Theorem, given: Mapping[str, object]) -> list[str]:
    """The parameters that could bear on privacy, and for which the theorem has no place."""
    passed_over = _uncounted(theorem)
    return [name for name, x in given.items() if name in passed_over and not (name == "steps" and x == 1)]


def refuse_uncounted(theorem: Theorem, given: Mapping[str, object]) -> None:
    """Raise `InputError` rather than answer for another run than the one that the caller describes."""
    for name in uncounted(theorem, given):
        advice = "Leave it out, or choose a setting and method that count it"
        if name == "steps":
            advice = "For so many releases give audit repeats, or calibrate share=1/steps; else leave it out"
        subject = theorem.name if theorem.setting == "custom" else f"{theorem.setting} ({theorem.method})"
        raise InputError(f"{subject} does not count {name}, which could bear on privacy. {advice}")


@lru_cache(maxsize=256)
def _uncounted(theorem: Theorem) -> frozenset[str]:
    formulas: list[sp.Basic] = [*theorem.defaults.values(), *theorem.definitions.values()]
    formulas += [each for stage in theorem.stages for each in (*stage.formulas, stage.tight.stability)]
    if not theorem.built_in:
        formulas += _formulas(theorem)
    read = _keywords_in(formulas) - set(map(keyword, theorem.definitions))
    harmless = set(HARMLESS)
    # A sensitivity that is declared stands in place of the loss's constants.
    if "lipschitz" not in read:
        harmless |= {"lipschitz", "lipschitz_x", "lipschitz_y"}
    if mechanism.GIVEN_SENSITIVITY in theorem.assumptions:
        harmless |= {"mu", "mu_x", "mu_y"}
    if not any("y" in stage.moduli for stage in theorem.stages):
        harmless |= {"lipschitz_y", "mu_y", "prox_y"}
    return frozenset({*sym.KEYWORDS.values()} - {"epsilon", "delta", "share"} - read - harmless)


def mentioned(theorem: Theorem) -> set[str]:
    """The keywords that any of the theorem's formulas reads, and those that can stand for them."""
    formulas = [*_formulas(theorem), *theorem.defaults.values(), *theorem.definitions.values()]
    found = _keywords_in(formulas) - set(map(keyword, theorem.definitions))
    return found | {"share"} | ({"d"} if "dx" in found else set())


def _keywords_in(formulas: Iterable[sp.Basic]) -> set[str]:
    return {keyword(symbol) for formula in formulas for symbol in formula.free_symbols}


def _formulas(theorem: Theorem) -> list[sp.Basic]:
    formulas = [content for _, content in theorem.rows if not isinstance(content, str)]
    formulas += [bound.trivial for bound in theorem.stated_bounds if bound.trivial is not None]
    return formulas + [each for stage in theorem.stages for each in stage.formulas]


class Scope:
    """Evaluates formulas, fetching each symbol when a formula first needs it."""

    def __init__(
        self,
        theorem: Theorem,
        parameters: Mapping[str, float],
        supplied: Mapping[str, Any],
        neighbours: str = "replace",
    ) -> None:
        self._theorem, self._parameters = theorem, parameters
        self.values: dict[str, Any] = dict(supplied)
        self.neighbours = neighbours
        # What the derivation took on the word of a theorem of one's own.
        self.declared: dict[str, None] = {}
        self.used: set[str] = set()
        self.derived: dict[str, float] = {}

    def enclose(self, formula: sp.Expr) -> Ball:
        """The formula's value, as a ball."""
        try:
            return enclose(formula, self.values)
        except KeyError:
            self._fetch_all(formula)
            return enclose(formula, self.values)

    def upper(self, formula: sp.Expr) -> float:
        """The formula's value, rounded up."""
        return round_up(self.enclose(formula))

    def whole(self, name: str, formula: sp.Expr) -> int:
        """The value of a formula that must be a count."""
        return validation.count(name, self.upper(formula))

    def optional(self, formula: sp.Expr | None) -> float | None:
        """The value rounded up, or None if the caller left out something that it needs."""
        try:
            return None if formula is None else self.upper(formula)
        except MissingParameterError:
            return None

    def broken(self, conditions: tuple[Condition, ...]) -> list[str]:
        """Each condition that fails, with the values in it. One that lacks a value is passed over."""
        failures = []
        for condition in conditions:
            if self.can_check(condition) and not holds(condition.relation, self.values):
                found = (f"{keyword(s)}={float(self.values[s.name]):g}" for s in _symbols(condition.relation))
                failures.append(f"{condition.statement}, but {' and '.join(found)}")
        return failures

    def can_check(self, condition: Condition) -> bool:
        """Whether the condition is about numbers, and all of them are known."""
        if condition.relation is None:
            return False
        try:
            self._fetch_all(condition.relation)
        except MissingParameterError:
            return False
        return True

    def unchecked(self) -> list[Condition]:
        """The theorem's assumptions that privacy takes on trust.

        A built-in relation that lacks a value only guards an optional parameter. A user's may be essential.
        """
        own = self._theorem.setting == "custom"
        stated = [
            c for c in self._theorem.assumptions if c.relation is None or (own and not self.can_check(c))
        ]
        return [*stated, *map(Condition, self.declared)]

    def _fetch_all(self, formula: sp.Basic) -> None:
        for symbol in _symbols(formula):
            if symbol.name not in self.values:
                self.values[symbol.name] = self._fetch(symbol)

    def _fetch(self, symbol: sp.Symbol) -> Ball:
        name, theorem = keyword(symbol), self._theorem
        if symbol in theorem.definitions:
            value = self.enclose(theorem.definitions[symbol])
            self.values[formula_key(symbol)] = theorem.definitions[symbol]
            if symbol != sym.log2_n:
                self.derived[name] = int(value.unique_fmpz()) if value.is_integer() else float(value)
            return value
        if name in self._parameters:
            self.used.add(name)
            return ball(self._parameters[name])
        if symbol not in theorem.defaults:
            raise MissingParameterError(name, f": {theorem.setting} needs it")
        default = sp.sympify(theorem.defaults[symbol])
        try:
            # A default becomes a float here, as if the caller had given it.
            number = validation.positive(f"{name}, as derived,", self._default(symbol, default))
        except MissingParameterError as missing:
            context = missing.context.partition(";")[0]
            raise MissingParameterError(missing.keyword, f"{context}; it sets the default {name}") from None
        if not default.is_Symbol:
            whole = name in sym.WHOLE or (symbol == sym.K and number.is_integer())
            self.derived[name] = int(number) if whole else number
        return ball(number)

    def _default(self, symbol: sp.Symbol, default: sp.Expr) -> float:
        if not isinstance(default, sym.Best):
            return float(self.enclose(default))
        inputs = tuple(float(self.enclose(each)) for each in tuning.objective(self._theorem)[0])
        starts = tuple(float(self.enclose(each.args[0])) for each in tuning.tuned(self._theorem).values())
        return tuning.best(self._theorem, inputs, starts)[symbol]


@lru_cache(maxsize=4096)
def _symbols(formula: sp.Basic) -> tuple[sp.Symbol, ...]:
    return tuple(sorted(formula.free_symbols, key=keyword))


@lru_cache(maxsize=256)
def keywords(theorem: Theorem) -> tuple[str, ...]:
    """The standard keywords, and for counts or a user's theorem the names of its own symbols."""
    standard = [name for name in sym.KEYWORDS.values() if name not in ("epsilon", "delta")]
    if theorem.setting not in ("custom", counting.SETTING):
        return tuple(standard)
    reserved = {*sym.KEYWORDS, *theorem.definitions, sym.s, sym.r, sym.k}
    own = {symbol.name for formula in _formulas(theorem) for symbol in formula.free_symbols - reserved}
    # Values are looked up by name, so a second symbol called s would silently take the first one's.
    if clashes := own & {symbol.name for symbol in reserved}:
        raise InputError(f"take {', '.join(sorted(clashes))} from dpbounds.symbols, or use another name")
    if clashes := own & _ARGUMENTS:
        raise InputError(
            f"{min(clashes)} is an argument of calibrate or audit; use another name for the symbol"
        )
    return (*standard, *sorted(own - set(standard)))

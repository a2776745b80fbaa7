"""A question at one point, in ball arithmetic. A point's floats stand for the decimals that they print as."""

import math
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from typing import Any

import sympy as sp

from dpbounds import validation
from dpbounds.accounting import gaussian
from dpbounds.auditing.noise.claim import audit
from dpbounds.auditing.noise.report import Audit
from dpbounds.calibration.balls import ball, precision, round_down, round_up
from dpbounds.calibration.enclosures import enclose, formula_key, holds
from dpbounds.calibration.planner import MOST_PHASES
from dpbounds.errors import InputError
from dpbounds.spec import symbols as sym
from proofs_check.formula_audit.question import Question, Released, Steps
from proofs_check.prover import evaluation

Point = Mapping[str, float]
# The ordinary audit rounds against a claim. With this much more noise, a failure is not its rounding.
_BENEFIT_OF_DOUBT = 1 + 1e-9
# Past these the accountant is slow, or refuses the point.
_COSTS = {"laplace": (1e-24, 1e8), "dp-sgd": (1e-11, 4e4)}
_MOST_STEPS, _LEAST_DELTA = 10**9, 1e-30


def bounds(question: Question, symbol: sp.Symbol) -> tuple[float, float]:
    """Floats around all the values that the regime's comparisons with numbers leave to a symbol."""
    low, high = 0.0, math.inf
    relations = [each for each in question.regime if each.is_Relational]
    for each in (*relations, *(each.reversed for each in relations)):
        if each.lhs == symbol and each.rhs.is_number:
            with precision():
                value = enclose(each.rhs, {})
                low = max(low, round_down(value)) if each.rel_op in (">", ">=", "==") else low
                high = min(high, round_up(value)) if each.rel_op in ("<", "<=", "==") else high
    return low, high


@precision()
def settled(question: Question, point: Point) -> Point | None:
    """The point with whole counts and the regime's equations applied, if it is certainly in the regime."""
    point = {name: _typed(question, name, value) for name, value in point.items()}
    names = {symbol: name for name, symbol in question.parameters.items()}
    with suppress(InputError, KeyError):
        for each in question.regime:
            if isinstance(each, sp.Eq) and each.lhs in names:
                value = enclose(each.rhs, {} if each.rhs.is_number else _values(question, point))
                point[names[each.lhs]] = _typed(question, names[each.lhs], float(value))
        validation.privacy(point["epsilon"], point.get("delta", 0.5))
        values = _values(question, point)
        counts = [each for name, each in question.arguments.items() if name in question.whole]
        if all(_truth(question, each, point, values) for each in question.regime) and all(
            _whole(each, values) is not None for each in counts
        ):
            return point
    return None


@precision()
def shortfall(question: Question, point: Point) -> float:
    """About how many times too small σ is; infinite if it has no positive value."""
    worst, delta = 0.0, 1.0
    for values in _phases(question, point):
        if not all(holds(need, values) for each in question.released for need in each.needs):
            return math.inf
        if question.steps is not None:
            return _estimated(question, question.steps, point, values)
        worst = max(worst, *(float(enclose(cost, values)) for cost in question.costs))
        delta = min(delta, float(enclose(question.delta, values)))
    if not delta >= validation.LEAST_DELTA:
        return math.inf
    return math.sqrt(worst) * gaussian.unit_sigma(point["epsilon"], delta)


def _estimated(question: Question, steps: Steps, point: Point, values: Mapping[str, Any]) -> float:
    """A guess at a mechanism's shortfall, to choose the points that are worth the accountant's time."""
    count, rate, cost = (float(enclose(each, values)) for each in (steps.count, steps.rate, steps.cost))
    epsilon, delta = point["epsilon"], point.get("delta", 0.0)
    low, high = _COSTS[str(question.theorem)]
    needlessly_small = 0 < delta < _LEAST_DELTA and delta < bounds(question, sym.delta)[1] / 10
    if not low <= cost <= high or count > _MOST_STEPS or needlessly_small:
        return 0.0
    unit = gaussian.unit_sigma(epsilon, delta) if delta else math.inf
    if question.theorem == "laplace":
        slack = epsilon - 2 * math.log1p(-delta)
        return math.sqrt(cost) * min(count / slack, math.sqrt(count) * unit if count > 1 else math.inf)
    if count * rate <= delta:
        return 0.0
    if question.options["sampling"] == "shuffle":
        return math.sqrt(count * rate * cost) * unit
    # The central limit theorem (Bu, Dong, Long and Su 2020), or else every step that draws the record.
    return math.sqrt(min(count * rate**2 * math.expm1(min(cost, 50)), max(count * rate, 1) * cost)) * unit


@precision()
def largest(question: Question, formula: sp.Expr, found: Iterable[Point]) -> float:
    """About the largest value of a formula at these points."""
    return max(float(enclose(formula, values)) for point in found for values in _phases(question, point))


@precision()
def broken_need(question: Question, point: Point) -> sp.Basic | None:
    """A condition for σ to exist and be positive that is certainly false at the point."""
    for each, values in _releases(question, point):
        for need in each.needs:
            if (truth := _truth(question, need, point, values)) is False:
                return need
            if truth is None:
                break
    return None


@precision()
def ordinary_audit(question: Question, point: Point) -> Audit | None:
    """`dpbounds.audit` of the formula's σ at the point, rounded up; None if that refuses the numbers."""
    sigmas = [round_up(enclose(each.sigma, values)) for each, values in _releases(question, point)]
    noise = [each * _BENEFIT_OF_DOUBT for each in sigmas]
    given: dict[str, Any] = {"scale": noise[0]} if question.theorem == "laplace" else {"sigma": noise}
    given |= {**question.options, **arguments(question, point)}
    with suppress(InputError):
        return audit(question.theorem, **given)
    return None


@precision()
def arguments(question: Question, point: Point) -> dict[str, float]:
    """The claim and the parameters at a point, as keywords of `dpbounds.audit`. Some may have no value."""
    values = _values(question, point)
    found = {"epsilon": point["epsilon"], "delta": point.get("delta", 0.0)}
    for name, each in question.arguments.items():
        count = _whole(each, values) if name in question.whole else None
        found[name] = point[name] if name in point else count or float(enclose(each, values))
    return {name: value for name, value in found.items() if math.isfinite(value)}


def _whole(formula: sp.Expr, values: Mapping[str, Any]) -> int | None:
    """The formula's value, if that is certainly a whole number."""
    low, high = (enclose(each(formula, evaluate=False), values) for each in (sp.floor, sp.ceiling))
    return int(low.unique_fmpz()) if low == high else None


def _typed(question: Question, name: str, value: float) -> float:
    return round(value) if name in question.whole and math.isfinite(value) else float(value)


def _values(question: Question, point: Point) -> dict[str, Any]:
    values = {}
    for name, symbol in question.parameters.items():
        validation.positive(name, point[name])
        values[symbol.name] = ball(Fraction(repr(point[name])))
        values[formula_key(symbol)] = sp.Rational(repr(point[name]))
    for count, formula in question.counts.items():
        values[count.name] = enclose(formula, values)
    if any(cost.has(sym.s) for cost in question.costs):
        values[sym.s.name] = ball(gaussian.unit_sigma(point["epsilon"], point["delta"]))
    return values


def _phases(question: Question, point: Point) -> Iterator[dict[str, Any]]:
    """The values of the symbols in the first, a middle and the last phase of each stage."""
    values = _values(question, point)
    for part in (0, 0.5, 1):
        for each in question.released:
            values[each.phase.name] = (1 + part * (enclose(each.phases, values) - 1)).mid().floor()
        yield values


def _releases(question: Question, point: Point) -> Iterator[tuple[Released, dict[str, Any]]]:
    """Every release, in the order of `dpbounds.audit`, with the values of the symbols in its phase."""
    values = _values(question, point)
    for each in question.released:
        phases = round_up(enclose(each.phases, values))
        for phase in range(1, int(phases) + 1 if phases <= MOST_PHASES else 1):
            yield each, {**values, each.phase.name: ball(phase)}


def _truth(question: Question, relation: sp.Basic, point: Point, values: Mapping[str, Any]) -> bool | None:
    """Whether a relation holds, or None if that is not certain."""
    if holds(relation, values) or holds(sp.to_nnf(~relation, simplify=False), values):
        return holds(relation, values)
    # Balls cannot show that two decimals are equal. Counts and phases are whole, so their balls are exact.
    whole = (each for each in relation.free_symbols if values[each.name].is_integer())
    exact = {each: sp.Integer(int(values[each.name].unique_fmpz())) for each in whole}
    exact |= {symbol: sp.Rational(repr(point[name])) for name, symbol in question.parameters.items()}
    with suppress(evaluation.UndecidedError):
        return None if relation.has(sp.exp) else evaluation.truth(relation, exact)
    return None

"""Sections 3.2, 4.2 and 4.3: the gradient counts of the base methods, summed over the phases."""

from functools import lru_cache

import sympy as sp

from dpbounds.spec import complexity
from dpbounds.spec.complexity import kappa, kappa_x, kappa_y
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import D, K, L, delta, ell, k, log2_n, mu, n
from proofs_check.paper import closing, runs, trusted
from proofs_check.paper.notation import sizes
from proofs_check.paper.runs import Run, exact_schedule
from proofs_check.prover.formulas import eq, le, lt, substitute
from proofs_check.prover.reductions import geometric_sum
from proofs_check.prover.steps import Step, step

# What each O(·) may hide. The orders are proved with this one explicit factor.
HIDDEN_FACTOR = 16
# These handle the regulariser by its proximal map, so its smoothness does not count.
PROXIMAL = ("svrg", "saga", "acc-svrg", "acc-saga", "jin-sidford-tian")
_HEAVY_ENOUGH = le(L / (D * sp.sqrt(n)), mu)
_FEW_PHASES = (le(K, n), le(K, 3 * sp.sqrt(n)))
_RECORDS = {n: 2**K}
_factor, _rounded, _size, _order = sizes("factor rounded_factor size order")


def steps(c: Constants) -> list[Step]:
    """Every claim about the gradient counts."""
    return [*dict.fromkeys(each for name in runs.RUNS for each in totals(c, name).values()), as_tabulated()]


def phase_cost(each: Run, method: str) -> tuple[sp.Expr, sp.Expr]:
    """A method's gradients in phase k, and a bound on them that is a sum of geometric terms."""
    order = (complexity.sc_sc() if each.saddle else complexity.strongly_convex())[method]
    pull = each.stage.pulls[each.variable]
    if each.saddle and method in PROXIMAL:
        exact = {kappa: ell / each.weakest}
        summands = {kappa: [ell / modulus for modulus in each.least_moduli]}
    else:
        moduli = {kappa: each.weakest, kappa_x: pull, kappa_y: each.weakest}
        exact = {number: (ell + pull) / modulus for number, modulus in moduli.items()}
        summands = {number: [ell / modulus, pull / modulus] for number, modulus in moduli.items()}
    larger = {number: sum(parts) for number, parts in summands.items()}
    larger |= {sp.sqrt(number): sum(map(sp.sqrt, parts)) for number, parts in summands.items()}
    return substitute(order, {**exact, n: n / K}), substitute(order, {**larger, n: n / K})


@lru_cache
def totals(c: Constants, name: str) -> dict[str, Step]:
    """For each base method, the step that bounds its total. Methods with one order share a step."""
    each = runs.run(c, name)
    floor = step(
        f"{name}.gradients.weight",
        "the printed mu is at least L/(D*sqrt(n))",
        _HEAVY_ENOUGH,
        given=[lt(delta, 1), closing.printed_weight(each)],
        example={delta: sp.S.Half},
    )
    alike: dict[tuple[sp.Expr, ...], list[str]] = {}
    for method, total in each.claimed.complexities.items():
        alike.setdefault((total, *phase_cost(each, method)), []).append(method)
    found: dict[str, Step] = {}
    for (total, cost, majorant), methods in alike.items():
        id, listed = f"{name}.gradients.{methods[0]}", ", ".join(methods)
        over_phases = sp.Sum(cost, (k, 1, K))
        summed, bound = geometric_sum(
            f"{id}.sum", "the sum over the phases", over_phases, majorant, given=[le(1, K)]
        )
        order = exact_schedule(total / complexity.ACCURACY_FACTOR)
        # Term by term, since z3 is slow to compare whole sums of fourth roots.
        written_in_n = substitute(bound, {2**K: n, 2 ** (K / 2): sp.sqrt(n)})
        terms = [
            t.as_independent(*t.free_symbols, as_Add=False) for t in sp.Add.make_args(sp.expand(written_in_n))
        ]
        within = step(
            f"{id}.terms",
            "no term of that bound, without its numerical factor, is above the stated order",
            [le(size, order) for size in dict.fromkeys(size for _, size in terms)],
            given=[le(1, K), *_FEW_PHASES, _HEAVY_ENOUGH],
        )
        # With 2^K written for n, the sum's bound and its terms are in the same variables.
        weight, limit = floor.at(_RECORDS), substitute(order, _RECORDS)
        weighted = []
        for factor, size in terms:
            if not factor.is_Rational:
                factors = {_factor: factor, _rounded: sp.ceiling(100 * factor) / 100}
                weighted.append(_weighted().at({**factors, _size: substitute(size, _RECORDS), _order: limit}))
        bounded = step(
            id,
            f"{listed}: the sum is at most {HIDDEN_FACTOR} times the stated order",
            le(substitute(over_phases, _RECORDS), HIDDEN_FACTOR * limit),
            given=[le(1, K), lt(delta, 1)],
            passes_on=weight.given,
            using=[weight, _few_phases().at(), summed.at(_RECORDS), within.at(_RECORDS), *weighted],
            rests_on=[trusted.BASE_RATES],
            source=each.claimed.source,
            example={delta: sp.S.Half},
        )
        found |= dict.fromkeys(methods, bounded)
    return found


def as_tabulated() -> Step:
    """The paper's soft orders."""
    pairs = (
        (complexity.convex_concave_summed(), complexity.convex_concave(), {log2_n: 1}),
        (complexity.one_sided_summed(), complexity.one_sided(), {log2_n: 1, L: 1, D: 1}),
    )
    return step(
        "gradients.soft-orders",
        "with logarithms hidden (and L and D, in Section 4.3) the summed orders are the paper's",
        [eq(substitute(ours[m], hidden), theirs[m]) for ours, theirs, hidden in pairs for m in theirs],
        source="Table 2 and Section 4.3",
    )


@lru_cache
def _weighted() -> Step:
    return step(
        "gradients.weighted",
        "a term within the order, times a factor, is within the order times that factor rounded up",
        le(_factor * _size, _rounded * _order),
        given=[le(_factor, _rounded), le(_size, _order)],
    )


@lru_cache
def _few_phases() -> Step:
    return step(
        "gradients.few-phases",
        "log2(n) is at most n, and at most 3*sqrt(n)",
        [substitute(claim, _RECORDS) for claim in _FEW_PHASES],
        given=[le(1, K)],
    )

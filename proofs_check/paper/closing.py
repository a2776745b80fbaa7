"""Appendices A.3 and B.3 and Section 4.3: from the phased bounds as run to their closed forms.

Like the paper, these steps take n = 2^K and n̄ = n/K.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp

from dpbounds.spec import common
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import D, K, L, k, mu, n
from proofs_check.paper import phases, privacy, runs, trusted
from proofs_check.paper.notation import (
    ANY_PHASE,
    hypotheses_of,
    in_run,
    paper_noise,
    regime,
    relations,
    theorem,
    with_paper_noise,
    with_symbols,
)
from proofs_check.paper.runs import Run, exact_schedule
from proofs_check.prover.formulas import eq, le, lt, substitute
from proofs_check.prover.reductions import by_squares, geometric_sum
from proofs_check.prover.steps import Step, step
from proofs_check.writing import chain

POWER_OF_TWO = (le(1, K), eq(n, 2**K), common.TWO_RECORDS.relation)
# The paper gives no lines for the one-sided corollary. There √(μ_K·μy) is at least this times L/D.
_ONE_SIDED_SHRINKING = sp.Rational(5, 3)
_EXAMPLE = {K: sp.Integer(4), n: sp.Integer(16), sym.delta: sp.Rational(1, 100), sym.epsilon: sp.S.Half}


def paper_chain(each: Run) -> sp.Expr:
    """The bound as run, at the paper's schedule and noise."""
    return exact_schedule(with_paper_noise(each.bound.as_run, each.stage))


def printed_weight(each: Run) -> sp.Basic:
    """μ is the printed one."""
    return eq(mu, exact_schedule(each.claimed.defaults[mu]))


def hypotheses(each: Run) -> list[sp.Basic]:
    """Everything that a closed form needs."""
    return [*_in_regime(each), *relations(each.bound.conditions), *POWER_OF_TWO, printed_weight(each)]


@lru_cache
def closed_form(c: Constants, name: str) -> Step:
    """The bound as run is at most the repaired closed form if there is one, and else the printed one."""
    each = runs.run(c, name)
    form = "printed" if each.bound.repaired is None else "repaired"
    target, whole = exact_schedule(getattr(each.bound, form)), paper_chain(each)
    error = _phase_error(c, each)
    parts: list[Step] = []
    summed = start = sp.S.Zero
    for term in sp.Add.make_args(whole):
        if term.has(sp.log, sp.Sum):
            part, bound = _sum(c, each, term, error) if term.has(sp.Sum) else _last(c, each, term, error)
            parts, summed = [*parts, *part], summed + bound
        else:
            start += term
    given, source = [lt(sym.delta, 1), le(1, K), printed_weight(each)], each.claimed.source
    statement = "at the printed mu, the three parts and the start add up to at most the closed form"
    if each.claimed.setting == "convex-concave":
        # This proof spends half of its bound on the sums and half on the start.
        lines = (summed + start, "<=", target / 2 + start, "<=", target)
        closing = chain(f"{name}.closing", statement, *lines, given=given, source=source)
    else:
        closing = step(f"{name}.closing", statement, le(summed + start, target), given=given, source=source)
    noise = {symbol: exact_schedule(value) for symbol, value in paper_noise(each.stage, K).items()}
    covered = exact_schedule(with_paper_noise(phases.split(each.bound.as_run, each.variable)[0], each.stage))
    as_run = phases.as_run(c, name).at({**noise, phases.COVERED: covered})
    return step(
        f"{name}.{form}",
        f"the {form} {each.bound.name} holds, with the paper's solver and with our certificate",
        [le(whole, target), le(phases.FINAL_GAP, target)],
        given=[*hypotheses(each), lt(sym.delta, 1)],
        passes_on=as_run.given,
        using=[as_run, *parts, closing],
        rests_on=[privacy.less_noise(c, *runs.RUNS[name]), trusted.SOLVER_GAP],
        source=each.claimed.source,
        example=_EXAMPLE,
    )


def weak_gap(c: Constants) -> Step:
    """Algorithms 4 and 5 together."""
    sides = ("convex-concave.primal", "convex-concave.dual")
    primal, dual = (runs.run(c, name).bound for name in sides)
    (bound,) = theorem(c, "convex-concave", "phased").bounds
    links = [in_run(closed_form(c, name), side) for name, side in zip(sides, "xy", strict=True)]
    gaps = sum(link.claims[-1].lhs for link in links)
    return step(
        "convex-concave.weak-gap",
        "the weak gap is the primal gap plus the dual gap, as run and as printed",
        [
            with_symbols(eq(bound.as_run, primal.as_run + dual.as_run), K),
            le(gaps, exact_schedule(bound.printed)),
        ],
        given=[lt(sym.delta, 1)],
        passes_on=hypotheses_of(*links),
        using=links,
        rests_on=[privacy.less_noise(c, "convex-concave", "phased")],
        example=_EXAMPLE,
        source="Appendix B.3",
    )


def with_response(c: Constants, setting: str) -> Step:
    """A best response afterwards leaves the first stage's bound as it was."""
    name = "convex-concave.primal" if setting == "convex-concave" else setting
    first, claimed = runs.run(c, name), theorem(c, setting, "phased-response")
    (bound,), stage = claimed.bounds, claimed.stages[0]
    claims = [
        with_symbols(eq(bound.as_run, first.bound.as_run), K),
        le(stage.paper.gamma, first.stage.paper.gamma),
    ]
    claims += [eq(stage.moduli[v], modulus) for v, modulus in first.stage.moduli.items()]
    under, links = [phases.as_run(c, name)], []
    if bound.printed is not None:
        claims += [
            eq(bound.printed, first.bound.printed),
            eq(stage.paper.sigma["x"], first.stage.paper.sigma["x"]),
        ]
        form = bound.printed if bound.repaired is None else bound.repaired
        claims += [le(phases.FINAL_GAP, exact_schedule(form))]
        under, links = [privacy.less_noise(c, setting, "phased-response")], [closed_form(c, name).at()]
    return step(
        f"{setting}.phased-response.bound",
        "the first stage has the same problems and the same bound as without the response",
        claims,
        given=[lt(sym.delta, 1)],
        passes_on=hypotheses_of(*links),
        using=links,
        rests_on=under,
        example=_EXAMPLE,
    )


def _in_regime(each: Run) -> list[sp.Basic]:
    return [*regime(each.claimed, each.dimension), *relations(each.claimed.assumptions)]


def _rate(c: Constants, each: Run, dimension: sp.Expr) -> sp.Expr:
    """√(d·log(c/δ))/(n̄ε)."""
    log_constant = c.log_half if each.claimed.setting == "convex-concave" else c.log_whole
    return K * common.noise_rate(dimension, log_constant)


def _final_dimension(each: Run) -> sp.Expr:
    """The d of the closed form."""
    return common.LARGER_DIMENSION if each.claimed.setting == "convex-concave" else each.dimension


def _error_bound(c: Constants, each: Run, weakest: sp.Expr, dimension: sp.Expr) -> sp.Expr:
    """The paper's bound on the expected squared distance of release k from its exact solution."""
    factor = c.saddle_phase_error if each.claimed.setting == "convex-concave" else c.phase_error
    return factor * (L * _rate(c, each, dimension)) ** 2 / (each.stage.moduli[each.variable] * weakest)


def _phase_error(c: Constants, each: Run) -> Step:
    error = 2 * common.released_error(each.variable, each.dimension, each.stage.moduli[each.variable])
    bound = _error_bound(c, each, each.weakest, each.dimension)
    return step(
        f"{each.name}.phase-error",
        "the expected squared error of a release is at most the paper's bound for a phase",
        le(exact_schedule(with_paper_noise(error, each.stage)), bound),
        given=[*_in_regime(each), ANY_PHASE],
        source=each.claimed.source,
    )


def _sum(c: Constants, each: Run, total: sp.Expr, error: Step) -> tuple[list[Step], sp.Expr]:
    """The pulls or the sampling terms. A least modulus is bounded by 1/min(a, b) ≤ 1/a + 1/b."""
    inverse = sum(1 / modulus for modulus in each.least_moduli)
    if total.has(sp.log):
        name, majorant = "pull", each.pull(k + 1, _error_bound(c, each, sp.S.One, _final_dimension(each)))
        given, under = _in_regime(each), [error.at()]
    else:
        name, majorant, given, under = "sampling", exact_schedule(each.sampling(sp.S.One)), [], []
    summed, bound = geometric_sum(
        f"{each.name}.{name}-sum",
        f"the sum of the {name} terms over the phases",
        total,
        majorant * inverse,
        given=[*given, le(1, K)],
        using=under,
    )
    return [summed], bound


def _last(c: Constants, each: Run, term: sp.Expr, error: Step) -> tuple[list[Step], sp.Expr]:
    """The last release's distance from its exact solution, times L."""
    factor, shrinking = {
        "convex": (c.last_phase, sp.S.One),
        "convex-concave": (c.saddle_last_phase, c.cc_mu_sampling),
    }.get(each.claimed.setting, (c.last_phase, _ONE_SIDED_SHRINKING))
    moduli = substitute(each.stage.moduli[each.variable] * each.weakest, {k: K})
    at_most = L * sp.sqrt(substitute(_error_bound(c, each, each.weakest, each.dimension), {k: K}))
    rounded = factor * L**2 * _rate(c, each, each.dimension) / sp.sqrt(moduli)
    bound = factor * L * D * _rate(c, each, _final_dimension(each)) / shrinking
    squared = step(
        f"{each.name}.last-phase.squared",
        "the bound for a phase applies to the last",
        le(term**2, at_most**2),
        given=[*_in_regime(each), le(1, K)],
        using=[error.at({k: K})],
    )
    root = by_squares(f"{each.name}.last-phase.root", "the same for its root", term, at_most)
    constant = step(
        f"{each.name}.last-phase.constant",
        "the root's constant is rounded up",
        le(at_most, rounded),
        given=[lt(sym.delta, 1)],
    )
    weight = step(
        f"{each.name}.last-phase.weight",
        "the last weight is mu*n, which makes that error a multiple of L*D",
        le(rounded, bound),
        given=[lt(sym.delta, 1), *relations(each.bound.conditions), *POWER_OF_TWO, printed_weight(each)],
        example=_EXAMPLE,
    )
    return [squared, replace(root, example=_EXAMPLE), constant, weight], bound

"""The bare Gaussian mechanism, and Algorithms 1 and 2."""

import sympy as sp

from dpbounds.spec import common, complexity, lemmas, mechanism
from dpbounds.spec.constants import Constants
from dpbounds.spec.phased import FROM_THE_ORIGIN
from dpbounds.spec.statements import Bound, Condition
from dpbounds.spec.symbols import D, Delta, K, L, d, delta, ell, epsilon, largest, log2_n, mu, n, n_bar
from dpbounds.spec.theorem import Stage, Theorem


def gaussian(c: Constants) -> Theorem:
    """Noise for a value whose sensitivity the caller declares."""
    stage = Stage("Gaussian mechanism", {"x": sp.S.One}, Delta, records=None, exact=True, constants=c)
    return Theorem(
        "Gaussian mechanism",
        "Section 2.1",
        (stage,),
        setting="gaussian",
        assumptions=mechanism.EXACT_GAUSSIAN.assumptions,
        regime=(mechanism.SMALL_EPSILON,),
        lemmas=(mechanism.textbook_gaussian(c), mechanism.EXACT_GAUSSIAN),
    )


def minimising_stage(
    c: Constants,
    variable: str,
    modulus: sp.Expr,
    *,
    phased: bool,
    shared: bool = False,
    block: sp.Expr = n_bar,
) -> Stage:
    """Algorithm 2 if `phased`, else Algorithm 1, for one variable; with half the budget if `shared`."""
    records = block if phased else n
    stability = lemmas.minimiser(c).at("stability", {mu: modulus, n: records})
    root = sp.sqrt(2 * sp.log(c.log_whole / delta))
    printed = {
        variable: c.sigma_minimisation * L * root / (modulus * records * epsilon),
        "gamma": delta**2 * L**2 / (c.gamma_minimisation * modulus * records**2),
    }
    return Stage(
        "Algorithm 2" if phased else "Algorithm 1",
        {variable: modulus},
        stability,
        released=(variable,),
        tight_stability=common.either_relation(stability),
        pulls={variable: modulus} if phased else {},
        phases=K if phased else sp.S.One,
        records=records,
        disjoint=phased,
        share=1 / c.parts if shared else sp.S.One,
        parts=c.parts if shared else sp.S.One,
        printed={} if shared else printed,
        constants=c,
    )


def strongly_convex(c: Constants) -> Theorem:
    """Algorithm 1: solve, then add noise once."""
    lemma, kappa = lemmas.minimiser(c), ell / mu
    error = common.released_error("x", d, mu, sp.S.One)
    noise = common.noise_rate(d, c.log_whole) ** 2 / mu
    trivial, note = L**2 / (2 * mu), f"Assumes that {lemmas.INTERIOR.statement}."
    bounds = (
        Bound(
            "excess empirical risk",
            as_run=ell * error,
            printed=c.sc_empirical * L**2 * kappa * noise,
            trivial=trivial,
            note=note,
        ),
        Bound(
            "excess population risk",
            as_run=3 * ell / 2 * (error + 2 / mu * lemma.formulas["generalisation"]),
            printed=L**2 * kappa * (c.sc_population_sampling / (mu * n) + c.sc_population_noise * noise),
            trivial=trivial,
            note=note,
        ),
    )
    smoother = Condition("smoothness >= mu (it includes the regulariser)", sp.Ge(ell, mu, evaluate=False))
    return Theorem(
        "Output perturbation for strongly convex losses",
        "Algorithm 1, Section 3.1",
        (minimising_stage(c, "x", mu, phased=False),),
        setting="strongly-convex",
        assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX, lemmas.STRONGLY_CONVEX, smoother),
        regime=common.REGIME,
        bounds=bounds,
        complexities=complexity.totals(complexity.strongly_convex(), {complexity.kappa: kappa}),
        lemmas=(lemma, mechanism.approximate_solution(c), mechanism.textbook_gaussian(c)),
    )


def convex_mu(c: Constants, dimension: sp.Expr, parts: sp.Expr = sp.S.One) -> sp.Expr:
    """Algorithm 2's base weight μ at the budget (ε/parts, δ/parts)."""
    rate = parts * common.noise_rate(dimension, parts * c.log_whole)
    return L / D * largest(c.convex_mu_sampling / sp.sqrt(n), c.convex_mu_noise * log2_n * rate)


def convex(c: Constants) -> Theorem:
    """Algorithm 2: K phases on disjoint blocks, each pulled twice as hard toward the last release."""
    phase = lemmas.convex_phase(c)
    sampling = phase.at("sampling", {lemmas.mu_k: common.doubling()})
    rates = 1 / sp.sqrt(n) + c.convex_noise * common.noise_rate(d, c.log_whole)
    bound = Bound(
        "excess population risk",
        as_run=common.phased_chain(phase, "x", d, sampling),
        printed=c.convex_factor * L * D * log2_n * rates,
        trivial=L * D,
        note=FROM_THE_ORIGIN,
    )
    return Theorem(
        "Phased output perturbation for convex losses",
        "Algorithm 2, Section 3.2",
        (minimising_stage(c, "x", common.doubling(), phased=True),),
        setting="convex",
        method="phased",
        assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX, common.TWO_RECORDS),
        regime=common.REGIME,
        defaults={mu: convex_mu(c, d)},
        definitions=common.SCHEDULE,
        bounds=(bound,),
        complexities=complexity.totals(complexity.convex(), {}),
        lemmas=(lemmas.minimiser(c), phase, mechanism.PARALLEL_COMPOSITION),
    )

"""Algorithms 3, 4 and 5, the one-sided variants, and the best-response route to the second variable."""

from dataclasses import replace

import sympy as sp

from dpbounds.spec import common, complexity, lemmas, mechanism, minimisation
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.phased import BOUNDED, SIDE_GAP, WEAK_GAP
from dpbounds.spec.statements import Bound, Condition
from dpbounds.spec.symbols import D, K, L, delta, ell, epsilon, log2_n, mu, mu_x, mu_y, n, n_bar
from dpbounds.spec.theorem import Stage, Theorem

ONE_SIDED_SETTING = {"x": "convex-sc", "y": "sc-concave"}
_RESPONSE = "A best response answers the released point only; the theorem gives no duality gap for the pair."
_PHASED_ASSUMPTIONS = (lemmas.LIPSCHITZ, lemmas.CONVEX_CONCAVE, common.TWO_RECORDS)


def _printed_saddle(c: Constants, modulus: sp.Expr, weakest: sp.Expr, records: sp.Expr) -> dict[str, sp.Expr]:
    root = sp.sqrt(2 * sp.log(c.log_half / delta) / (modulus * weakest))
    return {
        "sigma": c.sigma_saddle * L / (records * epsilon) * root,
        "gamma": delta * L**2 / (c.gamma_saddle * weakest * records**2),
    }


def sc_sc(c: Constants) -> Theorem:
    """Algorithm 3: solve, then add noise to x and y once."""
    weakest = sym.smallest(mu_x, mu_y)
    stability, tight_stability = common.saddle_stability(c, sym.MODULUS, weakest, n)
    forms = {variable: _printed_saddle(c, modulus, weakest, n) for variable, modulus in sym.MODULUS.items()}
    stage = Stage(
        "Algorithm 3",
        sym.MODULUS,
        stability,
        released=("x", "y"),
        tight_stability=tight_stability,
        parts=c.parts,
        printed={"x": forms["x"]["sigma"], "y": forms["y"]["sigma"], "gamma": forms["x"]["gamma"]},
        constants=c,
    )
    kappas = {complexity.kappa: ell / weakest, complexity.kappa_x: ell / mu_x, complexity.kappa_y: ell / mu_y}
    smoother = Condition(
        "smoothness >= mu_x and mu_y (it includes the regulariser)",
        sp.Ge(ell, sym.largest(mu_x, mu_y), evaluate=False),
    )
    return Theorem(
        "Output perturbation for strongly convex, strongly concave games",
        "Algorithm 3, Section 4.1",
        (stage,),
        setting="sc-sc",
        assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX_CONCAVE, lemmas.STRONGLY_MONOTONE, smoother),
        regime=common.REGIME,
        defaults={**common.SADDLE_DEFAULTS, mu_x: mu, mu_y: mu},
        bounds=_sc_sc_bounds(c, weakest),
        complexities=complexity.totals(complexity.sc_sc(), kappas),
        lemmas=(lemmas.saddle_point(c), lemmas.GAP, mechanism.BASIC_COMPOSITION),
    )


def _sc_sc_bounds(c: Constants, weakest: sp.Expr) -> tuple[Bound, ...]:
    conditioning = ell**2 / (mu_x * mu_y) + ell / weakest
    variances = sum(sym.MODULUS[v] * sym.DIMENSION[v] * sym.sigma[v](1) ** 2 for v in ("x", "y"))
    error = variances + sym.tau["x"](1) ** 2
    sampling = 2 * lemmas.saddle_point(c).at("generalisation", {mu: weakest})
    noise = common.noise_rate(common.LARGER_DIMENSION, c.log_half) ** 2 / weakest
    population = c.scsc_population_sampling / (weakest * n) + c.scsc_population_noise * noise
    trivial, note = L**2 / (2 * weakest), f"Assumes that {lemmas.INTERIOR.statement}."
    return (
        Bound(
            "empirical strong gap",
            as_run=conditioning * error,
            printed=c.scsc_empirical * L**2 * conditioning * noise,
            trivial=trivial,
            note=note,
        ),
        Bound(
            "population strong gap",
            as_run=3 * conditioning / 2 * (error + sampling),
            printed=c.scsc_population_factor * L**2 * conditioning * population,
            trivial=trivial,
            note=note,
        ),
    )


def phased_stage(c: Constants, variable: str, pull: sp.Expr, other: sp.Expr, weakest: sp.Expr) -> Stage:
    """Phases that release one variable, with the whole budget; the other is solved for and dropped."""
    moduli = {variable: pull, sym.OTHER[variable]: other}
    stability, tight_stability = common.saddle_stability(c, moduli, weakest, n_bar)
    return Stage(
        "Algorithm 4" if variable == "x" else "Algorithm 5",
        {"x": moduli["x"], "y": moduli["y"]},
        stability,
        released=(variable,),
        tight_stability=tight_stability,
        pulls={variable: pull},
        phases=K,
        records=n_bar,
        disjoint=True,
        constants=c,
    )


def convex_concave_side(c: Constants, variable: str) -> Theorem:
    """Algorithm 4 (x) or 5 (y) alone. The printed σ spends half of (ε, δ); `tight` spends all of it."""
    forms = _printed_saddle(c, common.doubling(), mu, n_bar)
    printed = {variable: forms["sigma"], "gamma": forms["gamma"]}
    stage = phased_stage(c, variable, common.doubling(), mu, mu)
    stage = replace(stage, ridges={sym.OTHER[variable]: mu}, parts=c.parts, printed=printed)
    phase, rate = lemmas.saddle_phase(c), common.noise_rate(common.LARGER_DIMENSION, c.log_half)
    chain = common.phased_chain(phase, variable, sym.DIMENSION[variable], phase.formulas["sampling"])
    bound = Bound(
        SIDE_GAP[variable],
        as_run=chain + mu * D**2 / 2,
        printed=c.cc_side_factor * _convex_concave_rate(c),
        trivial=L * D,
        note=BOUNDED,
    )
    base_weight = L / D * sym.largest(c.cc_mu_sampling / sp.sqrt(n), c.cc_mu_noise * log2_n * rate)
    return Theorem(
        f"Phased output perturbation for convex-concave games, {variable} only",
        f"{stage.name}, Section 4.2",
        (stage,),
        setting="convex-concave",
        method="phased-primal" if variable == "x" else "phased-dual",
        assumptions=_PHASED_ASSUMPTIONS,
        regime=common.REGIME,
        defaults={**common.SADDLE_DEFAULTS, mu: base_weight},
        definitions=common.SCHEDULE,
        bounds=(bound,),
        complexities=complexity.totals(complexity.convex_concave_summed(), {}),
        lemmas=(lemmas.saddle_point(c), lemmas.PROXIMAL_MAP, phase, mechanism.PARALLEL_COMPOSITION),
    )


def _convex_concave_rate(c: Constants) -> sp.Expr:
    rate = common.noise_rate(common.LARGER_DIMENSION, c.log_half)
    return L * D * log2_n**2 * (1 / sp.sqrt(n) + c.cc_noise * rate)


def convex_concave(c: Constants) -> Theorem:
    """Algorithms 4 and 5 composed, with half of the budget each."""
    primal, dual = convex_concave_side(c, "x"), convex_concave_side(c, "y")
    weak_gap = Bound(
        WEAK_GAP,
        as_run=primal.bounds[0].as_run + dual.bounds[0].as_run,
        printed=c.cc_factor * _convex_concave_rate(c),
        trivial=L * D,
        note=BOUNDED,
    )
    return replace(
        primal,
        name="Phased output perturbation for convex-concave games",
        source="Algorithms 4 and 5, Section 4.2",
        method="phased",
        stages=tuple(replace(side.stages[0], share=1 / c.parts) for side in (primal, dual)),
        bounds=(weak_gap,),
        lemmas=(*primal.lemmas, mechanism.BASIC_COMPOSITION),
    )


def one_sided(c: Constants, variable: str) -> Theorem:
    """The variant for a game that is strongly monotone in the other variable, which is not released."""
    modulus, dimension = sym.MODULUS[sym.OTHER[variable]], sym.DIMENSION[variable]
    weakest = sym.smallest(common.doubling(), modulus)
    root = sp.sqrt(2 * sp.log(c.log_whole / delta) / (common.doubling() * weakest))
    stage = phased_stage(c, variable, common.doubling(), modulus, weakest)
    printed = {variable: c.sigma_minimisation * L / (n_bar * epsilon) * root}
    rate = common.noise_rate(dimension, c.log_whole)
    base_weight = c.csc_mu_factor * L / D * sym.largest(1 / sp.sqrt(n), c.csc_mu_noise * log2_n * rate)
    return Theorem(
        f"Phased output perturbation for {ONE_SIDED_SETTING[variable]} games",
        f"variant of {stage.name}, Section 4.3",
        (replace(stage, name=f"Variant of {stage.name}", printed=printed),),
        setting=ONE_SIDED_SETTING[variable],
        method="phased",
        assumptions=(*_PHASED_ASSUMPTIONS, lemmas.STRONG_IN[sym.OTHER[variable]]),
        regime=common.REGIME,
        defaults={**common.SADDLE_DEFAULTS, mu: base_weight},
        definitions=common.SCHEDULE,
        bounds=(_one_sided_bound(c, variable, modulus, weakest),),
        complexities=complexity.totals(complexity.one_sided_summed(), {complexity.kappa_y: ell / modulus}),
        lemmas=(
            lemmas.saddle_point(c),
            lemmas.PROXIMAL_MAP,
            lemmas.saddle_phase(c),
            mechanism.PARALLEL_COMPOSITION,
        ),
    )


def _one_sided_bound(c: Constants, variable: str, modulus: sp.Expr, weakest: sp.Expr) -> Bound:
    phase, dimension = lemmas.saddle_phase(c), sym.DIMENSION[variable]
    rate = common.noise_rate(dimension, c.log_whole)

    def closed_form(noise: sp.Expr) -> sp.Expr:
        convex_part = c.csc_factor * L * D * log2_n * (1 / sp.sqrt(n) + c.csc_noise * rate)
        return convex_part + L**2 * log2_n**2 * (c.csc_dual_sampling / n + c.csc_dual_noise * noise) / modulus

    strong_enough = sp.Ge(modulus * D * sp.sqrt(n), L, evaluate=False)
    return Bound(
        SIDE_GAP[variable],
        as_run=common.phased_chain(phase, variable, dimension, phase.at("sampling", {mu: weakest})),
        printed=closed_form(common.noise_rate(dimension, c.log_whole * n) ** 2),
        repaired=closed_form(log2_n * rate**2),
        trivial=L * D,
        conditions=(Condition(f"{modulus} >= lipschitz/(radius*sqrt(n))", strong_enough),),
        note=f"{BOUNDED} The printed form does not follow from its proof; rely on the repaired one.",
    )


def with_response(c: Constants, first: Theorem) -> Theorem:
    """A theorem that releases one variable, then private optimisation of the other at that point.

    The second stage is Algorithm 1 if the other variable has a modulus, and Algorithm 2 if not.
    """
    (stage,) = first.stages
    other = sym.OTHER[stage.released[0]]
    phased = first.setting == "convex-concave"
    modulus = common.doubling(sym.mu_response) if phased else sym.MODULUS[other]
    response = minimisation.minimising_stage(c, other, modulus, phased=phased, shared=True)
    weight = {sym.mu_response: minimisation.convex_mu(c, sym.DIMENSION[other], c.parts)} if phased else {}
    # The one-sided closed forms are for the whole budget, which that stage no longer has.
    halved = replace(stage, share=1 / c.parts, parts=c.parts, printed=stage.printed if phased else {})
    run_only = tuple(replace(b, printed=None, repaired=None, note=BOUNDED) for b in first.bounds)
    return replace(
        first,
        name=f"Phased output perturbation for {first.setting} games, then a best response",
        source=f"{first.source}, then {response.name}",
        method="phased-response",
        stages=(halved, response),
        definitions={**first.definitions, **weight},
        bounds=first.bounds if phased else run_only,
        lemmas=(*first.lemmas, lemmas.minimiser(c), mechanism.BASIC_COMPOSITION),
        notes=(_RESPONSE,),
    )

"""Iterated output perturbation. This method is ours, not the paper's.

T proximal steps on all the data, each centred on the last release and given 1/T of the budget. The output
is the mean of the last m = ⌈T/2⌉ noisy points, projected onto the domain.

The bounds are in the norm ‖z‖_Λ² = Σ λ‖·‖². An exact step z* from the centre c has gap at most
(‖c − u‖² − ‖z* − u‖²)/2 against any u. A release adds at most τ to that distance and V = Σ λ·d·σ² to its
expected square, so the gaps of the last m steps telescope.
"""

from dataclasses import replace

import sympy as sp

from dpbounds.spec import common, lemmas, mechanism
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.statements import Bound, Condition
from dpbounds.spec.symbols import D, L, T, d, lambda_x, mu, n, r, s, share
from dpbounds.spec.theorem import Stage, Theorem

STEPS = sp.Integer(12)
MOST_STEPS = Condition("steps <= 10000", sp.Le(T, 10000, evaluate=False))
AVERAGED = sp.ceiling(T / 2)
_NAME, _SOURCE = "Iterated output perturbation", "ours, not in the paper"


def balanced_weight(lipschitz: sp.Expr, radius: sp.Expr, dimension: sp.Expr) -> sp.Expr:
    """The default λ, in terms of the relative noise η on a mean gradient.

    At TηL/D the distance to travel, λD²/T, equals the noise, λ·d·σ². That alone would leave σ the same at
    every n, so λ stays above √η·L/D, where both the pull and σ shrink as n grows.
    """
    eta = r * s * sp.sqrt(dimension / share) / n
    return lipschitz / radius * sym.largest(T * eta, sp.sqrt(eta))


def mean_gap(reach: sp.Expr, tolerance: sp.Expr, variance: sp.Expr, averaged: sp.Expr) -> sp.Expr:
    """The mean gap of the last exact steps, if their root mean square distance from u is at most `reach`."""
    return reach**2 / (2 * averaged) + (2 * reach * tolerance + tolerance**2 + variance) / 2


def output_error(tolerance: sp.Expr, variance: sp.Expr, averaged: sp.Expr) -> sp.Expr:
    """The expected distance of the output from the mean of those exact steps."""
    return tolerance + sp.sqrt(variance / averaged)


def reach_after(start: sp.Expr, tolerance: sp.Expr, variance: sp.Expr, steps: sp.Expr) -> sp.Expr:
    """The root mean square distance from a minimiser after some steps, from a distance of `start`."""
    return sp.sqrt(start**2 + steps * variance) + steps * tolerance


def minimisation(c: Constants, setting: str) -> Theorem:
    """The iterated method for "convex" losses, or "strongly-convex" ones with a ridge μ."""
    strong = setting == "strongly-convex"
    modulus = lambda_x + mu if strong else lambda_x
    stability = lemmas.minimiser(c).at("stability", {mu: modulus})
    stage = _steps(c, {"x": modulus}, stability, common.either_relation(stability))
    tolerance, variance = sym.tau["x"](1), lambda_x * d * sym.sigma["x"](1) ** 2
    reach = reach_after(sp.sqrt(lambda_x) * D, tolerance, variance, T)
    rounding_off = L * output_error(tolerance, variance, AVERAGED) / sp.sqrt(lambda_x)
    bound = Bound(
        "excess empirical risk",
        as_run=mean_gap(reach, tolerance, variance, AVERAGED) + rounding_off,
        trivial=L * D,
        note="Assumes an empirical minimiser within the radius of the start.",
    )
    return Theorem(
        _NAME,
        _SOURCE,
        (stage,),
        setting=setting,
        method="iterated",
        assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX, *([lemmas.STRONGLY_CONVEX] * strong), MOST_STEPS),
        defaults={T: STEPS, lambda_x: balanced_weight(L, D, d)},
        # The last step of the bound needs a Lipschitz objective, which a ridge is not.
        bounds=() if strong else (bound,),
        lemmas=(lemmas.minimiser(c), mechanism.EXACT_GAUSSIAN, mechanism.GAUSSIAN_COMPOSITION),
    )


def minimax(c: Constants, setting: str) -> Theorem:
    """The iterated method for any of the four minimax settings. Each step releases x and y as one."""
    strong = {"sc-sc": "xy", "convex-sc": "y", "sc-concave": "x", "convex-concave": ""}[setting]
    moduli = {v: sym.WEIGHT[v] + (sym.MODULUS[v] if v in strong else 0) for v in "xy"}
    stage = _steps(c, moduli, *common.saddle_stability(c, moduli, sym.smallest(*moduli.values()), n))
    weights = {
        sym.WEIGHT[v]: balanced_weight(sym.LIPSCHITZ[v], sym.RADIUS[v], sym.d_x + sym.d_y) for v in "xy"
    }
    ridges = {sym.mu_x: mu, sym.mu_y: mu} if setting == "sc-sc" else {}
    moduli_hold = [lemmas.STRONG_IN[v] for v in strong]
    return Theorem(
        _NAME,
        _SOURCE,
        (stage,),
        setting=setting,
        method="iterated",
        assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX_CONCAVE, *moduli_hold, MOST_STEPS),
        defaults={**common.SADDLE_DEFAULTS, sym.D_x: D, sym.D_y: D, T: STEPS, **ridges, **weights},
        bounds=(_minimax_bound(strong),),
        lemmas=(lemmas.saddle_point(c), mechanism.EXACT_GAUSSIAN, mechanism.GAUSSIAN_COMPOSITION),
    )


def _steps(c: Constants, moduli: dict[str, sp.Expr], stability: sp.Expr, tight: sp.Expr) -> Stage:
    """T steps, each of which pulls every variable toward its last release, and releases them all."""
    pulls = {variable: sym.WEIGHT[variable] for variable in moduli}
    stage = Stage(_NAME, moduli, stability, tuple(moduli), tight_stability=tight, pulls=pulls, constants=c)
    return replace(stage, phases=T, averaged=AVERAGED, parts=None)


def _minimax_bound(strong: str) -> Bound:
    tolerance = sym.tau["x"](1)
    variance = sum(sym.WEIGHT[v] * sym.DIMENSION[v] * sym.sigma[v](1) ** 2 for v in "xy")
    diameter = 2 * sp.sqrt(sum(sym.WEIGHT[v] * sym.RADIUS[v] ** 2 for v in "xy"))
    # On a bounded domain a ridge adds μD to the Lipschitz constant.
    slopes = {v: sym.LIPSCHITZ[v] + (sym.MODULUS[v] * sym.RADIUS[v] if v in strong else 0) for v in "xy"}
    slope = sp.sqrt(sum(slopes[v] ** 2 / sym.WEIGHT[v] for v in "xy"))
    return Bound(
        "empirical weak gap",
        as_run=mean_gap(diameter, tolerance, variance, AVERAGED)
        + slope * output_error(tolerance, variance, AVERAGED),
        trivial=L * sym.largest(sym.D_x, sym.D_y),
        note="Assumes that x and y have norm at most their radii on their whole domains.",
    )

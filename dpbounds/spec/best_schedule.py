"""The paper's phased algorithms with the schedule that minimises their derived bound.

Weights grow geometrically from phase to phase. Blocks shrink geometrically in a minimisation, and are
equal in a game, where nothing else does measurably better. Privacy holds for every such schedule.
"""

from dataclasses import replace

import sympy as sp

from dpbounds.spec import common, lemmas, mechanism, minimax, minimisation
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import Best, D, K, L, k, n, n_bar
from dpbounds.spec.theorem import Theorem

METHOD = "phased-best"
weight, growth, shrinkage, ridge = sp.symbols("weight growth shrinkage ridge", positive=True)
_PULL = weight * growth ** (k - 1)
_NOTE = "K and the weights minimise the bound, over schedules whose weights grow geometrically."


def convex(c: Constants) -> Theorem:
    """Algorithm 2."""
    records = sp.floor(n * shrinkage / (1 + shrinkage) ** k)
    stage = minimisation.minimising_stage(c, "x", _PULL, phased=True, block=records)
    return _bounded(
        Theorem(
            "Phased output perturbation for convex losses, with the best schedule",
            "Algorithm 2; the schedule is ours",
            (replace(stage, parts=None, printed={}),),
            setting="convex",
            method=METHOD,
            assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX, common.TWO_RECORDS),
            defaults=_chosen({shrinkage: sp.S.One}, sym.d),
            lemmas=(lemmas.minimiser(c), mechanism.PARALLEL_COMPOSITION),
            notes=(_NOTE,),
        )
    )


def convex_concave(c: Constants) -> Theorem:
    """Algorithms 4 and 5, with half of the budget each."""
    stages = []
    for variable in "xy":
        stage = minimax.phased_stage(c, variable, _PULL, ridge, sym.smallest(_PULL, ridge))
        stages.append(replace(stage, ridges={sym.OTHER[variable]: ridge}, share=1 / c.parts, parts=None))
    chosen = _chosen({ridge: L / (D * sp.sqrt(n))}, sym.d_x, sym.d_y, sym.L_x, sym.L_y)
    return _bounded(
        Theorem(
            "Phased output perturbation for convex-concave games, with the best schedule",
            "Algorithms 4 and 5; the schedule is ours",
            tuple(stages),
            setting="convex-concave",
            method=METHOD,
            assumptions=(lemmas.LIPSCHITZ, lemmas.CONVEX_CONCAVE, common.TWO_RECORDS),
            defaults={**common.SADDLE_DEFAULTS, **chosen},
            definitions={n_bar: common.SCHEDULE[n_bar]},
            lemmas=(lemmas.saddle_point(c), lemmas.PROXIMAL_MAP, mechanism.PARALLEL_COMPOSITION),
            notes=(_NOTE,),
        )
    )


def _chosen(starts: dict[sp.Symbol, sp.Expr], *inputs: sp.Symbol) -> dict[sp.Symbol, sp.Expr]:
    starts = {K: sp.S.One, weight: L / (D * sp.sqrt(n)), growth: sp.Integer(2), **starts}
    return {symbol: Best(start, n, L, D, *inputs) for symbol, start in starts.items()}


def _bounded(theorem: Theorem) -> Theorem:
    return replace(theorem, bounds=theorem.derived_bounds[-1:])

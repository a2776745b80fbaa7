"""The bound that `dpbounds.spec.phased` derives holds for any blocks, weights and noise.

The proof is by induction on the number of phases K, with an unknown function of the phase for each of those.
After K phases, let `gap` be the expected sum of F(x̂_k, ŷ_{k+1}) − F(x̂_{k−1}, ŷ_k), where ŷ_{K+1} is any point
y that moves by at most `drift` between neighbours. The invariant is
gap + ridge_K·(D² − ‖y‖²)/2 − L·drift ≤ the bound without its term for the last release.
"""

from dataclasses import replace
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from dpbounds.spec import lemmas, phased
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import D, K, L, d, k, mu, mu_x, mu_y, n
from proofs_check.paper import geometry, phases, stability, trusted, vectors
from proofs_check.paper.notation import hypotheses_of, in_run, reals, sizes
from proofs_check.paper.progress import LOST
from proofs_check.prover.formulas import le, substitute
from proofs_check.prover.steps import Implication, Link, Step, step

_weight, _records, _other, _ridge = (sp.Function(name) for name in ("weight", "records", "other", "ridge"))
_distance, _before, _after, _drift, _moved = sizes("distance |y_before|^2 |y_after|^2 drift moved")
_WEAKEST = sym.smallest(mu_x, mu_y)
_ORDERED = [le(_WEAKEST, each) for each in (mu_x, mu_y)]


@lru_cache
def any_schedule(c: Constants, game: bool) -> Step:
    """The expected error of the last release is at most `phased.chain`."""
    name, (gap,) = f"schedule.any.{'game' if game else 'convex'}", reals("gap")
    others = (_other(k), _ridge(k)) if game else ()
    bound = phased.chain(c, phased.Schedule("x", d, K, _records(k), _weight(k), *others))
    so_far, last = phases.split(bound, "x")

    def slack(phase: sp.Expr, norm: sp.Expr) -> sp.Expr:
        return _named(_ridge(phase)) * (D**2 - norm) / 2 if game else sp.S.Zero

    def loses(phase: sp.Expr, error: sp.Expr) -> tuple[Link, sp.Basic]:
        """Generalisation in this phase, and what the phase loses against the last exact solution."""
        weight, records = _named(_weight(phase)), _named(_records(phase))
        if not game:
            link = stability.minimiser_generalisation(c).at({mu: weight, n: records})
            return link, le(LOST, weight * error / 2 + stability.MINIMISER_CHANGE)
        other, ridge = _named(_other(phase)), _named(_ridge(phase))
        link = _sampling(c).at({mu_x: weight, mu_y: other, n: records})
        return link, le(LOST, weight * error / 2 + ridge * (_after - _before) / 2 + stability.SADDLE_CHANGE)

    (start, first_lost), (later, lost) = loses(sp.S.One, D**2), loses(K + 1, _distance)
    tau, weight = _named(sym.tau["x"](K)), _named(_weight(K))
    released = phases.release(d * _named(sym.sigma["x"](K)) ** 2, tau**2 / weight, _distance)
    links = [released, later]
    if game:
        values = {mu_x: weight, mu_y: _named(_other(K)), n: _named(_records(K))}
        links.append(_drifting(c, tau, _named(_weight(K + 1)), _named(_other(K + 1))).at(values))
    added = LOST + L * _drift * int(game) + slack(K + 1, _after) - slack(K, _before)
    first = Implication(
        (le(LOST + slack(sp.S.One, _after), _named(phases.one_phase(so_far))),), (first_lost, *start.given)
    )
    further = Implication(
        (le(added, _named(phases.growth(so_far))),), (lost, le(_before, D**2), *hypotheses_of(*links))
    )
    invariant = le(gap + slack(K, _after), phases.COVERED)
    claimed = step(
        name,
        "the error is at most the derived bound, for any blocks, weights and noise",
        le(phases.FINAL_GAP, phases.COVERED + _named(last)),
        given=[invariant, le(_after, D**2), le(phases.FINAL_GAP, gap + L * sp.sqrt(_distance))],
        passes_on=released.given,
        using=[start, *links],
        rests_on=[trusted.DOMAIN, trusted.EXPECTATION],
    )
    assert claimed.goal is not None
    passed = tuple(hypotheses_of(start, *links))
    return replace(claimed, reduction=(first, further, claimed.goal), rule="induction", passes_on=passed)


def _stability(c: Constants) -> sp.Expr:
    return lemmas.saddle_point(c).at("stability", {mu: _WEAKEST})


@lru_cache
def _sampling(c: Constants) -> Step:
    moved = sp.sqrt(stability.SQUARED)
    stable = stability.saddle_stability(c).at({stability.MOVED_M: _moved, mu: _WEAKEST})
    split = step(
        "schedule.any.cauchy",
        "x and y together move by at most their M-distance times sqrt(1/mu_x + 1/mu_y)",
        le(stability.SADDLE_CHANGE, L * moved * sp.sqrt(1 / mu_x + 1 / mu_y)),
    )
    return step(
        "schedule.any.sampling",
        "one record's loss at a phase's saddle point changes by at most the sampling term",
        le(stability.SADDLE_CHANGE, L * _stability(c) * sp.sqrt(1 / mu_x + 1 / mu_y)),
        given=[le(moved, _moved)],
        passes_on=hypotheses_of(stable, met=_ORDERED),
        using=[stable, split.at()],
        rests_on=[trusted.EXCHANGE],
    )


def _drifting(c: Constants, tau: sp.Expr, next_weight: sp.Expr, next_other: sp.Expr) -> Step:
    (centre, _), (other_centre, other) = map(vectors.norms, (geometry.PROXIMAL_X, geometry.PROXIMAL_Y))
    still = {other_centre: 0, geometry.PROXIMAL_Y.dot(*geometry.PROXIMAL_Y.vectors): 0}
    proximal = geometry.proximal_map().at({mu_x: next_weight, mu_y: next_other, other: _drift, **still})
    (apart,) = sizes("apart")
    stable = in_run(stability.saddle_stability(c), "last", {stability.MOVED_M: apart, mu: _WEAKEST})
    return step(
        "schedule.any.drift",
        "a release moves by the stability and two solver errors, and the next phase is a proximal map of it",
        le(_drift, (_stability(c) + 2 * tau) * sp.sqrt(next_weight / (mu_x * next_other))),
        given=[le(sp.sqrt(mu_x) * centre, apart + 2 * tau)],
        passes_on=hypotheses_of(stable, proximal, met=_ORDERED),
        using=[stable, proximal],
    )


def _named(formula: sp.Expr) -> sp.Expr:
    """The formula with a symbol for each function's value. Noise, errors and ridges may be zero."""
    positive = (_weight, _records, _other)
    symbols = {
        each: sp.Symbol(str(each), nonnegative=True, positive=each.func in positive or None)
        for each in formula.atoms(AppliedUndef)
    }
    return substitute(formula, symbols)

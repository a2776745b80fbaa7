"""The algebra behind the kernel's rules: each is run on symbols, and its result is proved from vectors."""

import sympy as sp

from dpbounds.derivation.formulas import Formulas
from dpbounds.derivation.kernel import DIFFERING, Norms, Sampler
from dpbounds.derivation.theorem_kernel import TheoremKernel, textbook_cost
from dpbounds.spec import counting, mechanism
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import Delta, L, delta, epsilon, n
from proofs_check.paper import gaussian, geometry, stability
from proofs_check.paper.notation import sizes
from proofs_check.prover.formulas import le, lt
from proofs_check.prover.steps import Step, step


def steps(c: Constants) -> list[Step]:
    """A step for each rule that computes a bound."""
    related = [step for neighbours in DIFFERING for step in (_stability(c, neighbours), _counts(neighbours))]
    return [*related, _release(c), _textbook(c)]


def _stability(c: Constants, neighbours: str) -> Step:
    """A neighbour's solution has the residual (the gradients that differ)/n, so the certificate applies."""
    kernel = TheoremKernel(Formulas(), neighbours, n)
    stable = kernel.solved(Norms(L, sym.LIPSCHITZ), n, sym.MODULUS, sym.MODULUS)
    change, r = dict(zip("xy", sizes("g_x g_y"), strict=True)), mechanism.NEIGHBOURS[neighbours]
    return step(
        f"rules.stability.{neighbours}",
        "a neighbour's exact solution is within the bound of the rule",
        le(sum((change[v] / n) ** 2 / sym.MODULUS[v] for v in "xy"), stable.bound**2),
        given=[
            le(change["x"] ** 2 + change["y"] ** 2, (r * L) ** 2),
            *(le(change[v], r * sym.LIPSCHITZ[v]) for v in "xy"),
        ],
        rests_on=[
            geometry.certificate(),
            geometry.gradient_difference(),
            stability.minimiser_stability(c),
            stability.saddle_stability(c),
        ],
    )


def _counts(neighbours: str) -> Step:
    """In one histogram, neighbours differ by the weights that leave and those that arrive."""
    stable = TheoremKernel(Formulas(), neighbours, n).counted(counting.votes)
    leaving, arriving, overlap = sizes("leaving arriving overlap")
    return step(
        f"rules.counts.{neighbours}",
        "the squared distances of all the histograms sum to at most the square of the rule's bound",
        le(counting.votes * (leaving**2 + arriving**2 - 2 * overlap), stable.bound**2),
        given=[le(leaving, 1), le(arriving, mechanism.NEIGHBOURS[neighbours] - 1)],
    )


def _release(c: Constants) -> Step:
    kernel = TheoremKernel(Formulas(), "replace", n)
    sigma = {v: sp.Symbol(f"s_{v}", positive=True) for v in "xy"}
    point = kernel.certified(kernel.declared("", n, sym.MODULUS, mechanism.Delta_0), mechanism.tau)
    costs = kernel.noised(point, {v: Sampler(sigma[v], sp.S.Zero) for v in "xy"})
    moved = dict(zip("xy", sizes("moved_x moved_y"), strict=True))
    sensitivity = mechanism.approximate_solution(c).formulas["sensitivity"]
    return step(
        "rules.release",
        "x and y of a certified point, each with its own noise, together cost no more than the rules say",
        le(sum((moved[v] / sigma[v]) ** 2 for v in "xy"), costs.cost),
        given=[le(sum(sym.MODULUS[v] * moved[v] ** 2 for v in "xy"), sensitivity**2)],
        rests_on=[geometry.sensitivity(c)],
    )


def _textbook(c: Constants) -> Step:
    sigma = mechanism.textbook_gaussian(c).at("sigma", {Delta: 1})
    return step(
        "rules.textbook",
        "the cost that the rule allows is at most that of the textbook sigma",
        le(textbook_cost(Formulas(), epsilon, delta), 1 / sigma**2),
        given=[lt(delta, 1)],
        rests_on=[gaussian.textbook(c)],
    )

"""What is wrong in the paper. Each erratum is refuted at a point, and has a proved repair."""

import sympy as sp

from dpbounds.spec import complexity as orders
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import D, K, L, delta, ell, epsilon, k, mu, mu_y, n
from proofs_check.paper import closing, complexity, privacy, runs
from proofs_check.paper.notation import reals, regime, relations
from proofs_check.paper.runs import exact_schedule
from proofs_check.prover.formulas import eq, le, lt, substitute
from proofs_check.prover.gram import Gram
from proofs_check.prover.steps import Step, step


def steps(c: Constants) -> list[Step]:
    """Every erratum."""
    gradients = [_gradients(c, "svrg", "log n"), _gradients(c, "acc-svrg", "sqrt(log n)")]
    return [_corollary(c), _maximum_inside(), _variance(c), _start(c), *gradients]


def _corollary(c: Constants) -> Step:
    each = runs.run(c, "convex-sc")
    # n = 2^K is written out, so that the counterexample is a point in the paper's own variables.
    weight = closing.printed_weight(each).rhs
    claim = substitute(le(closing.paper_chain(each), exact_schedule(each.bound.printed)), {mu: weight})
    conditions = *regime(each.claimed, each.dimension), *relations(each.bound.conditions)
    records = sp.Integer(2) ** 36
    point = {K: 36, n: records, sym.d_x: 10**7, epsilon: 0.9, delta: 1 / (10 * records), L: 1, D: 1}
    return step(
        "errata.convex-sc-logarithm",
        "the convex-strongly-concave corollary as printed: its proof sums to log^3(n)*log(2.5/delta), not to "
        "log^2(n)*log(2.5n/delta)",
        claim,
        given=[*conditions, *closing.POWER_OF_TWO],
        example={**point, mu_y: 1 / sp.sqrt(records)},
        repair=closing.closed_form(c, "convex-sc"),
        source="Section 4.3, the corollary",
    )


def _maximum_inside() -> Step:
    """For F = xy − μy·y²/2 the best y is x/μy. The output is one of two points, with equal probability."""
    (y, *outputs), half = reals("y x_1 x_2"), sp.S.Half

    def game(x: sp.Expr, y: sp.Expr) -> sp.Expr:
        return x * y - mu_y * y**2 / 2

    def mean_at(y: sp.Expr) -> sp.Expr:
        return half * sum(game(x, y) for x in outputs)

    mean_of_maxima = half * sum(game(x, x / mu_y) for x in outputs)
    first, second, best_first, best_second = reals("F(x_1,y) F(x_2,y) Phi(x_1) Phi(x_2)")
    repair = step(
        "errata.maximum-inside.repair",
        "only the reverse holds, so the corollary bounds max E F and not E max F",
        [le(half * (first + second), half * (best_first + best_second)), le(mean_at(y), mean_of_maxima)],
        given=[le(first, best_first), le(second, best_second)],
    )
    return step(
        "errata.maximum-inside",
        "a bound on max_y E F(x, y) is said to bound E max_y F(x, y); take F = xy - mu_y*y^2/2 and "
        "two equally likely outputs",
        le(mean_of_maxima, mean_at(half * sum(outputs) / mu_y)),
        example={outputs[0]: 1, outputs[1]: -1, mu_y: 1},
        repair=repair,
        source="Section 4.3, after the corollary",
    )


def _variance(c: Constants) -> Step:
    stage = runs.run(c, "convex-sc").stage
    return step(
        "errata.variance",
        "sigma_k is called a variance; read that way it can be too little noise",
        le(stage.paper.sigma["x"], sp.sqrt(stage.printed["x"])),
        given=[lt(epsilon, 1), lt(delta, 1)],
        example={epsilon: 0.5, delta: 0.001, sym.n_bar: 10, k: 1, mu: 1, mu_y: 1, L: 1},
        repair=privacy.as_printed("convex-sc.phased", stage),
        source="Section 4.3",
    )


def _start(c: Constants) -> Step:
    each, gram = runs.run(c, "convex"), Gram("x*", "x_0")
    optimum, start = gram.vectors
    claim = le(each.pull(sp.S.One, gram.square(optimum - start)), each.pull(sp.S.One, D**2))
    given = [*gram.facts, le(gram.square(optimum), D**2)]
    repair = step(
        "errata.start.repair",
        "the first pull is as stated when the start is the origin, as the appendix assumes in passing",
        claim,
        given=[*given, eq(gram.square(start), 0)],
    )
    return step(
        "errata.start",
        "the phased theorems are stated for any start x_0, but bound the first pull as if it were the origin",
        claim,
        given=[*given, le(gram.square(start), D**2)],
        repair=repair,
        source="the theorems of Sections 3.2 and 4.2",
    )


def _gradients(c: Constants, method: str, factor: str) -> Step:
    """These methods cost the same in every phase, so the sum is K times one phase."""
    each = runs.run(c, "convex-concave.primal")
    total, printed = K * complexity.phase_cost(each, method)[0], orders.convex_concave()[method]
    hidden = sp.Symbol("C", positive=True)
    unbounded = step(
        f"errata.{method}-order.unbounded",
        "no constant C will do: with l*D = L, the sum exceeds C times the printed order once K is large",
        substitute(lt(hidden * printed, total), {ell: L / D, mu: c.cc_mu_sampling * L / (D * sp.sqrt(n))}),
        given=[le(1, hidden), le((4 * c.cc_mu_sampling * hidden) ** 2, K)],
    )
    claim = substitute(le(total, complexity.HIDDEN_FACTOR * printed), {mu: closing.printed_weight(each).rhs})
    return step(
        f"errata.{method}-order",
        f"the convex-concave gradient count of {method} is printed without a factor {factor}",
        substitute(substitute(claim, {delta: 1 / (2 * n)}), {n: 2**K}),
        given=[le(1, K), lt(epsilon, 1)],
        rests_on=[unbounded],
        example={K: 1200, ell: 100, L: 1, D: 1, epsilon: 0.5, sym.d_x: 1, sym.d_y: 1},
        repair=complexity.totals(c, each.name)[method],
        source="Section 4.2, the last sum and the remark after it",
    )

"""The phased bounds as run: the progress of one phase, then induction on the number of phases.

They hold for every whole K, every block size, and every sequence of σ and τ.
"""

from functools import lru_cache

import sympy as sp

from dpbounds.spec import common
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import Constants
from dpbounds.spec.symbols import D, K, L, k, n, n_bar
from proofs_check.paper import progress, trusted, vectors
from proofs_check.paper.notation import named, reals, relations, sizes, with_symbols
from proofs_check.paper.progress import LOST
from proofs_check.paper.runs import run
from proofs_check.prover.formulas import eq, le, substitute, written_out
from proofs_check.prover.gram import Gram
from proofs_check.prover.steps import Link, Step, step

# The output's expected error, and what the phases before its noise add to the bound.
FINAL_GAP, COVERED = reals("final_gap covered")
_distance, _variance, _error = sizes("distance variance error")


@lru_cache
def schedule() -> Step:
    """The whole numbers that a run uses."""
    phases = substitute(common.SCHEDULE[K], common.SCHEDULE)
    given = relations((common.TWO_RECORDS,))
    count = step(
        "schedule.phases", "a run has from 1 to n phases", [le(1, phases), le(phases, n)], given=given
    )
    block = common.SCHEDULE[n_bar]
    return step(
        "schedule.blocks",
        "the blocks are not empty and fit in the data side by side",
        [le(1, block), le(K * block, n)],
        given=[*given, eq(K, phases)],
        using=[count.at()],
        example={n: 4},
    )


def split(bound: sp.Expr, variable: str) -> tuple[sp.Expr, sp.Expr]:
    """A bound as run: what the phases add, and what the last release's own error adds."""
    last, so_far = sp.sift(sp.Add.make_args(bound), lambda x: x.has(sym.sigma[variable](K)), binary=True)
    return sp.Add(*so_far), sp.Add(*last)


def release(variance: sp.Expr, error: sp.Expr, distance: sp.Expr) -> Link:
    """That a release's expected squared distance from the exact solution is at most twice these two."""
    return _release().at({_variance: variance, _error: error, _distance: distance})


@lru_cache
def _release() -> Step:
    gram = Gram("noise", "solver")
    noise, solver = map(gram.square, gram.vectors)
    return step(
        "phases.release",
        "a release is off by its noise and the solver's error, so by at most twice their squares",
        le(_distance, 2 * _variance + 2 * _error),
        given=[le(_distance, vectors.square_of_sum(gram)), le(noise, _variance), le(solver, _error)],
        passes_on=gram.facts,
        using=[vectors.squares(gram)],
        rests_on=[trusted.EXPECTATION],
    )


@lru_cache
def as_run(c: Constants, name: str) -> Step:
    """The expected error of the last release is at most the bound as run."""
    each = run(c, name)
    sigma, tau = named(sym.sigma[each.variable]), named(sym.tau[each.variable])
    so_far, last = split(each.bound.as_run, each.variable)
    # A ridge on the other variable adds ridge·(‖ŷ_{k+1}‖² − ‖ŷ_k‖²)/2 to phase k, which telescopes.
    ridge = each.other_modulus if each.claimed.setting == "convex-concave" else 0
    (before, after), (gap,) = sizes("|y_before|^2 |y_after|^2"), reals("gap")
    modulus = substitute(each.stage.moduli[each.variable], {k: K})
    released = release(each.dimension * sigma**2, tau**2 / modulus, _distance)

    links, left_open = progress.in_phase(c, name, sp.S.One, _distance)
    first = step(
        f"{name}.as-run.first",
        "the bound covers the first phase, from the origin",
        le(LOST + ridge * (after - before) / 2 + ridge * (D**2 - after) / 2, one_phase(so_far)),
        given=[le(_distance, D**2)],
        passes_on=left_open,
        using=links,
        rests_on=[trusted.DOMAIN],
    )
    links, left_open = progress.in_phase(c, name, K + 1, _distance)
    further = step(
        f"{name}.as-run.next",
        "one more phase adds no more to the error than to the bound",
        le(LOST, with_symbols(growth(so_far), K)),
        given=[le(1, K)],
        passes_on=[*released.given, *left_open],
        using=[released, *links],
    )
    # The induction over the phases, from `first` and `further` to the hypothesis about `COVERED`, is drawn.
    return step(
        f"{name}.as-run",
        f"the {each.bound.name} is at most the bound as run, for any whole K and any sigma and tau at least "
        "the true ones",
        le(FINAL_GAP, COVERED + with_symbols(last, K)),
        given=[
            le(1, K),
            le(gap + ridge * (D**2 - after) / 2, COVERED),
            le(after, D**2),
            le(FINAL_GAP, gap + L * sp.sqrt(_distance)),
        ],
        passes_on=released.given,
        using=[released],
        rests_on=[first, further, schedule(), trusted.EXPECTATION],
    )


def one_phase(so_far: sp.Expr) -> sp.Expr:
    """The expression at K = 1."""
    first = substitute(so_far, {K: 1})
    return substitute(first, {total: written_out(total) for total in first.atoms(sp.Sum)})


def growth(so_far: sp.Expr) -> sp.Expr:
    """The expression at K + 1, less that at K: each sum gains its next term."""
    longer = substitute(so_far, {K: K + 1})
    peeled = {}
    for total in longer.atoms(sp.Sum):
        index, first, last = total.limits[0]
        newest = substitute(total.function, {index: last})
        peeled[total] = sp.Sum(total.function, (index, first, last - 1)) + newest
    return substitute(longer, peeled) - so_far

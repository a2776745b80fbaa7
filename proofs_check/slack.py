"""Which steps each constant appears in, and how far it can move before one of them breaks."""

from collections.abc import Iterator
from dataclasses import fields, replace
from functools import cache

import sympy as sp

from dpbounds.spec.constants import PRINTED, Constants
from proofs_check.paper import theorems
from proofs_check.prover.links import proofs
from proofs_check.prover.steps import Implication, Link, Step
from proofs_check.results import Slack

# The constants of the utility bounds and of the printed weights. The rest fix the noise, or are exact.
CLOSING = (
    *("sc_empirical", "sc_population_sampling", "sc_population_noise"),
    *("phase_error", "last_phase", "convex_mu_sampling", "convex_mu_noise", "convex_factor", "convex_noise"),
    *("scsc_empirical", "scsc_population_factor", "scsc_population_sampling", "scsc_population_noise"),
    *("dual_drift", "saddle_phase", "saddle_phase_error", "saddle_last_phase"),
    *("cc_mu_sampling", "cc_mu_noise", "cc_side_factor", "cc_factor", "cc_noise"),
    *("csc_mu_factor", "csc_mu_noise", "csc_factor", "csc_noise", "csc_dual_sampling", "csc_dual_noise"),
)
_RESOLUTION = sp.Rational(1, 100)
_SYMBOLS = {each.name: sp.Symbol(f"c_{each.name}", positive=True) for each in fields(Constants)}


def steps_with(constant: str, value: sp.Expr) -> Iterator[Step]:
    """The steps in which a constant appears, at this value of it and the printed values of the others."""
    for step in _mentioning(constant):
        yield _at(step, {_SYMBOLS[constant]: value})


def slack_of(constant: str) -> Slack:
    """The lowest multiple of 0.01 found at which every step is still proved."""
    printed = getattr(PRINTED, constant)
    lowest, binding = _RESOLUTION, None
    steps = _mentioning(constant)

    def holds(step: Step, value: sp.Expr) -> bool:
        return proofs(_at(step, {_SYMBOLS[constant]: value}), quick=True) is not None

    # Each step that fails raises the value until it holds. The loop ends when all hold at one value.
    while lowest < printed and (broken := next((s for s in steps if not holds(s, lowest)), None)):
        failing, lowest, binding = lowest, printed, broken.id
        # Many constants have no slack, which the first try shows.
        middle = printed - _RESOLUTION
        while failing < middle < lowest:
            failing, lowest = (failing, middle) if holds(broken, middle) else (middle, lowest)
            middle = sp.floor((failing + lowest) / 2 / _RESOLUTION) * _RESOLUTION
    return Slack(constant, float(printed), float(lowest), binding)


@cache
def _symbolic_steps() -> list[Step]:
    """Every step but the errata, built once with a symbol for each constant."""
    found: dict[str, Step] = {}

    def visit(step: Step) -> None:
        if step.id not in found:
            for under in (*step.rests_on, *step.using):
                visit(under.step if isinstance(under, Link) else under)
            found[step.id] = step

    for conclusion in theorems.relied_on(Constants(**_SYMBOLS)):
        for step in conclusion.rests_on:
            visit(step)
    return list(found.values())


@cache
def _standing_alone() -> list[Step]:
    """Each step with the claims of its links as hypotheses. One that only joins others holds if they do."""

    def alone(step: Step, links: list[Link]) -> Step:
        def supplied(goal: Implication) -> Implication:
            own = (each for each in goal.given if each not in step.passes_on)
            return Implication(goal.claims, (*own, *(claim for link in links for claim in link.claims)))

        goal, reduction = step.goal and supplied(step.goal), tuple(map(supplied, step.reduction))
        return replace(step, goal=goal, reduction=reduction, using=(), passes_on=())

    linked = {step: [each for each in step.using if isinstance(each, Link)] for step in _symbolic_steps()}
    return [alone(step, links) for step, links in linked.items() if len(links) == len(step.using)]


@cache
def _mentioning(constant: str) -> list[Step]:
    others = {symbol: getattr(PRINTED, name) for name, symbol in _SYMBOLS.items() if name != constant}
    return [_at(step, others) for step in _standing_alone() if _SYMBOLS[constant] in _symbols(step)]


@cache
def _symbols(step: Step) -> set[sp.Symbol]:
    return {symbol for goal in (step.goal, *step.reduction) if goal for symbol in goal.symbols}


def _at(step: Step, values: dict[sp.Symbol, sp.Expr]) -> Step:
    goal = step.goal and step.goal.at(values)
    return replace(step, goal=goal, reduction=tuple(each.at(values) for each in step.reduction), rests_on=())

"""Name the likely mistake behind too little noise.

A slip fits if it turns a σ that people commonly start from into the σ that was audited.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal

from flint import arb

from dpbounds.accounting import gaussian
from dpbounds.auditing.noise.findings import Slip
from dpbounds.auditing.noise.report import Audit
from dpbounds.calibration.enclosures import enclose
from dpbounds.calibration.plan import Phase, Release, Run, in_order
from dpbounds.spec import mechanism
from dpbounds.spec import symbols as sym
from dpbounds.spec.constants import PRINTED

# A σ written to three digits is this close, relatively.
_CLOSE = 0.005
_TEXTBOOK = mechanism.textbook_gaussian(PRINTED).at("sigma", {sym.Delta: 1})
_EXPLANATIONS = {
    "variance": "Variance is confused with standard deviation: sigma is the right one squared, or its root.",
    "add-remove": "The sensitivity is that of adding or removing a record. Replacing one moves twice as far.",
    "block-size": "n stands where the block size should: a phase sees only n/K of the records.",
    "solver-error": "The solver's error is left out. It adds to the sensitivity once for each neighbour.",
    "solver-failure": "The probability that the solver fails is left out. It comes out of delta.",
    "textbook": "The textbook formula is used at a large epsilon. It holds only for epsilon < 1.",
    "unsplit": "The budget is not split between x and y: each of the two runs spends all of it.",
    "coupling": "x and y are treated as separate minimisations. In a game the smaller modulus affects both.",
    "composition": "Each step or repeat spends the whole budget, although they all see the same data.",
    "rounding": "sigma is rounded down. Round it up.",
}

_Change = Callable[[float, Run, Phase, Release], float]


@dataclass(frozen=True)
class Evidence:
    """A failed audit, with the σ that its runs need if no solve fails, and the paper's runs if it has any."""

    audit: Audit
    runs: Sequence[Run]
    exact: Sequence[float]
    printed: Sequence[Run] | None
    times: float
    solver_can_fail: bool


def likely(evidence: Evidence) -> tuple[Slip, ...]:
    """The slips that fit, which may be none."""
    given = [release.sigma for release in evidence.audit.releases]
    # A slip must explain most of the shortfall, however small that is.
    window = min(_CLOSE, _misfit(given, evidence.audit.sigma_needed) / 4)
    names = dict.fromkeys(name for name, sigmas in _candidates(evidence) if _misfit(given, sigmas) < window)
    if not names and all(map(_is_rounding_of, given, evidence.audit.sigma_needed)):
        names = {"rounding": None}
    return tuple(Slip(name, _EXPLANATIONS[name]) for name in names)


def _candidates(evidence: Evidence) -> Iterator[tuple[str, Sequence[float]]]:
    """Each slip, with the σ that it makes of each starting point."""
    epsilon, delta = evidence.audit.claimed_epsilon, evidence.audit.claimed_delta
    unit = float(enclose(_TEXTBOOK, {sym.epsilon.name: arb(epsilon), sym.delta.name: arb(delta)}))
    textbook = [sigma * unit / gaussian.unit_sigma(epsilon, delta) for sigma in evidence.exact]
    starts = [(evidence.runs, evidence.exact), (evidence.runs, textbook)]
    if evidence.printed is not None:
        printed = [each.sigma * math.sqrt(evidence.times) for *_, each in in_order(evidence.printed)]
        starts.append((evidence.printed, printed))
    if evidence.solver_can_fail:
        yield "solver-failure", evidence.exact
    for runs, sigmas in starts:
        places = in_order(runs)
        bare = [s * _without_solver(p, r) for s, (_, p, r) in zip(sigmas, places, strict=True)]
        too_little = sigmas is not evidence.exact and textbook[0] < evidence.exact[0]
        if too_little:
            yield from (("textbook", sigmas), ("textbook", bare))
        elif _misfit(bare, sigmas) > 0:
            yield "solver-error", bare
        # Whoever starts from the printed formula has its allowance for the solver.
        for start in (sigmas,) if runs is evidence.printed else (sigmas, bare):
            for name, change in _changes(evidence):
                changed = [change(sigma, *place) for sigma, place in zip(start, places, strict=True)]
                if _misfit(changed, start) > _CLOSE:
                    yield name, changed


def _changes(evidence: Evidence) -> Iterator[tuple[str, _Change]]:
    records = evidence.audit.chains[0].constants.get("n")
    yield "variance", lambda sigma, *_: sigma * sigma
    yield "variance", lambda sigma, *_: math.sqrt(sigma)
    if evidence.audit.neighbours == "replace":
        yield "add-remove", lambda sigma, *_: sigma / 2
    if records is not None:
        yield "block-size", lambda sigma, _, phase, __: sigma * (phase.n or records) / records
    yield "unsplit", lambda sigma, *_: sigma / math.sqrt(len(evidence.runs))
    yield "coupling", lambda sigma, _, p, r: sigma * math.sqrt(min(p.moduli.values()) / p.moduli[r.variable])
    yield "composition", lambda sigma, *_: sigma / math.sqrt(evidence.times)
    yield "composition", lambda sigma, run, *_: sigma / math.sqrt(1 if run.disjoint else len(run.phases))


def _without_solver(phase: Phase, release: Release) -> float:
    """The part of a sensitivity that an exact solver would have too."""
    return phase.stability / math.sqrt(phase.moduli[release.variable]) / release.sensitivity


def _misfit(given: Sequence[float], candidate: Sequence[float]) -> float:
    """The largest logarithm of a ratio. One σ for all releases is compared with the largest candidate."""
    if not all(0 < sigma < math.inf for sigma in (*given, *candidate)):
        return math.inf
    if len(set(given)) == 1:
        given, candidate = given[:1], [max(candidate)]
    return max(abs(math.log(a) - math.log(b)) for a, b in zip(given, candidate, strict=True))


def _is_rounding_of(sigma: float, needed: float) -> bool:
    """Whether σ is within one unit of its last digit, and within 1%, of the σ needed."""
    last_digit = 10.0 ** int(Decimal(repr(sigma)).normalize().as_tuple().exponent)
    return abs(needed - sigma) < min(last_digit, sigma / 100)

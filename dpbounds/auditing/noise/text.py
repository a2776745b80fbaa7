"""The parts of an audit as plain text. Whatever is reached or needed is rounded up, against the claim."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from dpbounds import digits
from dpbounds.accounting.gaussian import MARGIN
from dpbounds.auditing.noise import provisos
from dpbounds.auditing.noise.findings import Assumption, AuditedRelease, Chain, Solver
from dpbounds.auditing.noise.trade_off import TradeOff
from dpbounds.report.escaping import aligned, assignments, printable

_HEADER = ("variable", "phase", "n", "mu", "stability", "solver error", "sensitivity", "sigma", "needed")
# The false positive rates at which a report describes a test.
SHOWN_RATES = (0.001, 0.01, 0.1)
ASSUMED = {
    "certificate": ", assuming a solver as accurate as dpbounds' certificate",
    "paper": ", assuming a solver as accurate as the paper asks",
    "given": "",
}


def proviso(solver: Solver | None) -> str:
    """What the verdict's own line must say about the solver."""
    if solver is None:
        return ""
    assumed = ASSUMED[solver.assumed]
    if solver.loosest_tolerance is None:
        return f"{assumed}; not even an exact solver would pass"
    loosest = digits.down(solver.loosest_tolerance)
    return f"{assumed}; the loosest tolerance that passes is {loosest} ({solver.tolerance_kind})"


def assuming(assumptions: Iterable[Assumption]) -> str:
    """What the line of a pass must say besides."""
    phrases = provisos.assumed(assumptions)
    return f". It assumes: {'; '.join(phrases)}." if phrases else ""


def purpose_lines(chains: Sequence[Chain]) -> Iterator[str]:
    """One table of what the releases were for, with a row for each purpose."""
    yield from ("", *aligned([("purpose", "releases", "share", "sigma"), *purposes(chains)]))
    yield "  A share is a part of the Gaussian cost that the claim allows. --detail shows each release."


def purposes(chains: Sequence[Chain]) -> Iterator[tuple[str, ...]]:
    """For each purpose: its name, number of releases, share and σ."""
    for purpose in dict.fromkeys(chain.purpose for chain in chains):
        alike = [chain for chain in chains if chain.purpose == purpose]
        sigmas = sorted(each.sigma for chain in alike for each in chain.releases)
        span = " to ".join(dict.fromkeys(digits.down(each, 3) for each in sigmas[:1] + sigmas[-1:]))
        share = math.fsum(chain.share for chain in alike)
        yield printable(purpose), str(len(sigmas) or "-"), f"{share:.2%}" if share else "-", span or "-"


def meaning_lines(limits: TradeOff, unit: str) -> Iterator[str]:
    """The trade-off curve in words."""
    yield from ("", f"What this means for a test of whether one {unit} was used")
    accuracy, *members = in_percent(limits)
    yield f"  Its advantage (true minus false positive rate) is at most {digits.up(limits.advantage, 3)}."
    yield f"  At even odds it is right at most {accuracy} of the time."
    for rate, found in zip(SHOWN_RATES, members, strict=True):
        yield f"  If it accuses {100 * rate:g}% of non-members, it finds at most {found} of members."


def assumption_lines(assumptions: Iterable[Assumption]) -> Iterator[str]:
    """The assumptions, with the violated ones first."""
    yield from ("", "Assumptions")
    for each in sorted(assumptions, key=lambda each: ("violated", "checked", "trusted").index(each.status)):
        scope = "" if each.for_privacy else " (for the printed formula only)"
        yield f"  {each.status:8}  {each.statement}{scope}"


def in_percent(limits: TradeOff) -> list[str]:
    """A test's best accuracy at even odds, then its true positive rate at each shown rate; rounded up."""
    shares = math.nextafter(1 + limits.advantage, math.inf) / 2, *map(limits.true_positive_rate, SHOWN_RATES)
    return [f"{digits.up(min(100.0, math.nextafter(100 * each, math.inf)), 3)}%" for each in shares]


def chain_lines(chain: Chain) -> Iterator[str]:
    """One algorithm, from its constants to its noise."""
    yield from ("", f"{chain.purpose}: {chain.theorem}" if chain.purpose else chain.theorem)
    yield f"  {assignments(chain.constants)}"
    if chain.releases:
        yield from _release_lines(chain.releases)
    yield from (f"  {sentence}" for sentence in chain.composition)


def _release_lines(releases: tuple[AuditedRelease, ...]) -> Iterator[str]:
    # The steps of the iterated method are alike, and may number thousands.
    rows: list[tuple[str, ...]] = [_HEADER]
    for alike, group in groupby(releases, key=lambda release: replace(release, phase=0)):
        first, *others = (str(release.phase) for release in group)
        rows.append((alike.variable, "-".join([first, *others[-1:]]), *_cells(alike)))
    yield from aligned(rows)
    yield "  sensitivity = stability + 2 * solver error; a release costs (sensitivity / sigma)^2."


def _cells(each: AuditedRelease) -> tuple[str, ...]:
    return (
        str(each.n or "-"),
        "-" if each.mu is None else f"{each.mu:.6g}",
        f"{each.stability:.6g}",
        f"{each.solver_error:.6g}",
        digits.up(each.sensitivity),
        # A σ that suffices is shown no smaller than the need, and one that does not is shown smaller.
        digits.up(each.sigma) if each.sigma >= each.sigma_needed * (1 - MARGIN) else digits.down(each.sigma),
        digits.up(each.sigma_needed) if math.isfinite(each.sigma_needed) else "none will do",
    )

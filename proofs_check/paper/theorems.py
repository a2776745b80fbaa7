"""Every theorem with the steps that it rests on."""

from dpbounds.spec.catalogue import COUNTING
from dpbounds.spec.constants import Constants
from dpbounds.spec.fits import FITS
from proofs_check.paper import errata, privacy, rule_algebra, utility
from proofs_check.paper.notation import ALL_METHODS, theorem
from proofs_check.prover.steps import Conclusion, built


def conclusions(c: Constants) -> list[Conclusion]:
    """All that the library relies on, then the errata."""
    false_steps = built("errata", lambda: errata.steps(c))
    return [*relied_on(c), Conclusion("errata", "False steps in the paper, and their repairs", false_steps)]


def relied_on(c: Constants) -> list[Conclusion]:
    """Privacy and utility of each method, then the gradient counts and the losses."""
    found = []
    for setting, method in (*ALL_METHODS, *COUNTING):
        claimed, name = theorem(c, setting, method), f"{setting}.{method}"
        title = f"{claimed.name} ({claimed.source})"
        found.append(privacy.guarantee(name, claimed))
        if claimed.bounds:
            found.append(utility.bounds(c, setting, method, title))
    found += [privacy.whole_fit(c, fit) for fit in FITS]
    algebra = built("rules", lambda: rule_algebra.steps(c))
    return [*found, Conclusion("rules", "The rules' own algebra holds", algebra), *utility.shared(c)]

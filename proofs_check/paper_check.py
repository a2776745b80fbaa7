"""The check behind `dpbounds prove`."""

from collections.abc import Sequence
from dataclasses import replace

from dpbounds.calibration.scope import check_symbols
from dpbounds.errors import InputError
from dpbounds.spec.constants import PRINTED
from dpbounds.spec.theorem import Theorem
from proofs_check import own_bounds
from proofs_check.paper import privacy, theorems
from proofs_check.prover.verdicts import check_conclusions
from proofs_check.report import Report
from proofs_check.slack import CLOSING, slack_of


def check_paper(
    topic: str | None = None, *, slack: bool = False, solvers: str | Sequence[str] = "z3"
) -> Report:
    """Check every theorem that dpbounds calibrates from, the built-in losses and the paper's errata.

    Args:
        topic: Keeps the theorems whose id it begins, such as "convex", "sc-sc.one-shot.privacy" or "errata".
        slack: Whether to find, too, how far each constant of the utility bounds can be lowered.
        solvers: "z3", or "z3,cvc5" to have cvc5 decide each step too.
    """
    every = theorems.conclusions(PRINTED)
    chosen = [each for each in every if topic is None or f"{each.id}.".startswith(f"{topic}.")]
    if not chosen:
        topics = dict.fromkeys(each.id.partition(".")[0] for each in every)
        raise InputError(f"topic must be one of {', '.join(topics)}, or a theorem's id; got {topic!r}")
    report = check_conclusions(chosen, solvers)
    # The room in a proof means nothing if the proof is broken.
    return replace(report, slack=tuple(map(slack_of, CLOSING))) if slack and report.ok else report


def check_theorem(theorem: Theorem, *, solvers: str | Sequence[str] = "z3") -> Report:
    """Derive a theorem's privacy for all values of its parameters, and that of any σ that it prints.

    Its utility is derived too, if it is a phased algorithm. A `Bound` is proved if it is at least the derived
    one, fails if it is below that somewhere, and is otherwise listed as unchecked.

    Args:
        theorem: A theorem of your own.
        solvers: "z3", or "z3,cvc5" to have cvc5 decide each step too.
    """
    if not isinstance(theorem, Theorem):
        raise InputError(f"theorem must be a dpbounds.Theorem; got {type(theorem).__name__}")
    check_symbols(theorem)
    conclusions = [privacy.guarantee("own", theorem)]
    if not theorem.built_in and any(stage.printed.keys() - {"gamma"} for stage in theorem.stages):
        conclusions.append(privacy.printed_noise("own", theorem))
    bounds = [] if theorem.built_in else own_bounds.conclusions(theorem)
    report, count = check_conclusions([*conclusions, *bounds], solvers), len(conclusions)
    return replace(report, theorems=report.theorems[:count], bounds=report.theorems[count:])

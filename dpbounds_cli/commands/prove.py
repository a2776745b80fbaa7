"""`dpbounds prove`: check the proofs behind every formula."""

from pathlib import Path
from typing import Annotated

from dpbounds import InputError
from dpbounds_cli import display, options, user_code
from dpbounds_cli.options import argument, flag

_TOPIC = (
    "A setting, a theorem's id, fits, rules, gradients, rounding, losses or errata. By default, everything."
)


def prove(
    topic: Annotated[str | None, argument(_TOPIC)] = None,
    theorem: options.TheoremFile = None,
    formulas: Annotated[bool, flag("Show each step's hypotheses and claims.", name="--formulas")] = False,
    slack: Annotated[bool, flag("Find how far each closing constant can fall.", name="--slack")] = False,
    solver: Annotated[str, flag("z3, or z3,cvc5 to have cvc5 decide each step too.")] = "z3",
    smtlib: Annotated[Path | None, flag("Write every step's SMT-LIB questions to this file.")] = None,
    loss: Annotated[str | None, flag("Prove a loss of the score s and the target y instead.", "EXPR")] = None,
    target_range: Annotated[str | None, flag("The targets of that loss.", "LOW,HIGH")] = None,
    cap: Annotated[float | None, flag("Clip its derivative here. By default, only if unbounded.")] = None,
    as_json: options.Json = False,
) -> None:
    """Check the proofs, and show which steps are proved, assumed or refuted."""
    if (loss, target_range, cap) != (None, None, None):
        if topic or theorem or formulas or slack or smtlib or solver != "z3":
            raise InputError("--loss takes only --target-range, --cap and --json")
        _prove_loss(loss, target_range, cap, as_json)
        return
    from proofs_check import check_paper, check_theorem

    if theorem is None:
        report = check_paper(topic, slack=slack, solvers=solver)
    elif topic is not None or slack:
        raise InputError("--theorem takes no topic and no --slack")
    else:
        report = check_theorem(user_code.load_theorem(theorem), solvers=solver)
    if smtlib is not None:
        from solvers.tabular.files.writing import write_atomically

        write_atomically(smtlib, report.smtlib())
    display.conclude(report, as_json, report.ok, report.text(formulas))


def _prove_loss(loss: str | None, target_range: str | None, cap: float | None, as_json: bool) -> None:
    from proofs_check.losses.entry import decide_loss

    if loss is None or target_range is None:
        raise InputError("a loss needs both --loss EXPR and --target-range LOW,HIGH")
    try:
        low, high = map(float, target_range.split(","))
    except ValueError:
        raise InputError(f"--target-range must be two numbers, as in -5,5; got {target_range!r}") from None
    verdict = decide_loss(loss, (low, high), cap)
    display.conclude(verdict, as_json, verdict.loss is not None, verdict.text())

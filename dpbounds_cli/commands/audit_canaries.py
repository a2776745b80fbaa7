"""`dpbounds audit-canaries`: bound ε from below by the guesses or scores of one training run."""

import sys
from typing import Annotated

import dpbounds
from dpbounds import InputError
from dpbounds.report.escaping import printable
from dpbounds_cli import display, options
from dpbounds_cli.options import argument, flag, value


def audit_canaries(
    file: Annotated[str | None, argument("A table with a row for each canary.", "[SCORES]")] = None,
    canaries: Annotated[str | None, value("Without a file: the canaries, included or not.")] = None,
    guesses: Annotated[str | None, value("Guesses, fixed beforehand. With a file, half at each end.")] = None,
    correct: Annotated[str | None, value("Without a file: the guesses that were right.")] = None,
    delta: Annotated[str | None, value("The delta at which to bound epsilon; may be 0.")] = None,
    epsilon: Annotated[str | None, value("A claimed privacy loss to test.")] = None,
    confidence: options.Confidence = "0.95",
    tried: Annotated[str, value("Attacks or thresholds that you tried before choosing this one.")] = "1",
    assume_gaussian: Annotated[
        bool, flag("Decide by the bound for a Gaussian trade-off curve.", name="--assume-gaussian")
    ] = False,
    score: Annotated[
        str | None, flag('The column that is higher if a canary seems included; by default "score".', "NAME")
    ] = None,
    included: Annotated[
        str | None, flag('The column that says whether it was; by default "included".', "NAME")
    ] = None,
    decimal: Annotated[str | None, flag("The file's decimal mark, if it is ambiguous.", ".|,")] = None,
    as_json: options.Json = False,
) -> None:
    """Bound epsilon from below by one training run with canaries. Exits with 1 if that refutes a claim."""
    arguments = options.one_number_each(canaries=canaries, guesses=guesses, correct=correct, epsilon=epsilon)
    arguments |= options.one_number_each(delta=delta, confidence=confidence, tried=tried)
    if delta is None:
        raise InputError("delta is missing")
    if file is not None:
        from solvers.tabular.files.canaries import read_scores

        arguments["scores"], arguments["included"], notes = read_scores(
            file, score or "score", included or "included", decimal
        )
        for note in notes:
            print(f"Note: {printable(note)}", file=sys.stderr)
    elif (score, included, decimal) != (None, None, None):
        raise InputError("--score, --included and --decimal describe a file of scores; give one")
    report = dpbounds.audit_canaries(assume_gaussian=assume_gaussian, **arguments)
    display.conclude(report, as_json, report.passed)

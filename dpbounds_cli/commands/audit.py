"""`dpbounds audit`: check a claimed σ, a batch of claims, a saved model or a ledger."""

import os
from typing import Annotated, Any

import typer

import dpbounds
from dpbounds import InputError, digits
from dpbounds.accounting.keywords import SETTINGS
from dpbounds.auditing.noise import provisos
from dpbounds.auditing.noise.batch import audit_claims
from dpbounds.auditing.noise.findings import LossAssumption
from dpbounds.auditing.noise.report import Audit
from dpbounds.auditing.noise.text import proviso
from dpbounds.report import plots
from dpbounds.report.escaping import printable
from dpbounds.spec.catalogue import METHODS
from dpbounds_cli import display, formulas, options
from dpbounds_cli.options import argument, flag, given, value

_SETTINGS = (*METHODS, *SETTINGS)


@options.mechanism_flags
def audit(
    parameters: dict[str, str],
    target: Annotated[
        str | None, argument(f"CLAIMS.toml, MODEL.json, a ledger, or one of {', '.join(_SETTINGS)}.")
    ] = None,
    theorem: options.TheoremFile = None,
    own: options.OwnSymbols = None,
    sigma: Annotated[
        str | None,
        flag(
            "Standard deviation, or dp-sgd's multiplier: one for all releases, or one each, x first.",
            "S[,S...]",
        ),
    ] = None,
    sigma_formula: formulas.Sigma = None,
    scale_formula: formulas.Scale = None,
    where: formulas.Where = None,
    symbols: formulas.Symbols = None,
    let: formulas.Let = None,
    least: formulas.Least = None,
    clip_norm: formulas.ClipNorm = None,
    tolerance: Annotated[
        str | None, flag("The solver's accuracy; by default what dpbounds certifies.", "T[,T...]")
    ] = None,
    tolerance_kind: Annotated[
        str | None, flag("distance (the default), gradient, gap or plan.", "KIND")
    ] = None,
    failure: Annotated[str | None, value("Probability that one solve misses the tolerance.")] = None,
    repeats: Annotated[str | None, value("Runs on the same data that the claim must cover.")] = None,
    calibration: Annotated[
        str | None, flag("tight (the default), or paper to assume the paper's solver.", "NAME")
    ] = None,
    method: options.Method = None,
    neighbours: Annotated[
        str | None, flag("replace or add-remove; by default the setting's usual one.", "NAME")
    ] = None,
    plot: options.TradeOff = None,
    detail: Annotated[
        bool, flag("For a model or a ledger, every release and assumption.", name="--detail")
    ] = False,
    as_json: options.Json = False,
) -> None:
    """Check whether noise gives the claimed privacy. Exits with 1 if it does not, or is undecided.

    Each setting has options of its own, which "dpbounds audit SETTING --help" lists.
    """
    subject = options.setting_or_theorem(target, theorem)
    parameters |= options.own_symbols(subject, own)
    names = given(
        tolerance_kind=tolerance_kind, calibration=calibration, method=method, neighbours=neighbours
    )
    parameters |= given(failure=failure, repeats=repeats)
    lists = given(sigma=sigma, tolerance=tolerance)
    flags = {"sigma_formula": sigma_formula, "scale_formula": scale_formula, "where": where, "let": let}
    flags |= {"symbols": symbols, "least": least, "clip_norm": clip_norm}
    if flags := {name: each for name, each in flags.items() if each not in (None, [])}:
        if plot is not None:
            raise InputError("--plot draws one claim, so it needs --sigma")
        found = formulas.audited(subject, flags, parameters | lists, names)
        display.conclude(found, as_json, found.passed)
        return
    arguments = options.keyword_arguments(subject, parameters)
    arguments |= {name: options.numbers(name, text) for name, text in lists.items()} | names
    if plot is not None:
        plots.file_format(plot)
    if not isinstance(subject, str) or subject in _SETTINGS:
        result: Audit | list[tuple[str, Audit]] = dpbounds.audit(subject, **arguments)
    else:
        result = _audit_file(subject, arguments)
    if not isinstance(result, Audit):
        if plot is not None:
            raise InputError("--plot draws one claim, not a batch")
        raise typer.Exit(0 if _show_batch(result, as_json) else 1)
    if any(isinstance(each, LossAssumption) for each in result.assumptions):
        from proofs_check import prove_again

        result = prove_again(result)
    if plot is not None:
        result.plot(plot)
    display.conclude(result, as_json, result.passed, None if as_json else result.text(detail))


def _audit_file(path: str, arguments: dict[str, Any]) -> Audit | list[tuple[str, Audit]]:
    is_json = path.lower().endswith(".json")
    if not (is_json or path.lower().endswith(".toml") or os.path.exists(path)):
        raise InputError(f"setting must be one of {', '.join(_SETTINGS)}, or a file; got {path!r}")
    if arguments:
        name = next(iter(arguments)).replace("_", "-")
        raise InputError(f"--{name} is for a setting; a file is audited from its own numbers alone")
    from solvers.tabular.files.formats.source import naming
    from solvers.tabular.files.schema.parsing import parse_toml
    from solvers.tabular.models.consistency import audit_model
    from solvers.tabular.models.json_files import parse_json, read_text
    from solvers.tabular.models.outputs import is_database

    if is_database(path):
        return dpbounds.audit(dpbounds.Budget.open(path))
    with naming(path):
        text = read_text(path)
        if is_json or text.lstrip().startswith("{"):
            return audit_model(parse_json(text))
        return audit_claims(parse_toml(text, "the claims file"))


def _show_batch(results: list[tuple[str, Audit]], as_json: bool) -> bool:
    failed = [(name, result) for name, result in results if not result.passed]
    undecided = sum(result.verdict == "undecided" for _, result in failed)
    if as_json:
        verdict = "fail" if len(failed) > undecided else "undecided" if undecided else "pass"
        claims = [{"name": name, **result.to_dict()} for name, result in results]
        display.print_json({"verdict": verdict, "claims": claims})
        return not failed
    rows = [("verdict", "epsilon claimed", "reached", "claim", "a pass assumes")]
    rows += [
        (r.verdict, str(r.claimed_epsilon), digits.up(r.epsilon), name, _assumed(r)) for name, r in results
    ]
    print(display.columns(rows, indent=""))
    for name, result in failed:
        print(f"\n== {printable(name)}\n{result}")
    counts = f"{len(results) - len(failed)} passed, {len(failed) - undecided} failed"
    print(f"\n{counts}" + f", {undecided} undecided" * bool(undecided))
    return not failed


def _assumed(result: Audit) -> str:
    solver = proviso(result.solver).removeprefix(", assuming ").removeprefix("; ")
    return "; ".join(filter(None, [solver, *provisos.assumed(result.assumptions)])) if result.passed else ""

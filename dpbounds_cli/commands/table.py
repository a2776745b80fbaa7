"""`dpbounds table`: a sweep of a setting's numbers, or its formulas, for a paper."""

import sys
from collections.abc import Mapping
from typing import Annotated, Any

from dpbounds.accounting.keywords import WORDS
from dpbounds.errors import InputError
from dpbounds.report import tables
from dpbounds.report.tables.result import checked_digits
from dpbounds_cli import options
from dpbounds_cli.options import argument, flag

Calibrations = Annotated[str, flag("tight, paper, or paper,tight for both.")]
Relations = Annotated[str | None, flag("replace, or add-remove, the default for dp-sgd.")]
Sigmas = Annotated[str | None, flag("A mechanism's noise, to find epsilon.")]
Repeats = Annotated[str | None, flag("For dp-sgd and other mechanisms: runs to cover.")]
_FORMATS = ("markdown", "latex", "csv", "json")
_SETTING = "A setting of `calibrate`; or comparison or complexity, the paper's Tables 1 and 2."


@options.mechanism_flags
def table(
    parameters: dict[str, str],
    setting: Annotated[str | None, argument(_SETTING)] = None,
    theorem: options.TheoremFiles = None,
    own: options.OwnSymbols = None,
    form: Annotated[str | None, flag("markdown (the default), latex, csv or json.", name="--format")] = None,
    calibration: Calibrations = "tight",
    method: options.Method = None,
    neighbours: Relations = None,
    sigma: Sigmas = None,
    repeats: Repeats = None,
    columns: Annotated[str | None, flag("The results to show, such as sigma,tolerance.")] = None,
    per_release: Annotated[bool, flag("A row for each variable and phase.", name="--per-release")] = False,
    solve_for: Annotated[str | None, flag("n or epsilon: find what meets --target-error.")] = None,
    target_error: Annotated[str | None, flag("The error to meet.")] = None,
    bound: Annotated[str | None, flag("The column that must meet it; by default the last bound.")] = None,
    symbolic: Annotated[
        bool, flag("The theorem's formulas, in place of numbers.", name="--symbolic")
    ] = False,
    full: Annotated[bool, flag("With --symbolic, every step of the derivation.", name="--full")] = False,
    digits: Annotated[int | None, flag("Significant digits: 4, or all in csv and json.")] = None,
    caption: Annotated[str | None, flag("Plain text, which is escaped.")] = None,
    raw_caption: Annotated[str | None, flag("A caption in LaTeX or Markdown, written as it is.")] = None,
    label: Annotated[str | None, flag("A LaTeX label.")] = None,
    standalone: Annotated[bool, flag("A whole LaTeX document.", name="--standalone")] = False,
    as_json: options.Json = False,
) -> None:
    """Tabulate noise, tolerances and bounds. Any number may be a comma list: 100,000 combinations at most."""
    form = options.output_format(form, as_json, _FORMATS)
    if form != "latex" and standalone:
        raise InputError("--standalone needs --format latex")
    writing: dict[str, Any] = {"caption": caption, "digits": checked_digits(digits)}
    if raw_caption is not None:
        if form not in ("latex", "markdown"):
            raise InputError("--raw-caption needs --format latex or markdown")
        writing.update(raw_caption=raw_caption)
    if form == "latex":
        writing.update(label=label, standalone=standalone)
    subject = options.compared(setting, theorem)
    symbols = options.own_symbols(subject, own)
    how: dict[str, Any] = {"per_release": per_release, "solve_for": solve_for, "bound": bound}
    how |= {"symbolic": symbolic, "full": full}
    if taken := symbols.keys() & {"columns", "target_error", *how}:
        raise InputError(f"{min(taken)} is an option of table; use another name for the symbol")
    numbers = {**parameters, **symbols, "target_error": target_error, "sigma": sigma, "repeats": repeats}
    names = {"calibration": calibration, "method": method, "neighbours": neighbours, "columns": columns}
    made = tables.table(subject, **how | swept(numbers, names))
    print(getattr(made, f"to_{form}")(**writing), end="")
    for hint in made.hints:
        print(hint, file=sys.stderr)


def swept(numbers: Mapping[str, str | None], names: dict[str, str | None]) -> dict[str, Any]:
    """Flags as keyword arguments: a list where there is a comma, and otherwise one value."""
    given = {name: text for name, text in numbers.items() if text is not None}
    words = WORDS if "sigma" in given or "scale" in given else {"sampling"}
    names = names | {name: given.pop(name) for name in words & given.keys()}
    lists: dict[str, list[Any]] = {name: options.numbers(name, text) for name, text in given.items()}
    lists |= {name: [*map(str.strip, text.split(","))] for name, text in names.items() if text is not None}
    return {name: values if len(values) > 1 else values[0] for name, values in lists.items()}

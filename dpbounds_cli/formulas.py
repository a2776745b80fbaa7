"""The flags of `dpbounds audit` for noise that is given as a formula."""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from dpbounds import InputError, Theorem
from dpbounds_cli import options

if TYPE_CHECKING:
    from proofs_check import FormulaAudit


_flag = partial(options.flag, panel="Formulas")
Sigma = Annotated[
    list[str] | None,
    _flag("Sigma as a formula in the parameters that have no flag; a second one is for y.", "EXPR"),
]
Scale = Annotated[str | None, _flag("The scale as a formula in the parameters that have no flag.", "EXPR")]
Where = Annotated[
    list[str] | None, _flag('A condition of its regime, such as "epsilon < 1". May be repeated.', "CONDITION")
]
Symbols = Annotated[list[str] | None, _flag("Free symbols of your own, such as q,T.", "NAME[,NAME...]")]
Let = Annotated[
    list[str] | None, _flag("A constant or abbreviation of your own. May be repeated.", "NAME=EXPR")
]
Least = Annotated[str | None, _flag("Find the least value that works for this factor of the noise.", "NAME")]
ClipNorm = Annotated[
    str | None, _flag("The largest norm of one record's term in the noisy sum; by default 1.", "EXPR")
]


def audited(
    subject: str | Theorem, flags: dict[str, Any], texts: Mapping[str, str], words: Mapping[str, str]
) -> "FormulaAudit":
    """The audit, from those of the flags above that were given, the parameters, and the other options."""
    noise = "scale" if subject == "laplace" else "sigma"
    if not flags.keys() & {"sigma_formula", "scale_formula"}:
        raise InputError(f"--{next(iter(flags)).replace('_', '-')} needs --{noise}-formula")
    if noise in texts:
        raise InputError(f"give --{noise} or --{noise}-formula, not both")
    if "," in texts.get("tolerance", ""):
        raise InputError("--sigma-formula takes one --tolerance for all releases")
    let: dict[str, str] = {}
    for name, equals, formula in (each.partition("=") for each in flags.pop("let", ())):
        if not equals or name.strip() in let:
            raise InputError(f"--let takes NAME=EXPR, once for each name; got {name[:80]!r}")
        let[name.strip()] = formula.strip()
    arguments: dict[str, Any] = {name: _number_or_text(name, text) for name, text in texts.items()}
    arguments |= {**flags, **words}
    # The prover is slow to load, and no other audit needs it.
    from proofs_check import audit_formula

    return audit_formula(subject, let=let, **arguments)


def _number_or_text(name: str, text: str) -> float | str:
    with suppress(InputError):
        return options.number(name, text)
    return text

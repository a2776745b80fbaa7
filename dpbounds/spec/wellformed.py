"""Checks on the fields of a stage or a theorem, which a user may write with plain numbers."""

from collections.abc import Iterable, Mapping
from typing import Any

import sympy as sp

from dpbounds.errors import InputError
from dpbounds.spec.statements import Bound, Condition
from dpbounds.spec.symbols import k

_OPTIONAL = ("stability", "tight_stability", "records", "parts", "accuracy", "failure")
FORMULAS = (*_OPTIONAL, "phases", "share", "averaged")
MAPPINGS = ("moduli", "pulls", "ridges", "printed")


def stage_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """A stage's formulas in sympy. Raises `InputError` if they cannot describe an algorithm."""
    fields: dict[str, Any] = {}
    for name in (*FORMULAS, *MAPPINGS):
        if given[name] is not None or name not in (*_OPTIONAL, "ridges"):
            fields[name] = (_formula if name in FORMULAS else _formulas)(name, given[name])
    released = fields["released"] = _tuple("released", given["released"], str)
    regularised = {*fields["pulls"], *fields.get("ridges", ())}
    if not released or not {*released, *regularised} <= set(fields["moduli"]):
        raise InputError("each released or pulled variable, such as x or y, needs a modulus")
    if len(set(released)) < len(released):
        raise InputError("a phase can release a variable only once")
    if unknown := set(fields["printed"]) - {*released, "gamma"}:
        raise InputError(f"printed takes the released variables and gamma; got {min(map(repr, unknown))}")
    if "stability" not in fields and "records" not in fields:
        raise InputError("give records, from which the stability is derived, or a stability")
    for name in ("phases", "averaged"):
        if has_phase(fields[name]):
            raise InputError(f"{name} cannot depend on the phase k")
    sizes = {name: fields[name] for name in FORMULAS if name in fields and name != "failure"}
    sizes |= {f"the modulus of {name}": value for name, value in fields["moduli"].items()}
    sizes |= {f"the printed {name}": value for name, value in fields["printed"].items()}
    for name, size in sizes.items():
        if size.is_positive is False:
            raise InputError(f"{name} must be greater than 0; got {size}")
    if fields.get("failure", sp.S.Zero).is_negative:
        raise InputError(f"failure must be at least 0; got {fields['failure']}")
    return fields


def theorem_fields(given: Mapping[str, Any]) -> dict[str, Any]:
    """A theorem's conditions and formulas, in the forms that the library reads."""
    kinds = {"assumptions": Condition, "regime": Condition, "bounds": Bound}
    fields: dict[str, Any] = {name: _tuple(name, given[name], kind) for name, kind in kinds.items()}
    for name in ("defaults", "definitions"):
        fields[name] = _formulas(name, given[name])
        for symbol, formula in fields[name].items():
            if not isinstance(symbol, sp.Symbol):
                raise InputError(f"the keys of {name} must be sympy symbols; got {symbol!r}")
            # Each is evaluated once, so it would keep its value from the first phase.
            if has_phase(formula):
                raise InputError(f"{symbol} in {name} cannot depend on the phase k; write it into the stage")
    _check_not_circular({**fields["defaults"], **fields["definitions"]})
    return fields


def has_phase(formula: sp.Expr) -> bool:
    """Whether it depends on the phase. A plan looks up values by name, so any symbol called k is that."""
    return any(symbol.name == k.name for symbol in formula.free_symbols)


def _check_not_circular(formulas: dict[sp.Symbol, sp.Expr]) -> None:
    while formulas:
        waiting = {symbol: each for symbol, each in formulas.items() if each.free_symbols & formulas.keys()}
        if len(waiting) == len(formulas):
            raise InputError(f"the definitions of {', '.join(map(str, waiting))} are circular")
        formulas = waiting


def _formula(name: str, value: object) -> sp.Expr:
    try:
        formula = sp.sympify(value, strict=True)
    except sp.SympifyError:
        formula = None
    if not isinstance(formula, sp.Expr) or formula.has(sp.nan, sp.zoo, sp.oo, -sp.oo):
        raise InputError(f"{name} must be a finite number or a sympy expression; got {value!r}")
    # sympy would round each result that has a float in it, and not toward privacy.
    return formula.xreplace({each: sp.Rational(repr(float(each))) for each in formula.atoms(sp.Float)})


def _formulas(name: str, values: object) -> dict[Any, sp.Expr]:
    if not isinstance(values, Mapping):
        raise InputError(f"{name} must be a dictionary of formulas; got {values!r}")
    return {key: _formula(f"{key} in {name}", value) for key, value in values.items()}


def _tuple(name: str, values: object, kind: type) -> tuple[Any, ...]:
    items = tuple(values) if isinstance(values, Iterable) else (None,)
    if not all(isinstance(each, kind) for each in items):
        raise InputError(f"{name} must be a tuple of {kind.__name__}; got {values!r}")
    return items

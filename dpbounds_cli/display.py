"""Plans and other results as plain text or JSON."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import typer

from dpbounds import digits
from dpbounds.calibration.plan import Guarantee, Plan
from dpbounds.report.escaping import aligned, assignments, printable


def print_json(document: dict[str, Any]) -> None:
    """Print strict JSON: no NaN and no Infinity."""
    print(json.dumps(document, indent=2, allow_nan=False))


def show(as_json: bool, document: dict[str, Any], *lines: object) -> None:
    """Print the document, or else the lines."""
    if as_json:
        print_json(document)
    else:
        print(*lines, sep="\n")


def conclude(result: Any, as_json: bool, passed: bool, text: object = None) -> None:
    """Print the result of a check, or this text in place of its own, and exit with 1 unless it passed."""
    show(as_json, result.to_dict() if as_json else {}, result if text is None else text)
    if not passed:
        raise typer.Exit(1)


def sections(assumptions: Sequence[str], notes: Sequence[str]) -> Iterator[str]:
    """The lines that end a plan or a calibration."""
    for title, sentences in (("Privacy assumes that", assumptions), ("Notes", notes)):
        if sentences:
            yield from ("", title, *(f"  - {sentence}" for sentence in sentences))


def columns(rows: Sequence[Sequence[str]], indent: str = "  ") -> str:
    """Rows of text in aligned columns."""
    return "\n".join(aligned(rows, indent))


def plan_text(plan: Plan) -> str:
    """A plan for reading. Noise and bounds are rounded up, tolerances down."""
    return "\n".join(map(printable, _plan_lines(plan)))


def _plan_lines(plan: Plan) -> Iterator[str]:
    yield plan.theorem
    privacy = f"epsilon={plan.epsilon}, delta={plan.delta}"
    yield f"  {privacy}, calibration {plan.calibration}, neighbours {plan.neighbours}"
    for label, values in (("given", plan.parameters), ("derived", plan.derived)):
        if values:
            yield f"  {label}: {assignments(values)}"
    yield ""
    yield "Releases (sigma is a standard deviation)"
    rows = [("variable", "phase", "n", "mu", "sensitivity", "sigma", "tolerance")]
    for each in plan.to_dict()["releases"]:
        rounded_up = ("-" if each[key] is None else digits.up(each[key]) for key in rows[0][3:6])
        place = (each["variable"], str(each["phase"]), str(each["n"] or "-"))
        rows.append((*place, *rounded_up, digits.down(each["tolerance"])))  # type: ignore[arg-type]
    yield from aligned(rows)
    if plan.bounds:
        yield ""
        yield "Bounds on the expected error"
    for bound in plan.bounds:
        yield from _bound_lines(bound)
    if plan.complexities:
        yield ""
        yield "Gradients, in order of magnitude"
        orders = [(method, f"{order:.2g}") for method, order in plan.complexities.items()]
        yield from aligned(orders)
    yield from sections(plan.assumptions, plan.notes)


def _bound_lines(bound: Guarantee) -> Iterator[str]:
    forms = {"as run": bound.as_run, "as printed": bound.printed, "repaired": bound.repaired}

    def described(label: str, value: float) -> str:
        vacuous = bound.trivial is not None and value >= bound.trivial
        return f"{digits.up(value, 4)} {label}{' (vacuous)' * vacuous}"

    found = ", ".join(described(label, value) for label, value in forms.items() if value is not None)
    trivial = "" if bound.trivial is None else f"; {bound.trivial:.4g} is trivial"
    yield f"  {bound.label}: {found}{trivial}"
    if bound.note:
        yield f"    {bound.note}"

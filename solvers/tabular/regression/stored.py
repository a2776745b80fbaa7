"""The file of a regression: its numbers and its privacy statement as versioned JSON, and their audit."""

import json
from dataclasses import replace
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from scipy import special

from dpbounds import InputError, validation
from dpbounds.accounting import statement
from dpbounds.auditing.noise.completeness import finding
from dpbounds.auditing.noise.findings import Assumption
from dpbounds.auditing.noise.report import Audit
from dpbounds.auditing.noise.stored import audit_statement
from dpbounds.auditing.noise.stored_format import check_format, parsed_statement
from solvers.tabular.files.schema.validation import convert

FORMAT, VERSION = "dpbounds-regression", 3
# The purpose of the release that the estimates come from.
FINAL = "the coefficients"
_UNBOUNDED = {"std_error": None, "low": None, "high": None, "p_value": 1.0, "noise_share": 1.0}
_Number = Annotated[float, msgspec.Meta(ge=-1.7e308, le=1.7e308)]
_Part = Annotated[float, msgspec.Meta(gt=0, lt=1)]


class Contents(msgspec.Struct, frozen=True, kw_only=True):
    """All of it is public or released. `noise` is the part of each variance that privacy adds."""

    formula: str
    family: Literal["linear", "logistic", "poisson", "quantile"]
    outcome: str
    quantile: _Part | None = None
    exposure: str | None = None
    weights: str | None = None
    weight_bound: _Number | None = None
    person: str | None = None
    n: Annotated[int, msgspec.Meta(ge=1)]
    level: _Part
    terms: Annotated[list[str], msgspec.Meta(min_length=1)]
    references: dict[str, str]
    estimates: list[_Number]
    covariance: list[list[_Number]]
    noise: list[_Number]
    unbounded: list[bool]
    notes: list[str]
    privacy: dict[str, Any]
    digest: str = ""


def checked_level(level: float, name: str = "`level`") -> float:
    """A probability other than 0 and 1."""
    if (found := validation.positive(name, level)) >= 1 - 1e-12:
        raise InputError(f"{name} must lie between 0 and 1; got {level}")
    return found


def sealed(contents: Contents) -> Contents:
    """With the digest that ties the numbers to the statement. Only a fit seals, so saving hides no edit."""
    fields = msgspec.structs.asdict(contents) | {"digest": ""}
    return msgspec.structs.replace(contents, digest=statement.digest(fields))


def coefficients(contents: Contents, level: float) -> list[dict[str, Any]]:
    """A record for each term. An unbounded one has None for its error and its ends."""
    rows, reach = [], float(special.ndtri(0.5 + level / 2))
    for at, (term, estimate) in enumerate(zip(contents.terms, contents.estimates, strict=True)):
        row: dict[str, Any] = {"term": term, "estimate": estimate} | _UNBOUNDED
        if not contents.unbounded[at]:
            error = contents.covariance[at][at] ** 0.5
            row |= {"std_error": error, "low": estimate - reach * error, "high": estimate + reach * error}
            row |= {
                "p_value": float(2 * special.ndtr(-abs(estimate) / error)),
                "noise_share": contents.noise[at],
            }
        rows.append(row)
    return rows


def to_document(contents: Contents) -> dict[str, Any]:
    """The file's JSON values. Its `coefficients` are for readers, and follow from the rest."""
    head = {"format": FORMAT, "version": VERSION, "coefficients": coefficients(contents, contents.level)}
    return head | dict(msgspec.to_builtins(contents))


def to_text(contents: Contents) -> str:
    """The file."""
    return json.dumps(to_document(contents), indent=1, allow_nan=False) + "\n"


def from_document(document: Any) -> Contents:
    """The checked contents of a parsed file."""
    check_format(document, FORMAT, VERSION)
    fields = {key: document[key] for key in document if key not in ("format", "version", "coefficients")}
    found = convert(fields, Contents, "the regression")
    lists: Any = found.estimates, found.noise, found.unbounded, set(found.terms), found.covariance
    lengths = set(map(len, [*lists, *found.covariance]))
    if lengths != {len(found.terms)} or not (np.diag(found.covariance) > 0).all():
        raise InputError(
            "the regression must have a name, an estimate and a positive variance for each term."
        )
    parsed_statement(found.privacy)
    return found


def audit_regression(document: Any) -> Audit:
    """Audit the statement, and whether it can be that of these numbers."""
    contents = from_document(document)
    audit = audit_statement(contents.privacy)
    sizes = [chain.constants.get("d") for chain in audit.chains if chain.purpose == FINAL]
    is_sealed = sealed(contents) == contents
    same_unit = (audit.unit == "person") == (contents.person is not None)
    follow = _agree(document.get("coefficients"), coefficients(contents, contents.level))
    has_final = sizes == [len(contents.terms)]
    findings = [
        finding("the results are those that the statement was written with", is_sealed, "the digest differs"),
        finding("the listed coefficients follow from the results", follow, "one differs"),
        finding("the statement has one release of all the terms' scores", has_final, f"it has {sizes}"),
        finding(
            "the statement protects the unit that the errors are clustered by",
            same_unit,
            "only one of them has a person",
        ),
        Assumption("each unit's vectors were held to the stated norms", "trusted"),
    ]
    return replace(audit, assumptions=(*audit.assumptions, *findings))


def _agree(theirs: Any, ours: Any) -> bool:
    """Up to rounding, since another version of scipy may round a quantile differently."""
    if isinstance(ours, list):
        return isinstance(theirs, list) and len(theirs) == len(ours) and all(map(_agree, theirs, ours))
    if isinstance(ours, dict):
        return isinstance(theirs, dict) and all(_agree(theirs.get(key), ours[key]) for key in ours)
    if isinstance(ours, float) and isinstance(theirs, int | float):
        return ours - 1e-9 * abs(ours) - 1e-300 <= theirs <= ours + 1e-9 * abs(ours) + 1e-300
    return bool(theirs == ours)

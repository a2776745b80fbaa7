"""The model file: coefficients, the schema and the privacy statement, as versioned JSON."""

import hashlib
import json
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import msgspec
import numpy as np
from numpy.typing import NDArray

from dpbounds.accounting import statement
from dpbounds.auditing.noise.stored_format import check_format, parsed_statement
from dpbounds.errors import InputError
from solvers.tabular.files import Schema, schema_from_dict
from solvers.tabular.files.schema.validation import convert
from solvers.tabular.models.tasks import TASKS, score_count, task_for

FORMAT, VERSION = "dpbounds-model", 3
# Products of such numbers stay finite.
_Weight = Annotated[float, msgspec.Meta(ge=-1e150, le=1e150)]
_Positive = Annotated[float, msgspec.Meta(gt=0, le=1e150)]


class _File(msgspec.Struct):
    format: str
    version: int
    task: str
    coefficients: list[list[_Weight]]
    intercepts: list[_Weight]
    schema: dict[str, Any]
    privacy: dict[str, Any]
    threshold: _Positive | None = None
    clip_norm: _Positive | None = None
    digest: str | None = None
    clipping: Literal["row-weights"] | None = None
    quantile: Annotated[float, msgspec.Meta(gt=0, lt=1)] | None = None


@dataclass(frozen=True, eq=False)
class Contents:
    """What a model file holds. `Model` describes the fields."""

    task: str
    coefficients: NDArray[np.float64]
    intercepts: NDArray[np.float64]
    schema: Schema
    privacy: dict[str, Any]
    threshold: float | None = None
    clip_norm: float | None = None
    digest: str | None = None
    clipping: str | None = None
    quantile: float | None = None


def seal(model: Contents) -> str:
    """The digest that ties the weights to the statement. Only a fit stores it, so saving hides no edit."""
    # Adding 0 drops the sign of a zero, as some writers of JSON do.
    weights = (np.append(model.coefficients, model.intercepts) + 0.0).astype("<f8")
    hashed = hashlib.sha256(weights.data).hexdigest()
    sealed = [model.task, model.threshold, model.clip_norm, hashed, model.privacy]
    return statement.digest(sealed if model.quantile is None else [*sealed, model.quantile])


def to_document(model: Contents) -> dict[str, Any]:
    """The file's JSON values. A model of an earlier release keeps its version."""
    document = {
        "format": FORMAT,
        "version": 1 if model.digest is None else 2 if model.clipping is None else VERSION,
        "task": model.task,
        "threshold": model.threshold,
        "quantile": model.quantile,
        "clip_norm": model.clip_norm,
        "clipping": model.clipping,
        "coefficients": model.coefficients.tolist(),
        "intercepts": model.intercepts.tolist(),
        "schema": model.schema.to_dict(),
        "privacy": model.privacy,
        "digest": model.digest,
    }
    return {key: value for key, value in document.items() if value is not None}


def to_text(model: Contents) -> str:
    """The file's content."""
    return json.dumps(to_document(model), indent=2, allow_nan=False) + "\n"


def from_document(document: object) -> Contents:
    """The checked contents of a parsed file."""
    check_format(document, FORMAT, VERSION)
    file = convert(document, _File, "the model")
    schema = schema_from_dict(file.schema)
    task, count = task_for(file.task, schema), score_count(schema)
    if len(file.coefficients) != count:
        raise InputError(
            f"coefficients must hold {count} list(s) for this schema, not {len(file.coefficients)}."
        )
    coefficients = np.array([_vector("coefficients", row, schema.width) for row in file.coefficients])
    intercepts = _vector("intercepts", file.intercepts, count)
    if TASKS[task].has_threshold != (file.threshold is not None):
        raise InputError("only the task huber has a threshold, and it must have one.")
    if ("quantile" in TASKS[task].keywords) != (file.quantile is not None):
        raise InputError("only the task quantile has a quantile, and it must have one.")
    if file.version > 1 and file.digest is None:
        raise InputError("the model: the key 'digest' is missing.")
    parsed_statement(file.privacy)
    details = file.threshold, file.clip_norm, file.digest, file.clipping, file.quantile
    return Contents(task, coefficients, intercepts, schema, file.privacy, *details)


def _vector(key: str, values: list[float], length: int) -> NDArray[np.float64]:
    if len(values) != length:
        raise InputError(f"{key} must list {length} number(s) for this schema, not {len(values)}.")
    return np.array(values)

"""What can be fitted to a schema. To add a task, add an entry to `TASKS`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from dpbounds.calibration.loss_constants import loss_constants
from dpbounds.errors import InputError
from solvers.tabular.files import Schema
from solvers.tabular.files.limits import check_limit
from solvers.tabular.files.spelling import shown

MOST_COEFFICIENTS = 5_000_000
# The keywords of a fit that only some tasks take, and their values when they are not given.
USUAL = {"method": "iterated", "calibration": "tight"} | dict.fromkeys(
    ["solver", "constraint", "slack", "quantile"]
)


def score_count(schema: Schema) -> int:
    """Linear scores per record: one, or with more than two classes one for each."""
    return len(schema.classes) if len(schema.classes) > 2 else 1


def _classes(schema: Schema) -> dict[str, Any]:
    # Indices, because an estimator sorts its classes and the schema's order must stay.
    return {"classes": list(range(len(schema.classes)))}


class _Group(int):
    """A group's index, which an estimator's warnings show by its name."""

    name: str

    def __repr__(self) -> str:
        return shown(self.name)


def _groups(schema: Schema) -> dict[str, Any]:
    groups = [_Group(index) for index in range(len(schema.groups))]
    for group, name in zip(groups, schema.groups, strict=True):
        group.name = name
    return {"groups": groups}


def _range(schema: Schema) -> dict[str, Any]:
    return {"target_range": schema.target_range}


def _counts(schema: Schema) -> dict[str, Any]:
    # A private range may reach below 0, though no count does.
    low, high = schema.target_range or (0, 1)
    return {"target_range": (max(low, 0), max(high, 1))}


def linear_dimensions(schema: Schema) -> dict[str, int]:
    """The count of the weights and intercepts, as a plan names it."""
    return {"d": (schema.width + 1) * score_count(schema)}


def _class_slope(loss: str, **options: float) -> Callable[[Schema, float | None], float]:
    """With more than two classes, every loss has softmax's slope."""
    return lambda schema, _: (
        loss_constants("softmax") if score_count(schema) > 1 else loss_constants(loss, **options)
    )[0]


@dataclass(frozen=True)
class Task:
    """All that fitting, predicting and auditing need to know about one kind of model."""

    # The name in `solvers`, which is only loaded for a fit.
    estimator: str
    # The kinds of target that it accepts.
    targets: tuple[str, ...]
    # What a schema declares to the estimator, besides the norm of a row.
    declared: Callable[[Schema], dict[str, Any]] = _classes
    # The dimensions in the model's plan.
    dimensions: Callable[[Schema], dict[str, int]] = linear_dimensions
    # The bound on the loss's derivative, given the schema and the threshold. A game has none, and
    # nor has a fit by clipped gradients.
    slope: Callable[[Schema, float | None], float] | None = None
    needs_groups: bool = False
    # Whether the column of groups is kept out of the features.
    hides_groups: bool = False
    # Which of the keywords in `USUAL` its estimator takes.
    keywords: tuple[str, ...] = ("method", "calibration", "solver")
    has_threshold: bool = False
    has_probabilities: bool = False
    # Whether the score is the logarithm of the prediction.
    has_log_link: bool = False
    # Whether a fit chooses pieces. Under the hinge, curves can fall well behind lines.
    curved: bool = False


TASKS = {
    "logistic": Task(
        "LogisticRegression",
        ("binary", "multiclass"),
        slope=_class_slope("logistic"),
        has_probabilities=True,
        curved=True,
    ),
    # The hinge's slope is the same for every width.
    "svm": Task("LinearSVC", ("binary", "multiclass"), slope=_class_slope("hinge", width=1.0)),
    "huber": Task(
        "HuberRegressor",
        ("regression",),
        declared=_range,
        slope=lambda _, threshold: loss_constants("huber", threshold=threshold or 0.0)[0],
        has_threshold=True,
        curved=True,
    ),
    "least-squares": Task(
        "LinearRegression",
        ("regression",),
        declared=_range,
        # Residuals count up to the width of the range, which is 2 on the scale of the fit.
        slope=lambda _, __: loss_constants("huber", threshold=2.0)[0],
        curved=True,
    ),
    "poisson": Task("PoissonRegressor", ("regression",), declared=_counts, keywords=(), has_log_link=True),
    "quantile": Task("QuantileRegressor", ("regression",), declared=_range, keywords=("quantile",)),
    # In place of an intercept, x has a centre for each class.
    "auc": Task("AUCMaximizer", ("binary",), dimensions=lambda schema: {"dx": schema.width + 2, "dy": 1}),
    "worst-group": Task(
        "WorstGroupClassifier",
        ("binary",),
        declared=lambda schema: _classes(schema) | _groups(schema) | {"by_class": True},
        dimensions=lambda schema: {"dx": schema.width + 1, "dy": len(schema.groups) * len(schema.classes)},
        needs_groups=True,
    ),
    "fair": Task(
        "FairClassifier",
        ("binary",),
        declared=lambda schema: _classes(schema) | _groups(schema),
        needs_groups=True,
        hides_groups=True,
        keywords=("constraint", "slack"),
    ),
}
_SYNONYMS = {
    "binary": "logistic",
    "multiclass": "logistic",
    "classification": "logistic",
    "regression": "huber",
}


def task_for(name: str | None, schema: Schema) -> str:
    """The task of this name, or the schema's default, if the schema allows it."""
    given = schema.task if name is None else str(name).strip().lower().replace("_", "-")
    task = _SYNONYMS.get(given, given)
    if task not in TASKS:
        raise InputError(f"task must be one of {', '.join(TASKS)}; got {shown(name)}")
    kind = "binary" if len(schema.classes) == 2 else schema.task
    if kind not in TASKS[task].targets or (given == "binary" and kind != given):
        fitting = ", ".join(each for each in TASKS if kind in TASKS[each].targets)
        raise InputError(f"task {given} does not suit the schema's {kind} target. Choose from: {fitting}")
    if TASKS[task].needs_groups and not schema.groups:
        raise InputError(
            f'task {task} needs groups: add group = "COLUMN" at the top of the schema, or give `group`'
        )
    count = score_count(schema) * schema.width
    check_limit(count, MOST_COEFFICIENTS, "coefficients", "Use fewer features or classes.")
    return task


def seen_by(task: str, schema: Schema) -> Schema:
    """The schema with the features that a model of this task may use."""
    if schema.group is None or not TASKS[task].hides_groups:
        return schema
    hidden = replace(schema.group, feature=False)
    columns = tuple(hidden if column.name == hidden.name else column for column in schema.columns)
    seen = replace(schema, columns=columns, group=hidden)
    if not seen.feature_columns:
        raise InputError(f"task {task} does not predict from the group, and the schema has no other feature")
    return seen

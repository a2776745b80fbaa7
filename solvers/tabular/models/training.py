"""From a task and a schema to an estimator, and from a fitted one to a model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

import solvers
from dpbounds import Budget, InputError
from solvers.tabular.files import Records, Schema
from solvers.tabular.files.encoding.ramps import curve_places
from solvers.tabular.models import resolution
from solvers.tabular.models.model import Model
from solvers.tabular.models.stored import seal
from solvers.tabular.models.tasks import TASKS, USUAL, seen_by
from solvers.tabular.notes import Progress, unreported

if TYPE_CHECKING:
    from solvers.planned import PlannedCurator

# The fewest records that every method accepts. What is refused for so few is refused for more.
_FEWEST = 2


@dataclass(frozen=True)
class Trainer:
    """A task on a schema. `settings` are keywords of the estimators."""

    task: str
    schema: Schema
    settings: dict[str, Any]

    def __post_init__(self) -> None:
        object.__setattr__(self, "schema", seen_by(self.task, self.schema)._with_terms_of(self.schema))

    def check(self, budget: Budget | None, *, partitioned: bool, n: int | None = None) -> None:
        """Refuse all that can be refused from public numbers, an overspend too. n may not be known yet."""
        count = n or self.settings["public_n"] or _FEWEST
        self._estimator(budget).plan(
            n=count,
            columns=self.schema.width,
            sparse=True,
            partitioned=partitioned,
            unit=self.schema.privacy_unit,
        )

    def resolved(self, n: int) -> "Trainer":
        """With the pieces that the public count n affords. Only the default method is given any."""
        settings = self.settings
        if not TASKS[self.task].curved or settings["method"] != "iterated" or settings["mu"] is not None:
            return replace(self, schema=self.schema.with_pieces(1))
        terms = {name: settings[name] for name in ("epsilon", "delta", "neighbours")}
        found = resolution.resolved(self.schema, n=n, **terms)
        return replace(self, schema=found._with_terms_of(self.schema))

    def train(
        self, records: Records, budget: Budget | None, report: Progress, paid: "PlannedCurator | None" = None
    ) -> Model:
        """Charge the budget, or else draw on what the schema's curator `paid`, and fit."""
        task, estimator = TASKS[self.task], self._estimator(budget)
        estimator._paid = paid
        report("Preparing the fit", 0, None)
        estimator.fit(
            records.features,
            records.targets,
            person=records.ids,
            monitor=None if report is unreported else lambda step: report("Fitting", step.phase, step.phases),
            **({"groups": records.groups} if task.needs_groups else {}),
        )
        weights = np.atleast_2d(estimator.coef_), np.atleast_1d(estimator.intercept_)
        threshold = estimator.threshold if task.has_threshold else None
        statement = replace(estimator.privacy_, private=estimator.privacy_.private and not self.schema.seeded)
        model = Model(self.task, *weights, self.schema, statement.to_dict(), threshold, estimator.clip_norm_)
        model = replace(model, quantile=float(estimator.quantile) if "quantile" in task.keywords else None)
        return replace(model, digest=seal(model), clipping=estimator.clipping_)

    def _estimator(self, budget: Budget | None) -> Any:
        task, settings = TASKS[self.task], dict(self.settings)
        for name, usual in USUAL.items():
            if name not in task.keywords and settings[name] != usual:
                raise InputError(f"`{name}` is not for the task {self.task}")
            if name not in task.keywords or settings[name] is None:
                del settings[name]
        if task.slope is None:
            if settings.pop("mu") is not None:
                raise InputError(f"`mu` is not for the task {self.task}, whose weights have no ridge")
            if settings.get("calibration") == "paper":
                raise InputError(
                    f"the task {self.task} spends part of the budget on the shares of its classes, and "
                    "`calibration` paper needs all of it. Use tight, or declare the shares to the estimator"
                )
        declared = task.declared(self.schema) | {"data_norm": self.schema.row_norm}
        estimator = getattr(solvers, task.estimator)(**declared, **settings, budget=budget)
        estimator._curves = curve_places(self.schema)
        return estimator

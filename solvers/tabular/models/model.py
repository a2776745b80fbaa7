"""A private model of a table, and all that can be done with one."""

import json
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpbounds import Audit, Budget, InputError, validation
from dpbounds.accounting.budget import Subject
from dpbounds.accounting.statement import digest
from solvers.tabular.files import Data, FileOptions
from solvers.tabular.files.formats.source import naming
from solvers.tabular.files.schema.parsing import options_over
from solvers.tabular.files.schema.summary import id_rule
from solvers.tabular.models import stored
from solvers.tabular.models.account import Account
from solvers.tabular.models.consistency import audit_contents
from solvers.tabular.models.inputs import checked_features, is_raw, lengths
from solvers.tabular.models.json_files import parse_json, read_text
from solvers.tabular.models.outputs import save
from solvers.tabular.models.predictions import as_labels, chosen_classes, log_probabilities, on_target_scale
from solvers.tabular.models.scoring import exact_score
from solvers.tabular.models.tasks import TASKS
from solvers.tabular.notes import Progress, announce, noted_batches
from solvers.tabular.people import scored_by


class Model(stored.Contents):
    """Linear scores of a schema's features, from `fit` or `load_model`. It may be published.

    All that it holds from the data has been released with noise. Its methods take raw records, as a pandas,
    polars or Arrow frame or a path. They find columns by name, and clip and fill values as the fit did.

    Args:
        task: The kind of model, such as "logistic".
        coefficients: A row of weights for each score, in the order of `schema.feature_names`.
        intercepts: A number for each score.
        schema: The public description of the table.
        privacy: The privacy statement, as JSON values.
        threshold: That of Huber's loss, for the task "huber".
        clip_norm: Longer rows of features were scaled down to it in the fit, and so are in predictions.
        digest: What ties the weights to the statement. Files of version 1 have none.
        clipping: How the fit bounded a record's gradient: "row-weights". Files of versions 1 and 2 have none.
        quantile: The one that is predicted, for the task "quantile".
    """

    @property
    def classes(self) -> NDArray[Any]:
        """The classes in the schema's order: numbers or booleans if they all are, and otherwise text."""
        return as_labels(self.schema.classes)

    def predict(self, data: Data, *, file: FileOptions | None = None) -> NDArray[Any]:
        """One of `classes` for each record, or for a regression a number.

        Args:
            data: Raw records. The target may be absent.
            file: How this file is laid out, where it differs from the training file.
        """
        scores = self._reading(file)._raw_scores(data)
        if self.schema.classes:
            return self.classes[chosen_classes(scores)]
        return on_target_scale(self, scores)[:, 0]

    def predict_proba(self, data: Data, *, file: FileOptions | None = None) -> NDArray[np.float64]:
        """A row for each record, with the probability of each of `classes`. It is for the task "logistic".

        Args:
            data: Raw records. The target may be absent.
            file: How this file is laid out, where it differs from the training file.
        """
        if not TASKS[self.task].has_probabilities:
            raise InputError(f"a model of the task {self.task} gives no probabilities. Use predict or scores")
        return np.exp(log_probabilities(self._reading(file)._raw_scores(data)))

    def scores(
        self, features: Data, *, file: FileOptions | None = None, progress: Progress | None = None
    ) -> NDArray[np.float64]:
        """A row of linear scores for each record: one score, or with more than two classes one for each.

        Args:
            features: Raw records, or an array or sparse matrix of features from `Encoder`. An array that the
                encoding could not have given is refused.
            file: How this file is laid out, where it differs from the training file.
            progress: Told how many records have been read.
        """
        if not is_raw(features, self.schema):
            return self._linear(checked_features(features, self.schema))
        batches = noted_batches(features, self._reading(file).schema, False, progress)
        return np.concatenate([self._linear(batch.features) for batch in batches])

    def score(
        self,
        data: Data,
        *,
        epsilon: float | None = None,
        delta: float | None = None,
        person: str | None = None,
        exact_ids: bool = False,
        budget: Budget | None = None,
        ledger: str | Path | None = None,
        label: str | None = None,
        neighbours: str | None = None,
        seed: int | None = None,
        file: FileOptions | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """How well the model predicts: "accuracy" and "auc", or "r2" and "rmse". An undefined one is None.

        With two classes and a group in the schema, it adds "demographic_parity_gap" and "equalized_odds_gap".
        Without `epsilon` and `delta` the figures are exact and come with the count of "records", so they are
        not private. With them each has noise, and a 95% interval such as "auc_interval".

        Args:
            data: Raw records with their targets.
            epsilon: The bound ε on the privacy loss of the figures together.
            delta: The slack δ in that bound.
            person: The column of ids, so that the figures protect people. By default it is the model's.
            exact_ids: Match ids only as they are written, even if the model's schema does not.
            budget: The budget of these records, to charge.
            ledger: The file of such a budget, in place of `budget`. It is created if absent.
            label: What the figures are for, which the ledger keeps.
            neighbours: "replace" or "add-remove". By default it is the model's.
            seed: Makes the noise reproducible, and not private.
            file: How this file is laid out, where it differs from the training file.
            progress: Told how many records have been read.
        """
        schema = self._reading(file).schema
        private = (epsilon, delta, person, budget, ledger, label, neighbours, seed)
        if not exact_ids and all(each is None for each in private):
            return exact_score(schema, self._predicted, data, progress)
        from solvers.tabular.private.scoring import private_score

        own, relation = validation.privacy(epsilon, delta), neighbours or self.privacy["neighbours"]
        schema = scored_by(schema, person, exact_ids)
        announce(id_rule(schema))
        account = Account(budget, ledger, (None, None), own, relation, Subject(label, "scores")).protecting(
            schema
        )
        figures = private_score(schema, partial(self._predicted, row_by_row=True), data, account, seed)
        account.publish(digest(figures), json.dumps(figures), "score.json")
        return figures

    def audit(self) -> Audit:
        """Check, without the data, that the stated noise gives the stated privacy and suits this model."""
        return audit_contents(self)

    def save(self, path: str | Path) -> None:
        """Write the model as JSON: the whole file or nothing.

        Args:
            path: The file. A ledger is never replaced.
        """
        save(path, stored.to_text(self))

    def __repr__(self) -> str:
        terms = ", ".join(f"{key}={self.privacy.get(key)!r}" for key in ("epsilon", "delta", "private"))
        return f"Model(task={self.task!r}, target={self.schema.target.name!r}, {terms})"

    def _reading(self, file: FileOptions | None) -> "Model":
        """The same model, with the options that are given in place of its schema's."""
        if file is None:
            return self
        options = options_over(asdict(self.schema.file), file)
        return replace(self, schema=replace(self.schema, file=options))

    def _raw_scores(self, data: Data) -> NDArray[np.float64]:
        # LIBSVM has no frames, and its values are the features.
        if not (self.schema.libsvm or is_raw(data, self.schema)):
            raise InputError(
                "give raw records as a data frame or a file, whose columns are then encoded by name. "
                "Features that are already encoded go to scores"
            )
        return self.scores(data)

    def _predicted(self, features: Any, *, row_by_row: bool = False) -> NDArray[np.float64]:
        return on_target_scale(self, self._linear(features, row_by_row=row_by_row))

    def _linear(self, features: Any, *, row_by_row: bool = False) -> NDArray[np.float64]:
        """`row_by_row` keeps out BLAS, which rounds a record's score in a way that depends on its place."""
        if row_by_row:
            from solvers.kernels import scans

            products = np.column_stack([scans.products(features, each) for each in self.coefficients])
        else:
            products = features @ self.coefficients.T
        if self.clip_norm is not None:
            norms = np.sqrt(scans.squared_lengths(features)) if row_by_row else lengths(features)
            products *= (self.clip_norm / np.maximum(norms, self.clip_norm))[..., None]
        return np.asarray(products + self.intercepts)


def load_model(path: str | Path) -> Model:
    """The model in a file. Whether its privacy statement is true is for `Model.audit` to say.

    Args:
        path: A file from `Model.save` or `dpbounds fit`, of this or any earlier release.
    """
    with naming(path):
        return Model(**vars(stored.from_document(parse_json(read_text(path)))))

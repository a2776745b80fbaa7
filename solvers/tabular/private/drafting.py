"""A private schema on its own, to be read, edited and used for any number of fits."""

from pathlib import Path

from dpbounds import Budget, validation
from dpbounds.accounting.budget import Subject
from dpbounds.accounting.statement import digest
from solvers.tabular.arguments import public_count, workers
from solvers.tabular.files import Data, FileOptions, Schema
from solvers.tabular.files.drafting.comments import render_private
from solvers.tabular.files.schema.summary import id_rule
from solvers.tabular.models.account import Account
from solvers.tabular.notes import announce
from solvers.tabular.private.declared import load_partial, with_roles
from solvers.tabular.private.inference import SchemaInference


def private_schema(
    data: Data,
    target: str,
    *,
    epsilon: float,
    delta: float,
    schema: Schema | str | Path | None = None,
    task: str | None = None,
    group: str | None = None,
    person: str | None = None,
    exact_ids: bool = False,
    file: FileOptions | None = None,
    out: str | Path | None = None,
    budget: Budget | None = None,
    ledger: str | Path | None = None,
    label: str | None = None,
    budget_epsilon: float | None = None,
    budget_delta: float | None = None,
    neighbours: str = "replace",
    public_n: int | None = None,
    seed: int | None = None,
    scheduler: str | None = None,
) -> Schema:
    """An (ε, δ)-differentially private schema of private records. Column names are taken to be public.

    The arguments that are not listed here, such as the budget's, are those of `tabular.fit`.

    Args:
        target: The column to predict: its name, or its position from 1.
        schema: What is known already: a schema, or the path of a partial one. It costs nothing.
        task: "binary", "multiclass", "regression", or the task of a fit. By default it is found privately.
        group: The column of groups, for a worst-group model.
        out: A file for the schema as commented TOML. It is checked before anything is spent.
    """
    own, count = validation.privacy(epsilon, delta), public_count(neighbours, public_n)
    account = Account(
        budget, ledger, (budget_epsilon, budget_delta), own, neighbours, Subject(label, "schema")
    )
    account.check_paths(data, schema, out)
    partial = with_roles(load_partial(schema), group, person, exact_ids)
    with workers(scheduler, data) as threads:
        inference = SchemaInference(data, partial, str(target), task, file, threads)
        account = account.protecting(inference.outline)
        found = inference.run(account, count, seed).schema
    account.publish(digest(found.to_dict()), render_private(found, *own, neighbours), "schema.toml", out)
    announce(id_rule(found))
    return found

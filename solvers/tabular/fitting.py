"""From a table to a private model: refuse what can be refused, read every record, then charge and fit."""

import warnings
from contextlib import nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpbounds import Budget, InputError, validation
from dpbounds.accounting.budget import Subject
from solvers.core.privacy_filter import NotPrivateWarning
from solvers.notices import DataHolderWarning, warn
from solvers.planned import PlannedCurator
from solvers.tabular.arguments import public_count, workers
from solvers.tabular.files import Data, FileOptions, Records, Schema, read_records
from solvers.tabular.files.drafting.comments import render_private
from solvers.tabular.files.schema.summary import id_rule, summary
from solvers.tabular.files.spooling import check_room_for, curved
from solvers.tabular.models.account import Account
from solvers.tabular.models.model import Model
from solvers.tabular.models.outputs import kept_on_failure
from solvers.tabular.models.stored import to_text
from solvers.tabular.models.tasks import task_for
from solvers.tabular.models.training import Trainer
from solvers.tabular.notes import Progress, announce, tell, unreported
from solvers.tabular.people import check_found_for, count_people, with_person
from solvers.tabular.private.declared import load_partial, with_roles
from solvers.tabular.private.inference import SchemaInference
from solvers.tabular.schemas import as_schema, with_group

if TYPE_CHECKING:
    from solvers.optimisers.solving import Solver


def fit(
    data: Data,
    schema: Schema | str | Path | None = None,
    *,
    target: str | None = None,
    epsilon: float,
    delta: float,
    task: str | None = None,
    group: str | None = None,
    constraint: str | None = None,
    slack: float | None = None,
    quantile: float | None = None,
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
    method: str = "iterated",
    mu: float | None = None,
    calibration: str = "tight",
    solver: "Solver" = None,
    seed: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Model:
    """Fit an (ε, δ)-differentially private model to a table.

    With `target`, whatever `schema` does not declare is found privately, within the same ε and δ, and how
    each column was read is logged to "dpbounds", which prints it on standard error by default. Nothing is
    spent until the arguments and every record have been checked. Unless the schema is lenient, as a private
    one is, what was clipped or filled is told in a `DataHolderWarning`, which is not kept in the model.

    Args:
        data: The private records: a pandas, polars or Arrow frame, or a path.
        schema: Their public description, or the path of its file. With `target` it may be partial or absent.
        target: The column to predict, for a private schema. Column names are taken to be public.
        epsilon: The bound ε on the privacy loss. Smaller is more private.
        delta: The slack δ in that bound. Keep it well below 1/n.
        task: "logistic" (the default for classes), "svm", "auc", "worst-group" or "fair". For a number,
            "huber" (the default), "least-squares", "poisson" or "quantile".
        group: The column of groups, for the tasks "fair" and "worst-group", and for the gaps in a score. By
            default it is the schema's, if that names one.
        constraint: For the task "fair": "demographic_parity", the default, or "equalized_odds".
        slack: For the task "fair": the largest gap wanted between two groups; by default 0.02.
        quantile: For the task "quantile": the one to predict; by default 0.5, the median.
        person: The column of ids. The guarantee then covers all the rows of a person, and n and `public_n`
            count people. By default it is the schema's, if that names one.
        exact_ids: Match ids only as written. By default case, spacing and leading zeros do not count.
        file: With `target`: what the file leaves ambiguous, such as whether it has a header.
        out: A file to save the model to. It is checked before anything is spent.
        budget: The budget to charge.
        ledger: The file of a budget to charge, in place of `budget`. It is created if absent.
        label: What the release is for. The ledger keeps it, with the target and the digest of the output.
        budget_epsilon: The total ε of a new ledger; by default this fit's.
        budget_delta: The total δ of a new ledger; by default this fit's.
        neighbours: "replace", where the count of records is public, or "add-remove" with `public_n`.
        public_n: A public number near the count of records.
        method: "iterated", or the paper's "one-shot" or "phased".
        mu: A ridge on the mean loss; for "phased", the base weight.
        calibration: "tight", or "paper" for the noise as printed.
        solver: The name of a base method, or a callable `(subproblem, start) -> point`.
        seed: Makes the fit reproducible, and not private.
        scheduler: The address of a Dask scheduler, whose workers read `data` as Parquet.
        progress: Told how far the reading and the fit have come. What it is told is not private.
    """
    own, totals = validation.privacy(epsilon, delta), (budget_epsilon, budget_delta)
    count = public_count(neighbours, public_n)
    account = Account(budget, ledger, totals, own, neighbours, Subject(label, "model"))
    account.check_paths(data, schema, out)
    terms = {"epsilon": epsilon, "delta": delta, "neighbours": neighbours, "public_n": count}
    how = {"method": method, "mu": mu, "calibration": calibration, "solver": solver, "random_state": seed}
    how |= {"constraint": constraint, "slack": slack, "quantile": quantile}
    report = progress or unreported
    if target is not None:
        declared = with_roles(load_partial(schema), group, person, exact_ids)
        with workers(scheduler, data) as threads:
            report("Reading", 0, None)
            inference = SchemaInference(data, declared, str(target), task, file, threads)
            account = account.protecting(inference.outline)
            model = _with_private_schema(inference, task, terms | how, account, threads, report, out)
    elif schema is None:
        raise InputError("give the column to predict as `target`, or a whole `schema`")
    elif file not in (None, FileOptions()):
        raise InputError("with a whole `schema`, declare what the file leaves ambiguous under its [file]")
    else:
        whole = as_schema(schema)
        check_found_for(person, whole.to_dict())
        described = with_person(with_group(whole, group), person, exact_ids)
        account = account.protecting(described)
        trainer = Trainer(task_for(task, described), described, terms | how)
        trainer.check(account.preview(), partitioned=scheduler is not None)
        with workers(scheduler, data) as threads:
            model = _trained(data, trainer, account, threads, report)
    account.publish(model.digest, to_text(model), "model.json", out)
    announce(None if target is None else summary(model.schema))
    announce(id_rule(model.schema))
    return model


def _with_private_schema(
    inference: SchemaInference,
    task: str | None,
    settings: dict[str, Any],
    account: Account,
    threads: int,
    report: Progress,
    out: str | Path | None,
) -> Model:
    """One charge covers both. The estimator is given the ε and δ that cost what the schema left."""
    source = inference.source

    def trainer_of(schema: Schema, epsilon: float, delta: float) -> Trainer:
        return Trainer(task_for(task, schema), schema, settings | {"epsilon": epsilon, "delta": delta})

    def check_fit(schema: Schema, n: int, epsilon: float, delta: float) -> None:
        try:
            trainer_of(schema, epsilon, delta).resolved(n).check(None, partitioned=threads > 0, n=n)
        except InputError as error:
            raise InputError(
                f"{str(error).removesuffix('.')}. This is for a schema that could be found, with a "
                f"{schema.task} target and {schema.width:,} feature(s). Nothing was spent."
            ) from None
        if not threads:
            # The widest schema would be far larger than most, so the room is that for columns of numbers.
            usual = trainer_of(inference.outline, epsilon, delta).resolved(n).schema
            check_room_for(min(n, source.n), usual, spooled=isinstance(source.data, Path))

    trainer_of(inference.outline, *account.own).check(None, partitioned=threads > 0)
    report("Finding the schema", 0, None)
    schema, paid, epsilon, delta = inference.run(
        account, settings["public_n"], settings["random_state"], check_fit
    )
    text = render_private(schema, *account.own, account.neighbours)
    with kept_on_failure(text, "schema.toml", out) if paid else nullcontext():
        trainer = trainer_of(schema, epsilon, delta)
        if paid is None:
            trainer.check(account.preview(), partitioned=threads > 0)
        return _trained(source.data, trainer, account, threads, report, paid)


def _trained(
    data: Data,
    trainer: Trainer,
    account: Account,
    threads: int,
    report: Progress,
    paid: PlannedCurator | None = None,
) -> Model:
    schema, count = trainer.schema, trainer.settings["public_n"]
    if schema.seeded and trainer.settings["random_state"] is None:
        warn("the schema was found with a seed, so this model is not private", NotPrivateWarning)
    records = _records(data, schema.straight, threads, report)
    n = records.features.shape[0] if schema.person is None else count_people(records.ids)
    counted = "records" if schema.person is None else "people"
    # Under a lenient schema not even a warning may depend on one record, since a filter can make it an error.
    unwarned = warnings.catch_warnings(action="ignore", category=DataHolderWarning)
    with unwarned if schema.lenient else nullcontext():
        tell([*records.notes, *_delta_notes(account.own[1], n, counted)])
        trainer = trainer.resolved(count or n)
        records = curved(records, trainer.schema, count or n)
        model = trainer.train(records, None if paid else account.open(), report, paid)
    if schema.lenient:
        tell(_delta_notes(account.own[1], count or n, counted))
    return model


def _records(data: Data, schema: Schema, threads: int, report: Progress) -> Records:
    """Every record, checked: in this process, or on the workers if they have threads."""
    report("Reading", 0, None)
    if not threads:
        return read_records(data, schema, progress=partial(report, "Reading"), compact=True)
    from solvers.tabular.models import cluster

    return cluster.read_on_workers(Path(data), schema, threads)


def _delta_notes(delta: float, n: int, counted: str) -> list[str]:
    note = f"delta={delta} is not below 1/n for these {n:,} {counted}, so the guarantee is weak."
    return [note] if delta * n >= 1 else []

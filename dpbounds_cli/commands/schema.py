"""`dpbounds schema`: a schema from a public sample, or privately from the records themselves."""

from collections.abc import Iterable
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from dpbounds import InputError
from dpbounds_cli import charging, layout, options
from dpbounds_cli.options import argument, flag


class TaskName(StrEnum):
    binary = "binary"
    multiclass = "multiclass"
    regression = "regression"


_private = partial(flag, panel="From private records")


@layout.file_flags
@charging.flags
def schema(
    file: Any,
    charge: dict[str, Any],
    public_sample: Annotated[
        Path, argument("CSV, TSV, ARFF, LIBSVM, Parquet or xlsx. Without --epsilon it must be public.")
    ],
    target: Annotated[
        str | None, flag("The column to predict: a name, or a position from 1. Not for LIBSVM.")
    ] = None,
    task: Annotated[TaskName | None, flag("By default, told from the target's values.")] = None,
    group: Annotated[str | None, flag("The column of groups, for a worst-group model.")] = None,
    epsilon: Annotated[float | None, _private("Draw the schema up privately, at this privacy loss.")] = None,
    delta: Annotated[float | None, _private(options.PARAMETERS["delta"])] = None,
    known: Annotated[
        Path | None, _private("What is known already. It costs nothing.", name="--schema")
    ] = None,
) -> None:
    """Print a schema as TOML: drafted from a public sample, or with --epsilon drawn up privately."""
    from solvers import tabular
    from solvers.tabular.files import draft
    from solvers.tabular.files.drafting.comments import render_private
    from solvers.tabular.files.schema.summary import id_rule

    kind: Any = task.value if task else None
    if (epsilon, delta, known) == (None, None, None) and charge.keys() <= {"person"}:
        drafted = draft(public_sample, target=target, task=kind, group=group, options=file, **charge)
        _print(drafted.toml, [*drafted.notes, f"Warning: {drafted.warning}"])
        return
    if epsilon is None or delta is None or target is None:
        raise InputError("a private schema needs --target, --epsilon and --delta")
    arguments = options.taken_by(tabular.private_schema, locals(), task=kind, schema=known, **charge)
    with charging.charging(schema, charge):
        found = tabular.private_schema(public_sample, **arguments)
    neighbours = charge.get("neighbours", "replace")
    claim = {"epsilon": epsilon, "delta": delta, "neighbours": neighbours, "private": not found.seeded}
    claim |= {"unit": found.privacy_unit, "ids": id_rule(found)}
    toml = render_private(found, epsilon, delta, neighbours)
    with charging.printing(toml, "schema.toml"):
        _print(toml, charging.privacy_lines(claim, charging.ledger_state(charge.get("ledger"))))


def _print(toml: str, notes: Iterable[str]) -> None:
    # As bytes, because TOML is UTF-8 whatever the terminal's encoding.
    typer.echo(toml.encode(), nl=False)
    for note in notes:
        typer.echo(note, err=True)

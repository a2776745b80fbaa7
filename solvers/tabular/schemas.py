"""A schema from a public sample, or from whatever a caller gives in place of one."""

from pathlib import Path
from typing import Literal

from dpbounds.errors import InputError
from solvers.tabular.files import Data, FileOptions, Schema, draft, load_schema, schema_from_dict
from solvers.tabular.files.formats.source import is_path
from solvers.tabular.files.spelling import resolve_column
from solvers.tabular.models.outputs import check_output, save
from solvers.tabular.notes import tell


def draft_schema(
    public_sample: Data,
    target: str | None = None,
    *,
    task: Literal["binary", "multiclass", "regression"] | None = None,
    group: str | None = None,
    person: str | None = None,
    out: str | Path | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
    multiline: bool | None = None,
) -> Schema:
    """Propose a schema from public records. A draft from private records leaks them, as a warning recalls.

    The keywords from `header` on, which only an ambiguous file needs, are those of `tabular.FileOptions`.

    Args:
        public_sample: A data frame or a path, of records that may be published.
        target: The column to predict: its name, or its position from 1. LIBSVM text needs none.
        task: The kind of target. By default it is told from the target's values.
        group: The column of groups, for a worst-group model.
        person: The column of ids, so that a fit protects all the rows of a person. It is no feature.
        out: A file for the draft as commented TOML, to be edited and then read with `load_schema`.
    """
    if out is not None:
        check_output(out, {"sample": public_sample})
    options = FileOptions(header, skip_rows, separator, decimal, encoding, sheet, date_order, multiline)
    name = None if target is None else str(target)
    drafted = draft(public_sample, target=name, task=task, group=group, person=person, options=options)
    tell([*drafted.notes, drafted.warning])
    if out is not None:
        save(out, drafted.toml)
    return drafted.schema


def as_schema(schema: Schema | str | Path) -> Schema:
    """The schema itself, or the one in this file."""
    if isinstance(schema, Schema):
        return schema
    if not is_path(schema):
        kind = type(schema).__name__
        raise InputError(f"schema must come from draft_schema or load_schema, or be a path; got {kind}")
    return load_schema(schema)


def with_group(schema: Schema, group: str | None) -> Schema:
    """The schema with this column, which it must describe as categories, as its groups."""
    if group is None:
        return schema
    name = resolve_column(str(group), [column.name for column in schema.columns])
    return schema_from_dict(schema.to_dict() | {"group": name})

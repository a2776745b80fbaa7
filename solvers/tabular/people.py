"""The column that says whose each row is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from dpbounds.errors import InputError
from solvers.tabular.files import Schema, schema_from_dict
from solvers.tabular.files.schema.columns import IgnoredColumn
from solvers.tabular.files.schema.definition import SCHEMA_VERSION
from solvers.tabular.files.spelling import name_key, resolve_column, shown


def with_person(schema: Schema, person: str | int | None, exact_ids: bool = False) -> Schema:
    """The schema with this column as its people's ids. Whatever it said of the column's values is dropped."""
    check_exact(exact_ids, schema.person if person is None else person)
    schema = replace(schema, exact_ids=True) if exact_ids else schema
    if person is None:
        return schema
    if not isinstance(person, str | int) or not name_key(str(person)):
        raise InputError("`person` must be the name of the column that holds the ids")
    names = [column.name for column in schema.columns]
    try:
        name = resolve_column(str(person), names)
    except InputError:
        # A file may have columns that its schema does not list.
        name = str(person)
    if schema.person not in (None, name):
        raise InputError(f"`person` is {shown(name)}, but the schema has person = {shown(schema.person)}")
    if name in (schema.target.name, schema.group and schema.group.name):
        raise InputError(f"`person` is {shown(name)}, which is the target or the group. Name the ids' column")
    document = schema.to_dict()
    columns = dict(zip(names, document["column"], strict=True)) | {name: IgnoredColumn(name).to_dict()}
    changes = {"version": SCHEMA_VERSION, "person": name, "column": [*columns.values()]}
    return schema_from_dict(document | changes)


def check_exact(exact_ids: bool, person: object) -> None:
    if not isinstance(exact_ids, bool) or (exact_ids and person is None):
        raise InputError("`exact_ids` is True or False, and needs `person`")


def check_found_for(person: str | None, described: Mapping[str, Any]) -> None:
    """Refuse people with a schema that was found privately for records. `described` holds its keys."""
    if person is not None and described.get("lenient") and described.get("person") is None:
        raise InputError(
            "the schema is lenient and names no person, so it seems to have been drawn up for records, and "
            "may show what only one person has. Draw it up again with `person`. If it is public knowledge, "
            'add person = "COLUMN" at its top'
        )


def scored_by(schema: Schema, person: str | None, exact_ids: bool) -> Schema:
    """A model's schema, for records whose ids are in this column. The model's features must stay."""
    found = with_person(schema if person is None else replace(schema, person=None), person, exact_ids)
    if found.feature_names != schema.feature_names:
        raise InputError(
            f"`person` is {shown(person)}, which is a feature of the model. Name the ids' column"
        )
    return found


def count_people(ids: Any) -> int:
    """How many people there are. Under replace that is public, and the number of rows is not."""
    from solvers.core.identities import id_column, numbered

    if not len(column := id_column(ids)):
        raise InputError("no row has an id in the `person` column")
    return int(numbered(column).owners.max()) + 1

"""Check a schema, from TOML or from a model file."""

import re
import tomllib
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated, Any, cast, get_args

from msgspec import Meta, Struct

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.formats.decoding import decode_unicode, is_text_encoding
from solvers.tabular.files.formats.source import naming, read_bytes
from solvers.tabular.files.schema.column_parsing import Label, check_distinct, choice, label, parse_column
from solvers.tabular.files.schema.columns import CategoryColumn, Column, IgnoredColumn, UsedColumn
from solvers.tabular.files.schema.definition import (
    DATE_ORDERS,
    DEFAULT_MISSING,
    SCHEMA_VERSION,
    SEPARATORS,
    FileOptions,
    Libsvm,
    Schema,
    Task,
)
from solvers.tabular.files.schema.validation import convert
from solvers.tabular.files.spelling import listed, name_key, shown, value_key

_TOP = "the schema"
_CHOICES = {"separator": SEPARATORS, "decimal": (".", ","), "date_order": DATE_ORDERS}
# The parser's memory grows with the square of the parts of a key.
_DEEP_KEY = re.compile(
    r"""(?:^|[{,\[])(?:[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+\.){40}""", re.M
)


class _Document(Struct):
    version: Annotated[int, Meta(ge=1)]
    task: str
    target: str
    column: list[dict[str, Any]]
    group: str | None = None
    missing: tuple[Label, ...] = DEFAULT_MISSING
    file: Any = None
    libsvm: Any = None
    curves: bool = False
    person: str | None = None
    lenient: bool = False
    target_fill: Label | None = None
    other_class: Label | None = None
    exact_ids: bool = False
    seeded: bool = False


def schema_keys(text: str) -> dict[str, Any]:
    """The unchecked keys of a schema file. Version 2 said only in a comment that it was seeded."""
    keys = parse_toml(text)
    was_seeded = keys.get("version") == 2 and text.startswith("# NOT PRIVATE: seeded")
    return keys | {"version": 3, "seeded": True} if was_seeded else keys


def load_schema(path: str | Path) -> Schema:
    """Read and check a schema.

    Args:
        path: A TOML file.
    """
    with naming(path):
        return parse_schema(decode_unicode(read_bytes(path, limits.MAX_SCHEMA_BYTES)))


def parse_schema(text: str) -> Schema:
    return schema_from_dict(schema_keys(text))


def parse_toml(text: str, what: str = "the schema") -> dict[str, Any]:
    if _DEEP_KEY.search(text):
        raise InputError(f"{what} has a key of more than 40 dotted parts. Is it the right file?")
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = f": {shown(text.split(chr(10))[int(place[1]) - 1])}" if place else ""
        raise InputError(f"{what} is not valid TOML. {error}{line}.") from None


def schema_from_dict(document: object) -> Schema:
    """Check a schema that is given as plain data, such as `Schema.to_dict` returns."""
    version = document.get("version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > SCHEMA_VERSION:
        raise InputError(f"{_TOP}: version {version} is newer than this dpbounds reads. Upgrade dpbounds.")
    top = convert(document, _Document, _TOP)
    task: Task = choice(_TOP, "task", top.task, get_args(Task))
    limits.check_limit(len(top.column), limits.MAX_COLUMNS, "columns in the schema", "Use fewer.")
    for number, table in enumerate(top.column, start=1):
        if not isinstance(table.get("name"), str):
            raise InputError(f"[[column]] {number}: the key 'name' is missing, or is not text in quotes.")
    names = [table["name"] for table in top.column]
    check_distinct(_TOP, "column name", names, name_key)
    target_at = _position("target", top.target, names)
    columns = tuple(
        parse_column(table, task if i == target_at else None) for i, table in enumerate(top.column)
    )
    target = columns[target_at]
    assert not isinstance(target, IgnoredColumn)
    schema = Schema(
        task=task,
        columns=columns,
        target=target,
        group=None if top.group is None else _group(columns[_position("group", top.group, names)], target),
        missing=tuple(map(label, top.missing)),
        file=file_options({} if top.file is None else top.file),
        libsvm=None if top.libsvm is None else convert(top.libsvm, Libsvm, "[libsvm]"),
        curves=top.curves,
        lenient=top.lenient,
        exact_ids=top.exact_ids,
        seeded=top.seeded,
        target_fill=_stand_in("target_fill", top.target_fill, top, target),
        other_class=cast(str | None, _stand_in("other_class", top.other_class, top, target)),
        person=None if top.person is None else _person(columns[_position("person", top.person, names)], top),
    )
    if schema.version > top.version:
        newer = "person, lenient, curves, pieces, units, dates, date_order and multiline"
        newer = "exact_ids and seeded" if schema.version == 3 else newer
        raise InputError(f"{_TOP}: {newer} need version = {schema.version}. Write that.")
    _check_features(schema)
    return schema


def file_options(table: object) -> FileOptions:
    options = convert(table, FileOptions, "[file]")
    if options.encoding is not None and not is_text_encoding(options.encoding):
        raise InputError(f"[file]: unknown encoding {shown(options.encoding)}. Use a name such as cp1252.")
    given = {key: each for key in _CHOICES if (each := getattr(options, key)) is not None}
    return replace(
        options, **{key: choice("[file]", key, each, _CHOICES[key]) for key, each in given.items()}
    )


def options_over(declared: dict[str, Any], given: FileOptions | None) -> FileOptions:
    """The options under [file], and over them those that were given."""
    both = (*declared.items(), *asdict(given or FileOptions()).items())
    return file_options({key: value for key, value in both if value is not None})


def _position(key: str, wanted: str, names: list[str]) -> int:
    keys = [name_key(name) for name in names]
    if name_key(wanted) not in keys:
        raise InputError(f"{_TOP}: {key} = {shown(wanted)} names no [[column]]. There are {listed(names)}.")
    return keys.index(name_key(wanted))


def _group(group: Column, target: Column) -> CategoryColumn:
    if group is target or not isinstance(group, CategoryColumn) or len(group.categories) < 2:
        needed = "a column of two or more categories, not the target"
        raise InputError(f"{_TOP}: group = {shown(group.name)} must name {needed}.")
    return group


def _person(column: Column, top: _Document) -> str:
    if top.libsvm is not None:
        raise InputError(f"{_TOP}: LIBSVM has no column to take a person from.")
    if not isinstance(column, IgnoredColumn):
        needed = 'a column of the type "ignore", since ids are never used or published'
        raise InputError(f"{_TOP}: person = {shown(column.name)} must name {needed}.")
    return column.name


def _stand_in(key: str, fill: Label | None, top: _Document, target: UsedColumn) -> str | float | None:
    if fill is None:
        return None
    if key == "other_class" and not isinstance(target, CategoryColumn):
        raise InputError(f"{_TOP}: other_class needs a target that has classes.")
    if not top.lenient:
        raise InputError(f"{_TOP}: {key} needs lenient = true.")
    if isinstance(target, CategoryColumn):
        if value_key(label(fill)) in target.index_by_key():
            return label(fill)
    elif not isinstance(fill, str) and target.low <= fill <= target.high:
        return float(fill)
    raise InputError(f"{_TOP}: {key} = {shown(fill)} is not a class of the target, or in its range.")


def _check_features(schema: Schema) -> None:
    if schema.libsvm:
        if len(schema.columns) > 1:
            raise InputError(f"{_TOP}: with [libsvm], the only [[column]] is the target. Remove the others.")
        limits.check_limit(schema.width, limits.MAX_SPARSE_WIDTH, "LIBSVM features", "Hash or select them.")
    elif not schema.feature_columns:
        raise InputError(f'{_TOP}: there is no feature. Give a column the type "number" or "category".')
    else:
        fix = "Ignore some columns, or declare fewer categories or pieces."
        limits.check_limit(schema.width, limits.MAX_WIDTH, "features after one-hot encoding", fix)

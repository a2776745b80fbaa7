"""A file of any format, or a frame, to arrays: whole, or in batches of bounded size."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from dpbounds.errors import InputError
from solvers.tabular.files.encoding.features import Encoded, encode_table
from solvers.tabular.files.encoding.sparse import encode_libsvm
from solvers.tabular.files.formats.arff import holds_arff, read_arff
from solvers.tabular.files.formats.decoding import decode, decode_leniently
from solvers.tabular.files.formats.delimited import read_delimited
from solvers.tabular.files.formats.frames import frame_table
from solvers.tabular.files.formats.layout import arrange
from solvers.tabular.files.formats.libsvm import holds_libsvm, read_entries
from solvers.tabular.files.formats.parquet import open_parquet, parquet_files
from solvers.tabular.files.formats.source import (
    Data,
    holds_parquet,
    holds_workbook,
    is_parquet,
    is_path,
    naming,
    read_bytes,
)
from solvers.tabular.files.formats.statistical import holds_statistics, read_statistics
from solvers.tabular.files.formats.table import Table, find_header
from solvers.tabular.files.formats.workbook import read_workbook
from solvers.tabular.files.schema import Schema

_BATCH_VALUES = 2**21  # 16 MiB of features
_BATCH_ROWS = 2**18


def read_data(path: Data, schema: Schema, *, with_target: bool = True, sparse: bool = False) -> Encoded:
    """Encode every record.

    Args:
        path: A file, or a pandas, polars or Arrow frame.
        schema: The public description of the table.
        with_target: If false, the target may be absent and is not read.
        sparse: Whether a table's features are a sparse matrix, as those of LIBSVM text always are.
    """
    on_disk = is_path(path) and is_parquet(path)
    with naming(path):
        if isinstance(path, Table):
            table = path
        elif not is_path(path):
            table = frame_table(path, schema, with_target=with_target)
        elif on_disk or holds_parquet(data := read_bytes(path)):
            with open_parquet(path if on_disk else data) as file:
                table = file.table(schema, with_target=with_target)
        elif holds_statistics(data):
            frame = read_statistics(data, schema.file.encoding, schema.columns)
            table = frame_table(frame, schema, with_target=with_target)
        elif schema.libsvm:
            text, notes = _text(data, schema, [])
            entries = read_entries(text, schema.file.skip_rows, lenient=schema.lenient)
            return encode_libsvm(entries, schema, schema.libsvm, notes, with_target=with_target)
        else:
            table = _read_table(data, schema, with_target)
        if not len(table.lines):
            raise InputError("there are column names but no records.")
        return encode_table(table, schema, with_target=with_target, sparse=sparse)


def read_batches(
    path: Data, schema: Schema, *, with_target: bool = True, sparse: bool = False
) -> Iterator[Encoded]:
    """As `read_data`, in order: a file or a folder of Parquet in batches, and anything else as one batch."""
    files = parquet_files(path)
    if not files:
        yield read_data(path, schema, with_target=with_target, sparse=sparse)
    for file in files:
        yield from parquet_batches(file, schema, with_target=with_target, sparse=sparse)


def parquet_batches(
    path: str | Path,
    schema: Schema,
    *,
    with_target: bool = True,
    batch_rows: int | None = None,
    sparse: bool = False,
) -> Iterator[Encoded]:
    """Encode a file in order. A bad record raises in its batch, so make a whole pass before spending budget.

    By default a batch has the rows of about 16 MiB of features for every 256 columns. The other arguments
    are those of `read_data`.
    """
    if batch_rows is None:
        columns = len(schema.feature_columns)
        # Each column of a batch has a fixed cost, so batches must not get shorter as columns are added.
        values = _BATCH_VALUES * max(1, columns // 256)
        batch_rows = min(_BATCH_ROWS, values // (columns if sparse else schema.width))
    if batch_rows < 1:
        raise InputError(f"batch_rows must be at least 1, not {batch_rows}.")
    with naming(path), open_parquet(path) as file:
        for start in range(0, file.rows, batch_rows):
            table = file.table(schema, range(file.rows)[start : start + batch_rows], with_target=with_target)
            yield encode_table(table, schema, with_target=with_target, sparse=sparse)


def encode_frame(frame: Any, schema: Schema, *, with_target: bool = True, first_row: int = 1) -> Encoded:
    """Encode a frame that may be one part of a table, and so may be empty.

    Errors number its rows from `first_row`. The other arguments are those of `read_data`.
    """
    table = frame_table(frame, schema, with_target=with_target, first_row=first_row)
    return encode_table(table, schema, with_target=with_target)


def _text(data: bytes, schema: Schema, names: list[str]) -> tuple[str, list[str]]:
    words, has_ids = [*names, *schema.declared_values()], schema.person is not None
    if schema.lenient:
        is_named = not (schema.libsvm or schema.is_positional)
        has_header = is_named if schema.file.header is None else schema.file.header
        return decode_leniently(data, schema.file.encoding, words, has_header=has_header, by_word=has_ids), []
    return decode(data, schema.file.encoding, words, by_word=has_ids)


def _read_table(data: bytes, schema: Schema, with_target: bool) -> Table:
    names = schema.read_names(with_target=with_target)
    if holds_workbook(data):
        grid = read_workbook(data, schema.file, lambda head: find_header(head, names) is not None)
        return arrange(grid, schema, with_target=with_target)
    text, notes = _text(data, schema, names)
    if holds_arff(text):
        table = read_arff(text, schema, with_target=with_target)
        return replace(table, notes=notes + table.notes)
    try:
        grid = read_delimited(
            text, schema.file, names, max(2, len(schema.columns) - 1), lenient=schema.lenient
        )
        grid.notes.extend(notes)
        return arrange(grid, schema, with_target=with_target)
    except InputError:
        # Only now, because a table of labels and times such as 10:30 looks like LIBSVM too.
        if holds_libsvm(text):
            raise InputError("this is LIBSVM text, and the schema describes a table.") from None
        raise

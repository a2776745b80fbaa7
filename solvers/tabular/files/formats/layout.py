"""Find the schema's columns in a grid: by name under a header, or else by position."""

from dataclasses import replace

import polars as pl

from dpbounds.errors import InputError
from solvers.tabular.files.formats.delimited import check_separator
from solvers.tabular.files.formats.table import (
    SPACES,
    Grid,
    Table,
    filled_width,
    find_header,
    locate,
    unlisted_note,
)
from solvers.tabular.files.schema.columns import CategoryColumn, Column, DateColumn, NumberColumn
from solvers.tabular.files.schema.definition import SEPARATORS, Schema
from solvers.tabular.files.spelling import listed, may_be_number, name_key, value_key


def arrange(grid: Grid, schema: Schema, *, with_target: bool) -> Table:
    """The records' cells, by column, without the titles and the header."""
    head = grid.head()
    if not head:
        raise InputError("the file is empty.")
    names = schema.read_names(with_target=with_target)
    if schema.lenient and schema.file.header is False:
        # A line with no separator cannot be a record, whatever its cells hold.
        titles = next((at for at, row in enumerate(head) if len(row) > 1), 0) if len(names) > 1 else 0
        records = _evenly_ended(grid.below(titles, header=False), len(schema.columns))
        return _by_position(records, schema, names)
    values = {value_key(value) for value in (*schema.declared_values(), *schema.missing)} - {""}
    # Units and dates have letters among their digits.
    is_number = _has_digit if any(map(_is_spelt_with_letters, schema.columns)) else may_be_number
    # For each row, how many cells are numbers or declared values. A row with none has no target, so it is
    # a title and not a record.
    evidence = [sum(is_number(cell) or value_key(cell) in values for cell in row if cell) for row in head]
    header = None if schema.file.header is False else find_header(head, names)
    if header is not None:
        declared = [column.name for column in schema.columns]
        positions = locate(names, head[header], declared)
        _check_above_header(grid, head[: header + 1], evidence, schema)
        if schema.file.header is None:
            _check_header_is_no_record(grid, header, positions, schema)
        table = grid.below(header, header=True).to_table(positions, filled_width(head[header]))
        return replace(table, notes=table.notes + unlisted_note(head[header], declared))
    if schema.file.header is False:
        # With no header to skip, a row as wide as the table is a record whatever it holds.
        evidence = [n or filled_width(row) >= len(names) for n, row in zip(evidence, head, strict=True)]
    titles = next((i for i, count in enumerate(evidence) if count), len(head))
    _check_no_header_was_meant(head, titles, schema, names)
    return _by_position(grid.below(titles, header=False), schema, names)


def _evenly_ended(records: Grid, width: int) -> Grid:
    """Where most rows end in a separator, one that lacks it is read as if it had it."""
    rows = records.rows
    if (rows.list.get(width - 1, null_on_oob=True) == "").sum() <= len(rows) / 2:
        return records
    row = pl.col(rows.name)
    padded = pl.when(row.list.len() == width - 1).then(pl.concat_list(row, pl.lit(""))).otherwise(row)
    return replace(records, rows=rows.to_frame().select(padded).to_series())


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _is_spelt_with_letters(column: Column) -> bool:
    return isinstance(column, DateColumn) or (isinstance(column, NumberColumn) and column.unit is not None)


def _could_be_record(row: list[str], schema: Schema) -> bool:
    """True of every row that a file without a header could hold."""
    missing = {"", *map(value_key, schema.missing)}

    def fits(column: Column, cell: str) -> bool:
        if isinstance(column, NumberColumn):
            return _has_digit(cell) or (column is not schema.target and value_key(cell) in missing)
        is_label = isinstance(column, CategoryColumn) and column is schema.target
        return not is_label or value_key(cell) in labels

    labels = schema.target.index_by_key() if isinstance(schema.target, CategoryColumn) else {}
    return len(row) >= len(schema.columns) and all(map(fits, schema.columns, row))


def _check_header_is_no_record(grid: Grid, index: int, positions: dict[str, int], schema: Schema) -> None:
    """A record that spelt the names would move the columns of all the others."""
    row = replace(grid, rows=grid.rows[index : index + 1], lines=grid.lines[index : index + 1])
    if schema.file.separator is None and grid.separator in SEPARATORS:
        check_separator(row, len(schema.columns))
    in_order = all(positions.get(column.name, at) == at for at, column in enumerate(schema.columns))
    if not in_order and _could_be_record(row.head()[0], schema):
        raise InputError(
            f"{grid.place(index)} could be the header or a record: {grid.quote(index)}. "
            "Declare header under [file] in the schema."
        )


def _check_above_header(grid: Grid, rows: list[list[str]], evidence: list[int], schema: Schema) -> None:
    width = filled_width(rows[-1])
    for index, padded in enumerate(rows[:-1]):
        # A spreadsheet pads a title to the table's width, and its empty cells would pass for missing values.
        is_title = schema.file.header or padded[0].startswith("#")
        row = padded[: filled_width(padded)] if is_title else padded
        if (len(row) >= width and evidence[index] > width / 2) or _could_be_record(row, schema):
            raise InputError(
                f"{grid.place(index)} looks like a record but lies above the header: {grid.quote(index)}. "
                "Move it below the header, or declare skip_rows under [file] to leave it out."
            )


def _check_no_header_was_meant(head: list[list[str]], titles: int, schema: Schema, names: list[str]) -> None:
    """A row that has most of the names, or is all words, is a header that lacks a column. Say which."""
    keys = {name_key(name) for name in names}
    matches = [len(keys & set(map(name_key, row))) for row in head]
    closest = matches.index(max(matches))
    if schema.file.header is not False and (schema.file.header or max(matches) > len(keys) / 2):
        locate(names, head[closest])
    if not schema.is_positional and schema.file.header is None:
        for row in head[:titles]:
            if sum(map(bool, row)) > max(1, len(keys) / 2):
                locate(names, row)
    if titles == len(head):
        raise InputError(
            f"found neither a header with the columns {listed(names)} nor a record that fits the schema. "
            f"The first row is {listed(head[0])}. Check that the file and the schema belong together."
        )


def _by_position(records: Grid, schema: Schema, names: list[str]) -> Table:
    order = [column.name for column in schema.columns]
    notes = []
    if schema.target.name not in names and records.rows.list.len().max() == len(order) - 1:
        order.remove(schema.target.name)
        notes.append("The rows are one cell short, so they were read as having no target.")
    if not schema.is_positional and schema.file.header is None:
        notes.append("The file has no header, so its columns were read in the order of the schema.")
    table = records.to_table({name: order.index(name) for name in names}, len(order))
    if schema.file.separator is None:
        check_separator(records, len(order))
    elif records.separator not in (None, schema.file.separator):
        raise InputError("its sep= line differs from the separator in the schema. Make them agree.")
    # A sheet is read from its leftmost filled column. One record with a cell further left would move all
    # the others to the right, unnoticed if their last cells are empty.
    if records.indented and (records.rows.list.get(len(order) - 1).str.strip_chars(SPACES) == "").any():
        raise InputError("the table has no header and does not start in column A. Move it there, or add one.")
    return replace(table, notes=table.notes + notes)

"""CSV and TSV text to a grid.

The CSV reader of polars pads short rows and loses line numbers, and both matter here. So plain lines
are split in bulk, and only those with awkward quoting go through the standard library's reader.
"""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import polars as pl

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.formats.quoting import split_line, split_quoted
from solvers.tabular.files.formats.table import Grid, check_width, filled_width, find_header
from solvers.tabular.files.schema.definition import SEPARATORS, FileOptions
from solvers.tabular.files.spelling import shown

_HEAD_BYTES = 2**20
_SEPARATOR_HINT = re.compile(r'"?sep=(.)"?[\s,;]*', re.IGNORECASE)


def split_lines(text: str, skip_rows: int | None) -> pl.Series:
    """The lines, with the skipped ones blanked so that the others keep their numbers."""
    limits.check_rows(count := text.count("\n"))
    limits.check_memory(4 * len(text) + 100 * count)
    lines = pl.Series("text", [text.removesuffix("\n")]).str.split("\n")[0]
    skipped = min(skip_rows or 0, len(lines))
    return pl.concat([pl.Series("text", [""] * skipped, pl.String), lines[skipped:]], rechunk=True)


def read_delimited(
    text: str, options: FileOptions, names: Sequence[str], min_width: int = 2, *, lenient: bool = False
) -> Grid:
    """`names` are expected in the header, if there is one; they and `min_width` settle the separator."""
    lines = split_lines(text, options.skip_rows)
    separator = options.separator
    if hint := _SEPARATOR_HINT.fullmatch(lines[0]):
        separator, lines = hint[1], lines.scatter(0, "")
    head = _head(lines)
    separator = separator or _choose_separator(head, names, min_width)
    check_width(max(map(filled_width, _split_each(head, separator)), default=0))
    limits.check_memory(4 * len(text) + 50 * text.count(separator) + 150 * len(lines))
    grid = _split(lines, separator, options.multiline)
    if not lenient and len(grid.rows) and (lines.str.len_bytes() > limits.MAX_VALUE_LETTERS).any():
        _check_value_lengths(grid)
    return grid


def _head(lines: pl.Series) -> list[str]:
    """The first lines that are not blank; fewer if they are long, so that a wide file is refused early."""
    head = lines.filter(lines.str.contains(r"\S")).head(limits.HEAD_ROWS)
    fitting = int((head.str.len_bytes().cum_sum() <= _HEAD_BYTES).sum())
    return head.head(max(fitting, 3)).str.head(_HEAD_BYTES).to_list()


def _split_each(lines: Sequence[str], separator: str) -> list[list[str]]:
    return [split_line(line.strip(" "), separator) for line in lines]


def _choose_separator(head: Sequence[str], names: Sequence[str], min_width: int) -> str:
    grids = {separator: _split_each(head, separator) for separator in SEPARATORS}
    # The topmost header decides, so that no record below it does. A space counts only with several names,
    # since a single name could be a word in any title.
    found = {mark: find_header(rows, names) for mark, rows in grids.items() if mark != " " or len(names) > 1}
    headers = {mark: index for mark, index in found.items() if index is not None}
    if " " in headers and len(headers) > 1:
        words, *below = grids[" "][headers[" "] :]
        if len(words) not in map(len, below):
            del headers[" "]  # a title that mentions the columns
    if headers:
        return min(headers, key=headers.__getitem__)
    # With no header, take the first separator that cuts about as many lines to one width as any other does.
    for least in (min_width, 2):
        support = {
            separator: max(Counter(len(row) for row in rows if len(row) >= least).values(), default=0)
            for separator, rows in grids.items()
        }
        best = max(support[separator] for separator in SEPARATORS if separator != " ")
        if support[" "] > 2 * best:
            return " "
        if best:
            return next(separator for separator in SEPARATORS if support[separator] >= 0.8 * best)
    return SEPARATORS[0]


def check_separator(records: Grid, width: int) -> None:
    """Refuse a record that an earlier separator would split as well.

    Without a header the records choose the separator. After this check each would have chosen the same one
    on its own, so none has changed how another is read.
    """
    if records.separator is None or width < 2:
        return
    if records.separator not in SEPARATORS:
        raise InputError(f"a file without a header cannot be separated by {shown(records.separator)}.")
    text = records.rows.list.join("")
    for other in SEPARATORS[: SEPARATORS.index(records.separator)]:
        fits = text.str.count_matches(other, literal=True) >= width - 1
        if fits.any():
            index = fits.arg_true()[0]
            raise InputError(
                f"{records.place(index)} could be separated by {other!r} or by {records.separator!r}: "
                f"{records.quote(index)}. Declare separator under [file] in the schema."
            )


def _split(lines: pl.Series, separator: str, multiline: bool | None) -> Grid:
    """A line is plain if its quotes only wrap whole cells that hold no separator. Those are cut in bulk."""
    mark = f"\\x{{{ord(separator):x}}}"
    cell = f'(?: *"[^"{mark}]*" *|[^"{mark}]*)'
    frame = pl.DataFrame({"text": lines}).with_row_index("index")
    text = pl.col("text")
    if separator == " ":
        plain, simple = ~lines.str.contains('"'), text.str.strip_chars().str.replace_all(r"\s+", " ")
    else:
        plain, simple = lines.str.contains(f"^{cell}(?:{mark}{cell})*$"), text.str.replace_all('"', "")
    limits.check_memory(400 * int((~plain).sum()))
    awkward = split_quoted(lines, (~plain).arg_true().to_list(), separator, multiline)
    quoted, continuations = awkward.records, awkward.continuations
    plain = plain.scatter(continuations, False) if continuations else plain
    blank = lines.str.contains(f'^[\\s\\x00"{mark}]*$')
    rows = frame.filter(plain & ~blank).select("index", cells=simple.str.split(separator))
    if quoted:
        extra = pl.DataFrame({"index": list(quoted), "cells": list(quoted.values())}, schema=rows.schema)
        rows = pl.concat([rows, extra]).sort("index")
    notes = []
    if bare := (plain & blank & lines.str.contains(r"\S")).sum():
        notes.append(f"Rows of empty cells that were skipped: {bare:,}.")
    if continuations:
        notes.append(f"Quoted values run on over line ends, first into line {continuations[0] + 1}.")
    numbers = rows["index"].to_numpy().astype(np.int64) + 1
    return Grid(rows["cells"].rechunk(), numbers, "line", separator, notes, awkward.swallowed)


def _check_value_lengths(grid: Grid) -> None:
    lengths = grid.rows.list.eval(pl.element().str.len_chars()).list.max()
    index = int(lengths.arg_max() or 0)
    what = f"characters in one value on {grid.place(index)}"
    limits.check_limit(lengths[index], limits.MAX_VALUE_LETTERS, what, "Shorten or remove it.")

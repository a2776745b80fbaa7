"""Find the table in a public sample. Unlike private data, a sample may be judged as a whole."""

from collections import Counter
from dataclasses import dataclass

from dpbounds.errors import InputError
from solvers.tabular.files.formats.table import (
    Grid,
    Table,
    check_width,
    distinct_names,
    filled_width,
    find_header,
    locate,
)
from solvers.tabular.files.schema.definition import DEFAULT_MISSING, FileOptions
from solvers.tabular.files.spelling import (
    POSITION,
    is_numeral,
    listed,
    may_be_number,
    name_key,
    positional_name,
    value_key,
)

MISSING_KEYS = frozenset({"", *map(value_key, DEFAULT_MISSING)})


@dataclass(frozen=True)
class Sample:
    table: Table
    target: str
    unnamed: frozenset[str] = frozenset()
    """Columns with an empty cell in the header, which could not be found by name in another file."""


def sample_table(grid: Grid, options: FileOptions, target: str) -> Sample:
    head = grid.head()
    if not head:
        raise InputError("the file is empty.")
    start, has_header = _find_start(head, options.header, target)
    if has_header and _has_second_header(head, start):
        if not _could_be_names(head[start + 1], filled_width(head[start])):
            raise InputError(
                f"{grid.place(start + 1)} is neither names nor a record: {grid.quote(start + 1)}. "
                "If it holds units, remove it."
            )
        above = [name_key(cell) for cell in head[start]]
        start += 1
        target = head[start][above.index(name_key(target))] if name_key(target) in above else target
    records = grid.below(start, header=has_header)
    if records.rows.is_empty():
        raise InputError("the file has column names but no records.")
    header = head[start] if has_header else []
    width = filled_width(header) or _usual_width(head[start:])
    check_width(width)
    spelt = [header[i] if header and name_key(header[i]) else positional_name(i) for i in range(width)]
    names = distinct_names(spelt)
    if numbered := [name for name, cell in zip(names, spelt, strict=True) if name != cell]:
        records.notes.append(f"Columns that repeat a name are called {listed(numbered)}.")
    if not has_header:
        records.notes.append(f"Found no header, so the columns are called {names[0]} to {names[-1]}.")
    unnamed = frozenset(name for name, cell in zip(names, header, strict=False) if not name_key(cell))
    return Sample(records.to_table(locate(names, names), width), target, unnamed)


def _usual_width(rows: list[list[str]]) -> int:
    length = Counter(map(len, reversed(rows))).most_common(1)[0][0]
    return max(filled_width(row) for row in rows if len(row) == length)


def _find_start(head: list[list[str]], declared: bool | None, target: str) -> tuple[int, bool]:
    """The index of the table's first row, and whether that row is a header."""
    width = _usual_width(head)
    if declared is not False and not POSITION.fullmatch(target.strip()):
        wide = [row if filled_width(row) > width / 2 else [] for row in head]
        if (named := find_header(wide, [target])) is not None:
            return named, True
    full = (i for i, row in enumerate(head) if len(row) >= width and sum(map(bool, row)) > width / 2)
    start = next(full, 0)
    # Rows with numbers just above it are more likely damaged records than titles.
    while start and declared is not True and is_numeral(head[start - 1][0]):
        start -= 1
    if declared is not None:
        return start, declared
    body = [row for row in head[start + 1 :] if len(row) >= width]
    numeric = _numeric_columns(body, width)
    if not numeric:
        # Names do not come again in their own columns, whereas categories do.
        return start, not any(a == b for row in body for a, b in zip(head[start], row, strict=False) if a)
    headings = start
    while headings < len(head) and _is_heading(head[headings], numeric):
        headings += 1
    return max(start, headings - 1), headings > start


def _numeric_columns(body: list[list[str]], width: int) -> list[int]:
    return [i for i in range(width) if sum(may_be_number(row[i]) for row in body) > len(body) / 2]


def _has_second_header(head: list[list[str]], start: int) -> bool:
    """Whether the row below the header has text over every one of two or more columns of numbers."""
    width = filled_width(head[start])
    below = [row for row in head[start + 1 :] if len(row) >= width]
    numeric = _numeric_columns(below[1:], width)
    if len(numeric) < 2 or below[0] is not head[start + 1]:
        return False
    return not any(may_be_number(below[0][i]) for i in numeric) and _is_heading(below[0], numeric)


def _could_be_names(row: list[str], width: int) -> bool:
    return len({name_key(cell) for cell in row[:width] if any(map(str.isalpha, cell))}) == width


def _is_heading(row: list[str], numeric: list[int]) -> bool:
    cells = [row[i] for i in numeric if i < len(row) and value_key(row[i]) not in MISSING_KEYS]
    return sum(not may_be_number(cell) for cell in cells) > len(cells) / 2

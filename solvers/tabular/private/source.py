"""The raw cells that a private schema counts: held in memory, or Parquet read in parts, here or on Dask."""

import copy
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from dpbounds.errors import InputError
from solvers.core.arrays import Indices
from solvers.core.dataset import Dataset
from solvers.core.identities import joined, one_row_each
from solvers.notices import AccuracyWarning, warn
from solvers.queries.cells import Cells
from solvers.tabular.files import Data, FileOptions, Schema
from solvers.tabular.files.encoding.ids import Ids, read_ids
from solvers.tabular.files.formats.arff import holds_arff, read_arff
from solvers.tabular.files.formats.decoding import NAME_THE_CODE_PAGE, decode_leniently, is_garbled, is_legacy
from solvers.tabular.files.formats.delimited import read_delimited
from solvers.tabular.files.formats.frames import frame_header, frame_table
from solvers.tabular.files.formats.layout import arrange
from solvers.tabular.files.formats.parquet import open_parquet, parquet_files
from solvers.tabular.files.formats.source import holds_parquet, holds_workbook, is_path, naming, read_bytes
from solvers.tabular.files.formats.statistical import holds_statistics, read_statistics
from solvers.tabular.files.formats.table import Grid, Table
from solvers.tabular.files.formats.workbook import read_workbook
from solvers.tabular.files.partitions import Partition, parquet_partitions
from solvers.tabular.files.schema.columns import IgnoredColumn, NumberColumn
from solvers.tabular.files.spelling import listed, name_key, shown
from solvers.tabular.private import header

_CELLS_PER_PART = 2**21
_Part = Callable[[], Cells]


class Source(Dataset):
    """A table in `parts` of `sizes` rows. n counts the rows that vote, and `unit` is what each stands for.

    `data` is what a fit then encodes: cells that are held, so that a file is read once, or a path.
    """

    def __init__(
        self,
        data: Table | Path,
        names: list[str],
        parts: list[_Part],
        sizes: list[int],
        on_dask: bool = False,
    ) -> None:
        self.data, self.names, self.parts, self.n = data, names, parts, sum(sizes)
        self.separator, self.has_header = data.separator if isinstance(data, Table) else None, True
        self._voting, self._sizes, self._on_dask = parts, sizes, on_dask

    def votes(self, count: Callable[[Cells], list[Any]]) -> list[Any]:
        return reduce(_add, self._on_parts(partial(_counted, count), self._voting))

    def by_person(self, person: str, missing: Collection[str], seed: int | None, exact: bool = False) -> None:
        """From now on, only one row of each person votes, whichever parts hold that person's rows."""
        found = dict(
            self._on_parts(partial(_part_ids, person, missing, exact), list(enumerate(self._voting)))
        )
        ids = [found[at] for at in range(len(found))]
        rows = np.flatnonzero(np.concatenate([each.present for each in ids]))
        if not len(rows):
            raise InputError("no row has an id in the `person` column")
        self._keep(rows[one_row_each(joined([each.values for each in ids])[rows], seed)])
        self.unit = "person"

    def sampled(self, rate: float, seed: int | None) -> "Source":
        """Each voter with this chance, whatever the others do. That saves time, and is given no credit."""
        sample, random = copy.copy(self), np.random.default_rng(None if seed is None else [seed, 2])
        sample._keep(np.flatnonzero(random.random(self.n) < rate))
        sample.parts = sample._voting
        return sample

    def _keep(self, chosen: Indices) -> None:
        """Only the voters at these ascending positions go on voting."""
        starts = np.cumsum([0, *self._sizes[:-1]])
        own = np.split(chosen, chosen.searchsorted(starts[1:]))
        kept = [at for at, rows in enumerate(own) if len(rows)] or [0]
        self._voting = [partial(_gathered, self._voting[at], own[at] - starts[at]) for at in kept]
        self._sizes, self.n = [len(own[at]) for at in kept], len(chosen)
        if isinstance(self.data, Table):
            # Held cells keep their last reading from round to round.
            self._voting = [*map(cache, self._voting)]

    def _on_parts(self, function: Callable[[Any], Any], parts: Sequence[Any]) -> Iterable[Any]:
        """In any order."""
        if self._on_dask:
            from solvers.tabular.models.cluster import on_workers

            return on_workers(function, parts)
        return map(function, parts)


def held(table: Table) -> Source:
    """The values that an ARFF header lists are left unread, since Weka writes them from the records."""
    cells = Cells(len(table.lines), table.columns.__getitem__)
    return Source(table, list(table.columns), [lambda: cells], [cells.n])


def open_source(
    data: Data,
    options: FileOptions,
    target: str,
    declared: Sequence[str],
    threads: int = 0,
    wanted: Sequence[str] = (),
) -> Source:
    """Every record, once the structure of the whole is seen to be sound. No cell is an error.

    If some columns are `wanted`, it has only those.
    """
    if (files := parquet_files(data)) or threads:
        return _parquet_source(Path(data), files, threads, wanted)
    with naming(data):
        if is_path(data):
            source = _file_source(read_bytes(data), options, target, declared, wanted)
        else:
            source = _frame_source(data.collect() if isinstance(data, pl.LazyFrame) else data, wanted)
        if not source.n:
            raise InputError("there are column names but no records.")
    return source


def _parquet_source(path: Path, files: list[Path], threads: int, wanted: Sequence[str]) -> Source:
    """It is read again for each round, by Dask's workers if they have any `threads`."""
    if not files:
        raise InputError(f"{path}: workers can read only Parquet: a file, or a folder of files.")
    with naming(files[0]), open_parquet(files[0]) as file:
        names = _selected(header.named(file.header), wanted)
    # Each column of a part has a fixed cost, so past some width the parts get no shorter.
    rows = _CELLS_PER_PART // min(max(len(names), 1), 256)
    partitions = parquet_partitions(path, rows, max(threads, 1))
    parts: list[_Part] = [partial(_part_cells, names, each) for each in partitions]
    source = Source(path, names, parts, [each.rows for each in partitions], threads > 0)
    # A damaged part is refused now, before anything is spent.
    source.votes(partial(_lengths, names))
    return source


def _frame_source(frame: Any, wanted: Sequence[str]) -> Source:
    return held(frame_table(frame, _outline(_selected(header.named(frame_header(frame)), wanted))))


def _file_source(
    data: bytes, given: FileOptions, target: str, declared: Sequence[str], wanted: Sequence[str]
) -> Source:
    options, has_header = given, header.is_headed(given, target)
    if holds_parquet(data):
        with open_parquet(data) as file:
            return held(file.table(_outline(_selected(header.named(file.header), wanted))))
    if holds_statistics(data):
        return _frame_source(read_statistics(data, options.encoding), wanted)
    if holds_workbook(data):
        grid = read_workbook(data, options, partial(header.names_target, target=target))
    elif holds_arff(text := decode_leniently(data, options.encoding, has_header=has_header)):
        table = read_arff(text, None)
        declarations = re.split(rb"(?i)[\r\n][ \t]*@data", data, maxsplit=1)[0]
        garbled = (is_garbled(name) and name.encode() not in declarations for name in table.columns)
        if not options.encoding and any(garbled):
            raise InputError(f"the names are neither UTF-8 nor Western European text. {NAME_THE_CODE_PAGE}")
        columns = {name: table.columns[name] for name in _selected([*table.columns], wanted)}
        return held(replace(table, columns=columns))
    else:
        options = header.with_layout(text, given, target)
        grid = read_delimited(text, options, [target], lenient=True)
        if options.header != given.header:
            header.check_no_header(grid)
    if grid.rows.is_empty():
        raise InputError("the file is empty.")
    if has_header := options.header is not False:
        names = _header_names(grid, data, options, target)
    else:
        names = header.positional_names(grid, target, declared)
    outline = replace(_outline(names, _selected(names, wanted)), file=replace(options, header=has_header))
    source = held(arrange(grid, outline, with_target=True))
    source.has_header = has_header
    return source


def _header_names(grid: Grid, data: bytes, options: FileOptions, target: str) -> list[str]:
    """The header is public, so it may show that the code page is wrong. The records have no say in that."""
    at = header.header_row(grid, target)
    names = header.named(grid.head()[at])
    is_guessed = grid.separator and options.encoding is None and is_legacy(data, grid.lines[at])
    if is_guessed and any(map(is_garbled, names)):
        raise InputError(f"{grid.place(at)} is neither UTF-8 nor Western European text. {NAME_THE_CODE_PAGE}")
    if options.header is None:
        header.check_header(grid, at, target)
    if is_guessed:
        warn(
            f"The header is not UTF-8, and was read as cp1252. If that is wrong: {NAME_THE_CODE_PAGE}",
            AccuracyWarning,
        )
    return names


def _selected(names: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """The names of the wanted columns, or all if none is given."""
    keys = set(map(name_key, wanted))
    if absent := [each for each in wanted if name_key(each) not in map(name_key, names)]:
        raise InputError(f"there is no column {shown(absent[0])}. The table has {listed(names, 30)}.")
    return [name for name in names if not wanted or name_key(name) in keys]


def _outline(names: Sequence[str], wanted: Collection[str] | None = None) -> Schema:
    """A placeholder schema, since the readers need one. It selects the wanted columns, by default all."""
    if not names:
        raise InputError("there are no columns with names.")
    read = {name: NumberColumn(name, 0, 1) for name in names if wanted is None or name in wanted}
    columns = tuple(read.get(name) or IgnoredColumn(name) for name in names)
    return Schema("regression", columns, next(iter(read.values())), lenient=True)


def _part_cells(names: Sequence[str], part: Partition) -> Cells:
    read = dict[str, pl.Series]()

    def column(name: str) -> pl.Series:
        # A round asks either for the target alone or for most columns.
        if name not in read:
            read.update(part.table(_outline(names, None if read else {name})).columns)
        return read[name]

    return Cells(part.rows, column)


def _gathered(part: _Part, rows: Indices) -> Cells:
    cells = part()
    return Cells(len(rows), lambda name: cells.column(name).gather(rows))


def _counted(count: Callable[[Cells], list[Any]], part: _Part) -> list[Any]:
    return count(part())


def _lengths(names: Sequence[str], cells: Cells) -> list[Any]:
    return [len(cells.column(name)) for name in names]


def _part_ids(
    person: str, missing: Collection[str], exact: bool, numbered: tuple[int, _Part]
) -> tuple[int, Ids]:
    place, part = numbered
    return place, read_ids(part().column(person), missing, exact)


def _add(totals: list[Any], part: list[Any]) -> list[Any]:
    for index, each in enumerate(part):
        # A counter's own += goes over all that it holds, which would be quadratic.
        if isinstance(each, Counter):
            totals[index].update(each)
        else:
            totals[index] += each
    return totals

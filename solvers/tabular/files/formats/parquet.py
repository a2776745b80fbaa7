"""Parquet files, and folders of them, read a range of rows at a time."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from io import BytesIO
from pathlib import Path
from typing import IO

import polars as pl

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.formats.folders import check_distinct, files_within
from solvers.tabular.files.formats.frames import frame_table, positions
from solvers.tabular.files.formats.source import Data, is_parquet, is_path, naming
from solvers.tabular.files.formats.table import Table, check_width, unlisted_note
from solvers.tabular.files.schema import Schema


class ParquetFile:
    """An open file, so that every range comes from the same one even if its name is given to another."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._size = file, file.seek(0, os.SEEK_END)
        file.seek(0)
        self._scan = pl.scan_parquet(file)
        types = self._scan.collect_schema()
        self.header, self._types = types.names(), types.dtypes()
        check_width(len(self.header))
        self.rows = int(self._scan.select(pl.len()).collect().item())

    @cached_property
    def _unpacked_bytes(self) -> int:
        """The size of all the pages. The footer has it, but polars does not tell."""
        from pyarrow import ArrowException, parquet

        try:
            footer = parquet.read_metadata(self._file)
        except ArrowException as error:
            raise OSError(str(error)) from None
        return sum(footer.row_group(at).total_byte_size for at in range(footer.num_row_groups))

    def table(self, schema: Schema | None, rows: range | None = None, *, with_target: bool = True) -> Table:
        """The columns that the schema uses, or all of them. By default, every row."""
        rows = range(self.rows) if rows is None else rows
        wanted = positions(self.header, schema, with_target=with_target)
        limits.check_rows(len(rows))
        limits.check_expansion(self._unpacked_bytes, self._size)
        limits.check_memory(40 * len(rows) * len(wanted))
        # A nested column is never a feature and may be huge, so a placeholder list is loaded instead.
        columns = (
            (pl.lit([0]) if self._types[at].is_nested() else pl.nth(at)).alias(name)
            for name, at in wanted.items()
        )
        frame = self._scan.slice(rows.start, len(rows)).select(columns).collect()
        # Dictionary encoding stores a text once, and each row that uses it gets a copy later.
        text = sum(map(_text_bytes, frame))
        limits.check_expansion(text, self._size)
        limits.check_memory(4 * text)
        table = frame_table(frame, schema, with_target=with_target, first_row=rows.start + 1)
        if schema is None or rows.start:
            return table
        return replace(table, notes=unlisted_note(self.header, (column.name for column in schema.columns)))


def _text_bytes(cells: pl.Series) -> int:
    if cells.dtype in (pl.Categorical, pl.Enum):
        sizes = cells.cat.len_bytes()
    elif cells.dtype in (pl.String, pl.Binary):
        sizes = cells.cast(pl.Binary).bin.size()
    else:
        return 0
    # polars keeps a text of up to 12 bytes in the cell itself, which is counted already.
    return int(sizes.filter(sizes > 12).cast(pl.Int64).sum())


@contextmanager
def open_parquet(source: str | Path | bytes) -> Iterator[ParquetFile]:
    with BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
        try:
            yield ParquetFile(file)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise InputError(f"this is not a readable Parquet file ({cause}).") from None


def parquet_rows(path: str | Path) -> int:
    """The number of records, from the footer alone."""
    with naming(path), open_parquet(path) as file:
        return file.rows


def parquet_files(path: Data) -> list[Path]:
    """The Parquet file, or those in a folder; none for a frame or a file of another format."""
    if not is_path(path) or not (Path(path).is_dir() or is_parquet(path)):
        return []
    with naming(path):
        files = files_within(Path(path)) if Path(path).is_dir() else [Path(path)]
    if stray := next((each for each in files if not is_parquet(each)), None):
        raise InputError(f"{path} is a folder, so it must hold only Parquet files, and {stray} is not one.")
    if not any(rows := list(map(parquet_rows, files))):
        raise InputError(f"{path}: there are no records in it.")
    with naming(path):
        check_distinct(files, rows)
    return files

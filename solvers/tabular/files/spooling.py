"""All the records of a file for a fit, in bounded memory if the file is Parquet."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import IO, Any, NamedTuple

import numpy as np
from scipy.sparse import issparse, vstack

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.encoding.features import count_notes
from solvers.tabular.files.encoding.ids import joined_ids
from solvers.tabular.files.encoding.ramps import with_ramps
from solvers.tabular.files.formats.parquet import parquet_files, parquet_rows
from solvers.tabular.files.formats.source import Data
from solvers.tabular.files.reading import read_batches, read_data
from solvers.tabular.files.schema.definition import Schema

# Encoded records up to this size stay in memory, and never touch the disk.
MOST_HELD_BYTES = 2**26
_BATCH_VALUES = 2**20
# A fit is given sparse features if they outnumber the columns so many times, and would fill 512 MiB.
_FEATURES_PER_COLUMN, _MOST_DENSE_VALUES = 3, 2**26
# Sparse features stay in memory. Parquet, whose features could go to disk, needs this many times.
_PARQUET_FEATURES_PER_COLUMN = 16


class Records(NamedTuple):
    """Arrays for an estimator, as in `Encoded`, and the notes for the data holder.

    Args:
        features: An array, a sparse matrix or a memory map.
        targets: Indices of classes, or clipped numbers.
        groups: Indices of groups, or None.
        notes: What was clipped, filled and skipped. They are not private.
        may_spool: Whether they came from Parquet, whose features go to disk if they are large.
        ids: The people's ids, or None.
    """

    features: Any
    targets: Any
    groups: Any
    notes: list[str]
    may_spool: bool = False
    ids: Any = None


def read_records(
    path: Data, schema: Schema, *, progress: Callable[[int, int], object] | None = None, compact: bool = False
) -> Records:
    """Encode a whole file. Large Parquet goes to memory maps of unnamed files in the temporary folder.

    Args:
        path: A file, a folder of Parquet files, or a pandas, polars or Arrow frame.
        schema: The public description of the table.
        progress: Is told the records done, and their total.
        compact: Whether a table of many categories becomes a sparse matrix, which is held in memory.
    """
    files = parquet_files(path)
    if not files:
        whole = read_data(path, schema, sparse=compact and _is_mostly_zeros(schema))
        return Records(whole.features, whole.targets, whole.groups, whole.notes, ids=whole.ids)
    total = sum(map(parquet_rows, files))
    sparse = compact and _is_mostly_zeros(schema, spooled=True)
    size = 0 if sparse else 8 * total * (schema.width + 1 + bool(schema.groups))
    _check_room(size)
    remarks, counts, done, ids = list[str](), Counter[str](), 0, []
    held = {name: list[Any]() for name in ("features", "targets", "groups")[: 2 + bool(schema.groups)]}
    with ExitStack() as stack:
        spools = {
            name: stack.enter_context(tempfile.TemporaryFile()) for name in held if size > MOST_HELD_BYTES
        }
        for batch in read_batches(path, schema, sparse=sparse):
            for name, pieces in held.items():
                pieces.append(
                    _write(spools[name], getattr(batch, name), size) if spools else getattr(batch, name)
                )
            ids += [] if batch.ids is None else [batch.ids]
            remarks += batch.remarks
            counts += batch.counts
            done += len(batch.lines)
            if progress is not None:
                progress(done, total)
        features, targets, *groups = (_joined(pieces, spools.get(name)) for name, pieces in held.items())
    notes, people = [*dict.fromkeys(remarks), *count_notes(counts)], joined_ids(ids) if ids else None
    return Records(features, targets, groups[0] if groups else None, notes, may_spool=True, ids=people)


def curved(records: Records, schema: Schema, n: int | None = None) -> Records:
    """The records of `schema.straight` with the features of `schema`, held where they were.

    Args:
        records: Arrays, memory maps or Dask arrays.
        schema: The same table, with pieces.
        n: The public count of records. If that is small, sparse features of a table become dense.
    """
    if issparse(records.features) and not schema.libsvm:
        # The format can change a fit's plan, so it must follow from public numbers.
        if n is None or n * schema.width > _MOST_DENSE_VALUES:
            return records._replace(features=with_ramps(records.features, schema))
        records = records._replace(features=records.features.toarray())
    straight, count = records.features, records.features.shape[0]
    if straight.shape[1] == schema.width:
        return records
    if hasattr(straight, "map_blocks"):
        encode, chunks = partial(with_ramps, schema=schema), (straight.chunks[0], (schema.width,))
        return records._replace(features=straight.map_blocks(encode, chunks=chunks, meta=np.zeros((0, 0))))
    size, step = 8 * count * schema.width, max(1, _BATCH_VALUES // schema.width)
    if not records.may_spool or size <= MOST_HELD_BYTES:
        fix = "Declare fewer pieces, or read a Parquet file in batches."
        limits.check_limit(count * schema.width, limits.MAX_DENSE_VALUES, "rows times features", fix)
        return records._replace(features=with_ramps(straight, schema))
    _check_room(size)
    with tempfile.TemporaryFile() as file:
        blocks = (with_ramps(straight[at : at + step], schema) for at in range(0, count, step))
        return records._replace(features=_joined([_write(file, block, size) for block in blocks], file))


def check_room_for(rows: int, schema: Schema, *, spooled: bool) -> None:
    """Refuse so many rows if their features, with and without the pieces, could not be held."""
    if sparse := _is_mostly_zeros(schema.straight, spooled):
        # A value and its index, for each column.
        size = 12 * rows * len(schema.feature_columns)
    else:
        size = 8 * rows * sum({schema.width, schema.straight.width})
    if spooled and not sparse:
        _check_room(size)
        return
    fix = "Declare columns to ignore" + (
        "." if spooled else ", or give a Parquet file, which is read in batches."
    )
    if not sparse:
        limits.check_limit(rows * schema.width, limits.MAX_DENSE_VALUES, "rows times features", fix)
    try:
        limits.check_memory(size)
    except MemoryError:
        raise InputError(
            f"the encoded records need {size / 1e6:,.0f} MB, which is more memory than there is. {fix}"
        ) from None


def _is_mostly_zeros(schema: Schema, spooled: bool = False) -> bool:
    times = _PARQUET_FEATURES_PER_COLUMN if spooled else _FEATURES_PER_COLUMN
    return not schema.libsvm and schema.width >= times * len(schema.feature_columns)


def _check_room(size: int) -> None:
    if size > MOST_HELD_BYTES and size > shutil.disk_usage(tempfile.gettempdir()).free:
        raise _no_room(size, "there is not that much free")


def _write(file: IO[bytes], rows: Any, size: int) -> Any:
    """Written, not assigned through a map, so that a full disk is an error and not a crash."""
    try:
        file.write(np.ascontiguousarray(rows).data)
        file.flush()
    except OSError as error:
        # Closing it would try the buffered bytes again, and that error would replace this one.
        with suppress(OSError):
            file.close()
        raise _no_room(size, error.strerror or str(error)) from None
    return rows[:0].copy()


def _joined(pieces: list[Any], file: IO[bytes] | None) -> Any:
    """The file lasts as long as its map does."""
    if file is None:
        return vstack(pieces, "csr") if issparse(pieces[0]) else np.concatenate(pieces)
    return np.memmap(file, pieces[0].dtype, "r").reshape(-1, *pieces[0].shape[1:])


def _no_room(size: int, reason: str) -> InputError:
    return InputError(
        f"the encoded records need {size / 1e6:,.0f} MB in {tempfile.gettempdir()}: {reason}. "
        "Set TMPDIR to a folder with more room."
    )

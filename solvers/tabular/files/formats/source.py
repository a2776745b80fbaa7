"""A file's bytes and its format, which is told from its content and never from its name."""

import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedIOBase, BytesIO
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias, TypeGuard

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.formats.workbook_binary import COMPOUND_FILE

Data: TypeAlias = str | Path | Any
"""A path, or a pandas, polars (also lazy) or Arrow frame."""

_GZIP = b"\x1f\x8b"
_PARQUET = b"PAR1"
_WORKBOOKS = (b"PK\x03\x04", COMPOUND_FILE)
_UNPACK = "Unpack it, or use gzip."
_UNREAD = (
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a zstd archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7z archive", _UNPACK),
    (
        rb"ARROW1\x00|FEA1\x00",
        "a Feather (Arrow) file",
        "Give pandas.read_feather(FILE) in Python, or save it as Parquet.",
    ),
    (rb"\x89HDF", "an HDF5 file", "Give pandas.read_hdf(FILE) in Python, or save it as Parquet."),
    (rb"X\n\x00\x00\x00[\x02\x03]|RDX[23]\n", "an R file (.rds, .RData)", "Save it in R with write.csv."),
    (rb"SQLite format 3\x00", "an SQLite database", "Export the table as CSV."),
)


def is_path(data: Data) -> TypeGuard[str | Path]:
    return isinstance(data, str | PathLike)


@contextmanager
def naming(path: Data) -> Iterator[None]:
    """Put the file's name before every error raised while it is read."""
    path = path if is_path(path) else "the data frame"
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}.") from None
    except MemoryError:
        fix = "Use fewer records or features, or a Parquet file, which a fit reads in batches."
        raise InputError(f"{path}: there is not enough memory to read it. {fix}") from None


def read_bytes(path: str | Path, limit: int = limits.MAX_FILE_BYTES) -> bytes:
    """The content, unpacked if it is gzip. The file is opened once, so it may be a pipe."""
    limits.check_limit(Path(path).stat().st_size, limit, "bytes in the file", "Is it the right file?")
    content = BytesIO()
    with open(path, "rb") as file:
        content.writelines(_chunks(file, limit))
    data = content.getvalue()
    if data.startswith(_GZIP):
        data = _unpacked(data, limit)
    for magic, name, fix in _UNREAD:
        if re.match(magic, data):
            raise InputError(f"this is {name}, which dpbounds does not read. {fix}")
    return data


def _chunks(file: BufferedIOBase, limit: int) -> Iterator[bytes]:
    size = 0
    while chunk := file.read(2**22):
        size += len(chunk)
        if size > limit:
            raise InputError(f"the content is larger than the limit of {limit:,} bytes.")
        yield chunk


def _unpacked(data: bytes, limit: int) -> bytes:
    packed, unpacked = BytesIO(data), BytesIO()
    try:
        for chunk in _chunks(gzip.GzipFile(fileobj=packed), limit):
            unpacked.write(chunk)
            # Against the part read so far, so that the refusal comes early.
            limits.check_expansion(unpacked.tell(), packed.tell())
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"the gzip data is damaged ({error}). Copy the file again.") from None
    return unpacked.getvalue()


def is_parquet(path: str | Path) -> bool:
    """Whether this is an uncompressed Parquet file on disk, which can be read in batches."""
    if not Path(path).is_file():
        return False
    with naming(path), open(path, "rb") as file:
        return holds_parquet(file.read(8))


def holds_parquet(data: bytes) -> bool:
    # The fifth byte is binary, which tells Parquet from text whose first column is called PAR1.
    return data.startswith(_PARQUET) and data[4:5] not in b"\t\r\n" and not 0x20 <= data[4] < 0x7F


def holds_workbook(data: bytes) -> bool:
    return data.startswith(_WORKBOOKS)

"""Write whole files or nothing, and predictions that a spreadsheet cannot run."""

import csv
import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dpbounds.errors import InputError
from dpbounds.report.escaping import csv_text
from solvers.tabular.files.spelling import is_numeral

_PROBE_BYTES = 2**14


def check_writable(path: str | Path) -> None:
    """Refuse an output path that cannot work. Call it before any budget is spent."""
    destination = Path(os.path.realpath(path))
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError(f"{path} is a folder or a device. Name a file.")
    if not os.path.isdir(destination.parent):
        raise InputError(f"{path} cannot be written: its folder does not exist. Create it.")
    if not os.access(destination.parent, os.W_OK | os.X_OK):
        raise InputError(f"{path} cannot be written: its folder is read-only. Choose another.")
    if os.path.exists(path) and not os.access(path, os.W_OK):
        raise InputError(f"{path} cannot be written: it is read-only. Choose another name.")
    # Permissions do not tell of a name that is too long, or of a file system that is full.
    try:
        with suppress(FileNotFoundError):
            destination.stat()
        with tempfile.TemporaryFile(dir=destination.parent) as probe:
            probe.write(bytes(_PROBE_BYTES))
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None


def write_atomically(path: str | Path, text: str | Iterable[str]) -> None:
    """Write text, whole or in pieces, as UTF-8. Even after a crash the file is the old one or all the new."""
    check_writable(path)
    destination = Path(os.path.realpath(path))
    temporary = destination.with_name(f".dpbounds-{secrets.token_hex(8)}.tmp")
    try:
        with open(temporary, "x", encoding="utf-8", newline="") as file:
            if destination.exists():
                shutil.copymode(destination, temporary)
            file.writelines([text] if isinstance(text, str) else text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, destination)
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}.") from None
    finally:
        temporary.unlink(missing_ok=True)
    _sync_folder(destination.parent)


def _sync_folder(folder: Path) -> None:
    # Makes the rename durable. Windows and some network file systems cannot do it.
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def predictions_csv(columns: Mapping[str, Sequence[Any] | NDArray[Any]], *, header: bool = True) -> str:
    """CSV text in which numbers, and labels such as -1 that are numbers, stay numbers.

    Args:
        columns: Equally long columns, by name.
        header: Whether the names come first.
    """
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    if header:
        writer.writerow(map(_safe_cell, columns))
    writer.writerows(zip(*map(_safe_column, columns.values()), strict=True))
    return out.getvalue()


def _safe_column(column: Sequence[Any] | NDArray[Any]) -> list[Any]:
    cells: list[Any] = column.tolist() if isinstance(column, np.ndarray) else list(column)
    safe = {cell: _safe_cell(cell) for cell in set(cells) if isinstance(cell, str)}
    return [safe.get(cell, cell) for cell in cells] if safe else cells


def _safe_cell(text: str) -> str:
    is_number = text.isascii() and text.isprintable() and "," not in text and is_numeral(text)
    # The CSV writer would leave a carriage return unquoted, and it would start a new row.
    return text if is_number else csv_text(text.replace("\r\n", "\n").replace("\r", "\n"))

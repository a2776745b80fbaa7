"""Where results go: never over an input or a ledger, and elsewhere if what was paid for would be lost."""

import os
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from dpbounds.errors import InputError
from solvers.tabular.files import check_writable, write_atomically
from solvers.tabular.files.formats.source import is_path

_SQLITE = b"SQLite format 3\0"


def check_output(out: str | Path, inputs: Mapping[str, object]) -> None:
    """Refuse an output that cannot be written, or that would replace an input or any ledger."""
    if not is_path(out):
        raise InputError(f"the output must be a path; got {type(out).__name__}")
    check_apart("the output", Path(out), inputs)
    check_writable(out)
    if is_database(out):
        raise InputError(f"the output {out} is a ledger or another database. Choose another name.")


def check_plot(out: str | Path | None, inputs: Mapping[str, object]) -> None:
    """The same for a figure's file, if one is asked for."""
    if out is not None:
        from dpbounds.report.plots import file_format

        file_format(out)
        check_output(out, inputs)


def save(path: str | Path, text: str) -> None:
    """Write the whole file or nothing. A ledger is never replaced."""
    check_output(path, {})
    write_atomically(path, text)


def is_database(path: str | Path) -> bool:
    """Whether this is a SQLite file, as a ledger is."""
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE


def check_apart(name: str, path: Path, inputs: Mapping[str, object]) -> None:
    """Refuse a path that is one of the inputs by any name, or lies in an input folder."""
    real = Path(os.path.realpath(path))
    others = {role: Path(os.path.realpath(each)) for role, each in inputs.items() if is_path(each)}
    for role, other in others.items():
        if real == other or (os.path.exists(real) and os.path.exists(other) and real.samefile(other)):
            raise InputError(f"{name} {path} is the {role} file. Choose another name.")
        if os.path.isdir(other) and real.is_relative_to(other):
            raise InputError(f"{name} {path} lies in the {role} folder. Choose another place.")


@contextmanager
def kept_on_failure(text: str, name: str, near: str | Path | None = None) -> Iterator[None]:
    """If the block fails, save a release as a file like `name`, and have the error say where.

    The folders tried are that of `near`, the temporary one and the user's home. Failing those, the error
    holds the text itself. Having been released, it is not secret.
    """
    try:
        yield
    except InputError as error:
        error.args = (f"{str(error).removesuffix('.')}. {_kept(text, Path(name), near)}",)
        raise
    except BaseException as error:
        error.add_note(_kept(text, Path(name), near))
        raise


def _kept(text: str, name: Path, near: str | Path | None) -> str:
    folders = [] if near is None else [os.path.dirname(os.path.abspath(near))]
    # With every candidate full, there is no temporary folder.
    with suppress(OSError):
        folders.append(tempfile.gettempdir())
    for folder in [*folders, os.path.expanduser("~")]:
        path = Path(folder, f"dpbounds-{name.stem}-{secrets.token_hex(4)}{name.suffix}")
        with suppress(InputError, OSError):
            write_atomically(path, text)
            return f"What was paid for is kept: the {name.stem} is in {path}"
    return f"No folder could keep the {name.stem} that was paid for, so save it from here:\n{text}"

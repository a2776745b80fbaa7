"""The flags for what a file may leave ambiguous."""

from functools import partial
from typing import Annotated, Any

from dpbounds_cli.options import flag, flag_group

_option = partial(flag, panel="If the file is ambiguous")


def _file_options(
    header: Annotated[
        bool | None, _option("Whether it names its columns.", name="--header/--no-header")
    ] = None,
    skip_rows: Annotated[int | None, _option("Lines to leave out at the top.")] = None,
    separator: Annotated[str | None, _option("One of , ; | tab space.")] = None,
    decimal: Annotated[str | None, _option("The decimal mark: a point or a comma.")] = None,
    encoding: Annotated[str | None, _option("Such as cp1252.")] = None,
    sheet: Annotated[str | None, _option("The sheet to read.")] = None,
    date_order: Annotated[str | None, _option("dmy, mdy or ymd, for dates such as 01/02/2024.")] = None,
    multiline: Annotated[
        bool | None, _option("Whether quoted values run over lines.", name="--multiline/--no-multiline")
    ] = None,
) -> Any:
    from solvers.tabular import FileOptions

    mark = separator and {"tab": "\t", "\\t": "\t", "space": " "}.get(separator, separator)
    return FileOptions(header, skip_rows, mark, decimal, encoding, sheet, date_order, multiline)


file_flags = flag_group("file", _file_options)

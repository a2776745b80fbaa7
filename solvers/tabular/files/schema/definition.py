"""The public description of a table. The shape and the norm of the features follow from it alone."""

import math
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal, TypeGuard

from msgspec import Meta

from solvers.tabular.files.schema.columns import (
    CategoryColumn,
    Column,
    DateColumn,
    IgnoredColumn,
    NumberColumn,
    UsedColumn,
)
from solvers.tabular.files.schema.toml_text import schema_toml
from solvers.tabular.files.spelling import positional_name

SCHEMA_VERSION = 3
DATE_ORDERS = ("dmy", "mdy", "ymd")
DEFAULT_MISSING = ("?", "NA", "N/A", "#N/A", "NaN", "null")
SEPARATORS = ("\t", ";", "|", ",", " ")  # those less likely inside a value come first

Task = Literal["binary", "multiclass", "regression"]


@dataclass(frozen=True)
class FileOptions:
    """What a file may leave ambiguous. None leaves it to the file's own marks.

    Args:
        header: Whether the file names its columns.
        skip_rows: The number of lines to leave out at the top.
        separator: A comma, semicolon, bar, tab or space.
        decimal: The decimal mark, a point or a comma.
        encoding: The name of a code page, such as cp1252.
        sheet: The sheet of a workbook.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        multiline: Whether quoted values run over line ends.
    """

    header: bool | None = None
    skip_rows: Annotated[int, Meta(ge=0, lt=2**31)] | None = None
    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    date_order: str | None = None
    multiline: bool | None = None


@dataclass(frozen=True)
class Libsvm:
    """The features of a file in the LIBSVM format.

    Args:
        features: The number of features.
        norm: A public bound on a row's norm. Longer rows are scaled down to it.
        first_index: The index of the first feature, 0 or 1.
    """

    features: Annotated[int, Meta(ge=1)]
    norm: Annotated[float, Meta(ge=1e-150, le=1e150)]
    first_index: Annotated[int, Meta(ge=0, le=1)] = 1


@dataclass(frozen=True)
class Schema:
    """Made by `load_schema` or `schema_from_dict`, which check it.

    Args:
        task: "binary", "multiclass" or "regression".
        columns: Every column, in the order of a file without a header.
        target: The column to predict.
        group: The column of groups, for a worst-group model.
        missing: What stands for a missing value, besides an empty cell.
        file: What a file may leave ambiguous.
        libsvm: The shape of sparse records, if they are LIBSVM text.
        curves: Whether a fit may give pieces to the numbers that declare none. Until then they are straight.
        person: The name of an ignored column of ids. With it, a fit protects all the rows of a person.
        lenient: Whether no cell can be an error: one that cannot be read is missing, and so is a label that
            is not listed.
        target_fill: What a lenient schema takes for a missing target; by default the first class, or the
            middle of the range.
        other_class: The class that a lenient schema takes for a label that is not listed. By default such a
            label is missing.
        exact_ids: Whether ids match only as they are written. By default case, spacing and leading zeros do
            not count.
        seeded: Whether it was drawn from private records with a seed. No model that holds it is private.
    """

    task: Task
    columns: tuple[Column, ...]
    target: UsedColumn
    group: CategoryColumn | None = None
    missing: tuple[str, ...] = DEFAULT_MISSING
    file: FileOptions = FileOptions()
    libsvm: Libsvm | None = None
    curves: bool = False
    person: str | None = None
    lenient: bool = False
    target_fill: str | float | None = None
    other_class: str | None = None
    exact_ids: bool = False
    seeded: bool = False

    @property
    def privacy_unit(self) -> str:
        """What a fit with this schema protects: a "record" or a "person"."""
        return "record" if self.person is None else "person"

    @property
    def classes(self) -> tuple[str, ...]:
        """The labels that class indices stand for; empty for regression. Of two, the second is positive."""
        return self.target.categories if isinstance(self.target, CategoryColumn) else ()

    @property
    def target_range(self) -> tuple[float, float] | None:
        return (self.target.low, self.target.high) if isinstance(self.target, NumberColumn) else None

    @property
    def groups(self) -> tuple[str, ...]:
        return self.group.categories if self.group else ()

    @property
    def feature_columns(self) -> list[UsedColumn]:
        return [
            column
            for column in self.used_columns(with_target=True)
            if column is not self.target and (isinstance(column, NumberColumn) or column.feature)
        ]

    @property
    def feature_names(self) -> list[str]:
        if self.libsvm:
            return [str(self.libsvm.first_index + i) for i in range(self.libsvm.features)]
        names: list[str] = []
        for column in self.feature_columns:
            if isinstance(column, CategoryColumn):
                names += [f"{column.name}={category}" for category in column.categories]
            elif column.width == 1:
                names.append(column.name)
            else:
                names += [f"{column.name}[{piece + 1}/{column.width}]" for piece in range(column.width)]
        return names

    @property
    def width(self) -> int:
        if self.libsvm:
            return self.libsvm.features
        return sum(column.width for column in self.feature_columns)

    @property
    def row_norm(self) -> float:
        """An upper bound on the Euclidean norm of every encoded row, without an intercept.

        A number, whether straight or in pieces, and a one-hot block each add at most 1 to the squared norm.
        """
        if self.libsvm:
            return self.libsvm.norm
        count = len(self.feature_columns)
        root = math.sqrt(count)
        return root if math.isqrt(count) ** 2 == count else math.nextafter(root, math.inf)

    @property
    def is_positional(self) -> bool:
        """Whether the columns have no names of their own."""
        return all(column.name == positional_name(i) for i, column in enumerate(self.columns))

    @property
    def version(self) -> int:
        """The oldest format that has all its keys."""
        if self.exact_ids or self.seeded:
            return 3
        numbers = [column for column in self.columns if isinstance(column, NumberColumn)]
        newer = any(column.unit or column.pieces or isinstance(column, DateColumn) for column in numbers)
        newer |= self.person is not None or self.lenient
        return 2 if newer or self.curves or self.file.date_order or self.file.multiline is not None else 1

    @property
    def straight(self) -> "Schema":
        """The same table, with one feature for each number."""
        columns = (replace(c, pieces=None) if self._is_number_feature(c) else c for c in self.columns)
        return replace(self, columns=tuple(columns), curves=False)

    def _with_terms_of(self, other: "Schema") -> "Schema":
        """These columns, with what privacy rests on from a schema that no untrusted code has changed."""
        terms = "person", "exact_ids", "missing", "lenient", "seeded"
        return replace(self, **{name: getattr(other, name) for name in terms})

    def with_pieces(self, pieces: int) -> "Schema":
        """The schema with nothing left for a fit to choose.

        Args:
            pieces: The count for each number that declares none.
        """
        columns = (
            replace(c, pieces=pieces) if self._is_number_feature(c) and pieces > 1 and not c.pieces else c
            for c in self.columns
        )
        return replace(self, columns=tuple(columns), curves=False)

    def _is_number_feature(self, column: Column) -> TypeGuard[NumberColumn]:
        return isinstance(column, NumberColumn) and column is not self.target

    def used_columns(self, *, with_target: bool) -> list[UsedColumn]:
        """The columns that a file must have.

        Args:
            with_target: Whether the target, and a group that is no feature, are among them.
        """
        if not with_target:
            return self.feature_columns
        return [column for column in self.columns if not isinstance(column, IgnoredColumn)]

    def read_names(self, *, with_target: bool) -> list[str]:
        """The names of the columns that are read: those that are used, and the person's.

        Args:
            with_target: Whether the target is read, and with it the group and the person.
        """
        names = [column.name for column in self.used_columns(with_target=with_target)]
        return [*names, self.person] if with_target and self.person is not None else names

    def declared_values(self) -> list[str]:
        """Every category, class and alias."""
        columns = [column for column in self.columns if isinstance(column, CategoryColumn)]
        return [value for column in columns for value in (*column.categories, *column.aliases)]

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON-able data with the keys of the TOML file; `schema_from_dict` is its inverse."""
        document = {
            "version": self.version,
            "seeded": self.seeded or None,
            "task": self.task,
            "target": self.target.name,
            "group": self.group.name if self.group else None,
            "person": self.person,
            "exact_ids": self.exact_ids or None,
            "curves": self.curves or None,
            "lenient": self.lenient or None,
            "target_fill": self.target_fill,
            "other_class": self.other_class,
            "missing": list(self.missing),
            "file": _declared(asdict(self.file)),
            "libsvm": asdict(self.libsvm) if self.libsvm else None,
            "column": [_declared(column.to_dict()) for column in self.columns],
        }
        return _declared(document)

    def to_toml(self) -> str:
        """The text of a schema file, which `load_schema` reads back."""
        return schema_toml(self.to_dict(), {}, {})


def _declared(table: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in table.items() if value is not None}

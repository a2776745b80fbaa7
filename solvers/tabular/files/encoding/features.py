"""A table to features, targets and groups. Each row of the result depends on its record and the schema."""

import difflib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray
from scipy.sparse import csr_array

from dpbounds.errors import InputError
from solvers.tabular.files import limits
from solvers.tabular.files.encoding.dates import parse_dates
from solvers.tabular.files.encoding.ids import identified
from solvers.tabular.files.encoding.numerals import (
    Numbers,
    ambiguity,
    check_readable,
    parse_numbers,
    truths_as_numbers,
    with_either_mark,
)
from solvers.tabular.files.encoding.ramps import places, with_ramps
from solvers.tabular.files.formats.table import Table
from solvers.tabular.files.schema.columns import CategoryColumn, DateColumn, NumberColumn
from solvers.tabular.files.schema.definition import Schema
from solvers.tabular.files.schema.toml_text import toml_pair
from solvers.tabular.files.spelling import listed, shown, value_key

_MISSING, _UNKNOWN = -1, -2
_SUGGESTED_ALIASES = 8


@dataclass(frozen=True)
class Encoded:
    """Arrays with one row per record, in file order.

    Args:
        features: float64: a C-ordered array, or a `scipy.sparse.csr_array` for LIBSVM.
        targets: int64 indices into `schema.classes`, or float64 clipped to `schema.target_range`.
        unclipped_targets: The targets as the file has them, for scoring. One that a lenient schema
            filled is NaN, or a negative index.
        groups: Indices into `schema.groups`.
        lines: The line or row of the file at which each record starts, counted from 1.
        counts: How many values were clipped or filled, by description. Not private. Those of batches add up.
        remarks: How the file was read, such as the title rows skipped. Not private.
        ids: The cells of the schema's `person` column, if it has one.
    """

    features: Any
    targets: NDArray[Any] | None
    unclipped_targets: NDArray[Any] | None
    groups: NDArray[np.int64] | None
    lines: NDArray[np.int64]
    counts: Counter[str]
    remarks: tuple[str, ...]
    ids: NDArray[Any] | None = None

    @property
    def notes(self) -> list[str]:
        """Sentences that the data holder must be shown. Not private, and not markup."""
        return [*self.remarks, *count_notes(self.counts)]


def count_notes(counts: Counter[str]) -> list[str]:
    """Sentences for the data holder, from the summed `counts` of some batches. They are not private."""
    return [f"{description}: {count:,}." for description, count in counts.items() if count]


class Encoder:
    """Reads the columns of one table, and counts what it clips and fills."""

    def __init__(self, table: Table, schema: Schema, *, with_target: bool) -> None:
        self.table, self.schema, self.with_target = table, schema, with_target
        self.counts: Counter[str] = Counter()
        self.missing = {"", *map(value_key, schema.missing)}
        self.numbers = {
            column.name: self._parsed(column)
            for column in schema.used_columns(with_target=with_target)
            if isinstance(column, NumberColumn)
        }
        if schema.lenient:
            return
        check_readable(table, self.numbers)
        if problem := ambiguity(table, self.numbers):
            raise InputError(f'{problem} Declare decimal = "." or decimal = "," under [file] in the schema.')

    def _parsed(self, column: NumberColumn) -> Numbers:
        cells, options = self.table.columns[column.name], self.schema.file
        if isinstance(column, DateColumn):
            return parse_dates(cells, options.date_order, self.missing, (column.low + column.high) / 2)
        cells = truths_as_numbers(cells) if self.schema.lenient else cells
        numbers = parse_numbers(cells, options.decimal, self.missing, column.unit)
        if self.schema.lenient and options.decimal:
            # A model keeps the mark of its training file, and may meet a file from another locale. Public
            # things hint at that: semicolons go with decimal commas, and a small range has no thousands.
            mark, separator, own = (",", ";", ",") if options.decimal == "." else (".", ",", ";")
            is_small = max(-column.low, column.high) <= 100 and self.table.separator != own
            bounds = (column.low, column.high) if is_small or self.table.separator == separator else None
            numbers = with_either_mark(
                numbers,
                bounds,
                lambda rows: parse_numbers(cells.gather(rows), mark, self.missing, column.unit).values,
            )
        self._count(column.name, "bare numbers taken to be in its unit", numbers.without_unit)
        return numbers

    def dense_features(self) -> NDArray[np.float64]:
        features = np.zeros((len(self.table.lines), self.schema.straight.width))
        for rows, at, values in self._entries():
            features[rows, at] = values
        return np.asarray(with_ramps(features, self.schema))

    def sparse_features(self) -> csr_array:
        """The same values, without the zeros of the categories that a record does not have."""
        count, columns = len(self.table.lines), len(self.schema.feature_columns)
        stored, at = np.zeros((count, columns)), np.zeros((count, columns), np.int32)
        for column, (rows, place, values) in enumerate(self._entries()):
            stored[rows, column], at[rows, column] = values, place
        starts = np.arange(count + 1, dtype=np.int32) * np.int32(columns)
        features = csr_array((stored.ravel(), at.ravel(), starts), (count, self.schema.straight.width))
        features.eliminate_zeros()
        return with_ramps(features, self.schema)

    def _entries(self) -> Iterator[tuple[Any, Any, Any]]:
        """For each column: the rows that have a value, its place among the straight features, and itself."""
        for column, place, _ in places(self.schema):
            if isinstance(column, NumberColumn):
                # Rounding is monotone, so the quotient stays within [0, 1].
                scaled = (self._clipped(column) - column.low) / (column.high - column.low)
                yield slice(None), place.start, scaled * 2 - 1
            else:
                indices = self._filled(column)
                rows = np.flatnonzero(indices >= 0)
                yield rows, place.start + indices[rows], 1.0

    def finish(self, features: Any) -> Encoded:
        targets = unclipped = groups = None
        if self.with_target:
            targets, unclipped = self._targets()
            groups = self._groups(self.schema.group) if self.schema.group else None
        table = self.table
        return Encoded(features, targets, unclipped, groups, table.lines, +self.counts, tuple(table.notes))

    def _count(self, name: str, what: str, marked: NDArray[np.bool_] | int) -> None:
        self.counts[f"Column {shown(name)}, {what}"] = int(np.sum(marked))

    def _clipped(self, column: NumberColumn) -> NDArray[np.float64]:
        values = self.numbers[column.name].values
        absent = np.isnan(values)
        self._count(column.name, "values clipped", (values < column.low) | (values > column.high))
        self._count(column.name, "missing values filled", absent)
        if column.fill is not None:
            values = np.where(absent, column.fill, values)
        elif self.schema.lenient:
            fill = self.schema.target_fill
            values = np.where(absent, (column.low + column.high) / 2 if fill is None else fill, values)
        elif absent.any():
            raise self._no_value(column.name, int(absent.argmax()), "target")
        return np.clip(values, column.low, column.high)

    def _indices(self, column: CategoryColumn) -> NDArray[np.int64]:
        """A declared value comes before a marker of missing values, so that NA can be Namibia."""
        by_key = dict.fromkeys(self.missing, _MISSING) | column.index_by_key()
        cells = self.table.columns[column.name].cast(pl.String).fill_null("")
        spellings = cells.unique()
        indices = pl.Series([by_key.get(value_key(cell), _UNKNOWN) for cell in spellings], dtype=pl.Int64)
        if cells.is_empty():
            return indices.to_numpy()
        return cells.replace_strict(spellings, indices, return_dtype=pl.Int64).to_numpy(writable=True)

    def _filled(self, column: CategoryColumn) -> NDArray[np.int64]:
        indices = self._indices(column)
        self._count(column.name, "missing values filled", indices == _MISSING)
        self._count(column.name, "unknown categories filled", indices == _UNKNOWN)
        if column.fill:
            return np.where(indices < 0, column.index_by_key()[value_key(column.fill)], indices)
        return indices

    def _targets(self) -> tuple[NDArray[Any], NDArray[Any]]:
        target = self.schema.target
        if isinstance(target, NumberColumn):
            return self._clipped(target), self.numbers[target.name].values
        indices = self._indices(target)
        if self.schema.lenient:
            if (other := self.schema.other_class) is not None:
                self._count(target.name, f"unlisted labels taken for {shown(other)}", indices == _UNKNOWN)
                indices = np.where(indices == _UNKNOWN, target.index_by_key()[value_key(other)], indices)
            self._count(target.name, "missing or unlisted labels", indices < 0)
            fill = target.index_by_key().get(value_key(str(self.schema.target_fill or "")), 0)
            return np.where(indices < 0, fill, indices), indices
        self._check_declared(target, indices, "label")
        return indices, indices

    def _groups(self, group: CategoryColumn) -> NDArray[np.int64]:
        indices = self._filled(group)
        if self.schema.lenient:
            return np.maximum(indices, 0)
        self._check_declared(group, indices, "group")
        return indices

    def _no_value(self, name: str, index: int, role: str) -> InputError:
        place, cell = self.table.place(name, index), shown(self.table.cell(name, index))
        return InputError(f"{place}: the {role} is missing ({cell}). Fill it in, or remove the record.")

    def _check_declared(self, column: CategoryColumn, indices: NDArray[np.int64], role: str) -> None:
        if (indices >= 0).all():
            return
        index = int((indices < 0).argmax())
        if indices[index] == _MISSING:
            raise self._no_value(column.name, index, role)
        cells = self.table.columns[column.name].cast(pl.String).filter(indices == _UNKNOWN)
        strays = cells.unique(maintain_order=True).head(_SUGGESTED_ALIASES).str.head(200).to_list()
        raise InputError(
            f"{self.table.place(column.name, index)}: the {role} {shown(strays[0])} is not one of "
            f"{listed(column.categories)}. Correct it, declare it, or add this line to that column in the "
            f"schema: {toml_pair('aliases', _likely_aliases(strays, column))}"
        )


def _likely_aliases(strays: list[str], column: CategoryColumn) -> dict[str, str]:
    """The column's aliases and one for each stray. Where no value is close, the user must choose."""
    declared = {value_key(category): category for category in column.categories}
    aliases = dict(column.aliases)
    for key, stray in {value_key(stray): stray for stray in strays}.items():
        close = difflib.get_close_matches(key, declared, n=1, cutoff=0.5)
        aliases[stray] = declared[close[0]] if close else "WHAT IT MEANS"
    return aliases


def encode_table(table: Table, schema: Schema, *, with_target: bool, sparse: bool = False) -> Encoded:
    fix = "Use fewer features, or read a Parquet file in batches."
    stored = len(schema.feature_columns) if sparse else schema.width
    limits.check_limit(len(table.lines) * stored, limits.MAX_DENSE_VALUES, "rows times features", fix)
    table, ids = identified(table, schema) if with_target else (table, None)
    encoder = Encoder(table, schema, with_target=with_target)
    return replace(encoder.finish(encoder.sparse_features() if sparse else encoder.dense_features()), ids=ids)

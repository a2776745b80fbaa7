"""The columns that a formula names: what is declared of them, and what is found privately.

A range only says where a column's values lie, to start the whitening from. Nothing is clipped to it.
"""

import math
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dpbounds.errors import InputError
from solvers.core.arrays import Array
from solvers.core.values import Value
from solvers.queries.cells import amounts, days
from solvers.queries.design import level
from solvers.tabular.files import FileOptions
from solvers.tabular.files.drafting.columns import in_order
from solvers.tabular.files.schema.column_parsing import parse_column
from solvers.tabular.files.schema.columns import CategoryColumn, NumberColumn
from solvers.tabular.files.spelling import shown, value_key
from solvers.tabular.private.binning import between
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.declared import Entry, is_open
from solvers.tabular.private.ranges import NumericValues, Range, find_ranges
from solvers.tabular.private.type_counts import TypeCounts, commonest_units, count_types, with_dialect
from solvers.tabular.regression.defaults import DEFAULTS

OTHER = "(other)"
SPENT = "Declare more in a schema, or use more records or a larger epsilon. The budget was spent."
_MOST_LEVELS = 50


class TooFewRecords(InputError):
    """The noise hides what the regression needs to know of a column."""


@dataclass(frozen=True)
class Variable:
    """A column. Its `type` is "number", "date", "category", or None while that is not known."""

    name: str
    type: str | None = None
    ends: tuple[float, float] | None = None
    unit: str | None = None
    levels: tuple[str, ...] = ()
    aliases: tuple[tuple[str, str], ...] = ()
    found: Range | None = None
    is_declared: bool = False
    two_values: tuple[float, float] | None = None

    @classmethod
    def declared(cls, entry: Entry) -> "Variable":
        """From a [[column]] of a schema, which is checked. Its fill is not used."""
        name, kind = entry["name"], None if entry.get("type") == "ignore" else entry.get("type")
        if kind is None or is_open(entry):
            return cls(name, kind, unit=entry.get("unit"))
        keys = {key: value for key, value in entry.items() if key not in ("fill", "pieces", "classes")}
        if kind == "category":
            keys |= {"categories": entry.get("classes", entry.get("categories")), "fill": ""}
        elif kind == "date" and isinstance(entry.get("range"), list):
            keys["fill"] = next(iter(entry["range"]), None)
        column = parse_column(keys, "regression" if kind == "number" else None)
        if isinstance(column, CategoryColumn):
            aliases = tuple(column.aliases.items())
            return cls(name, kind, levels=column.categories, aliases=aliases, is_declared=True)
        assert isinstance(column, NumberColumn)
        return cls(name, kind, (column.low, column.high), column.unit)

    def sample(self, uniform: Array) -> Array:
        """Made-up values that lie about where the column's do, from numbers between 0 and 1."""
        low, high = self.ends or (0, 1)
        even = low + (high - low) * uniform
        if self.found is None:
            return np.where(uniform < 0.5, low, high) if self.two_values else even
        zeros = self.found.zeros / max(self.found.total, 1e-9)
        nonzero = self.found.quantiles(np.clip((uniform - zeros) / max(1 - zeros, 1e-9), 0, 1))
        # A few are spread evenly, so that the values vary even if a single one showed.
        is_even = (np.arange(len(uniform)) % 8 == 0) & (zeros > 0.9)
        return np.where(is_even, even, np.where(uniform < zeros, 0, nonzero))


@dataclass(frozen=True)
class Dialect:
    """How cells are read. `missing` holds the keys of the texts that stand for no value."""

    missing: frozenset[str]
    options: FileOptions

    def number(self, column: Variable) -> Value:
        """Each cell as a number, or NaN. A date counts days from 1970."""
        if column.type == "date":
            return Value(days(column.name, self.missing, self.options.date_order))
        return Value(amounts(column.name, self.missing, self.options.decimal, column.unit))

    def index(self, column: Variable, levels: Iterable[str]) -> Value:
        """Each cell's place among the levels. One that is not listed is `OTHER` if that is, or else NaN."""
        places: dict[str, Any] = {value_key(each): float(at) for at, each in enumerate(levels)}
        other = places.get(OTHER, math.nan)
        places |= {value_key(alias): places.get(value_key(meant), other) for alias, meant in column.aliases}
        codes = sorted((dict.fromkeys(self.missing, math.nan) | places).items())
        return Value(level(column.name, codes, other))


class Search:
    """Finds what is not declared. It sees releases alone. Columns are given by the keys of their names."""

    def __init__(self, queries: CountQueries, variables: dict[str, Variable], dialect: Dialect) -> None:
        self._queries, self.variables, self.dialect = queries, dict(variables), dialect
        self._types: dict[str, TypeCounts] = {}
        self.notes: list[str] = []

    def types(self, names: list[str], numeric: Collection[str], separator: str | None) -> None:
        """Numbers, dates or text; and how the file writes its numbers and dates.

        Where a column must be `numeric`, any numbers that show will do, and its text counts as missing.
        """
        if not names:
            return
        share = self._share(len(names), *DEFAULTS.types)
        counted = count_types(self._queries, [*map(self._name, names)], self.dialect.missing, share)
        self._types |= zip(names, counted, strict=True)
        for name, kinds in self._types.items():
            kind = "number" if kinds.type == "ignore" else kinds.type
            if kind == "category" and name in numeric:
                if not kinds.numbers and self.variables[name].type is None:
                    raise InputError(
                        f"{shown(self._name(name))} must be a number here, and holds text. Compare it with a "
                        "value, as in I(x == 'A'). With the columns' types in a schema, such a mistake costs "
                        "nothing. The budget was spent."
                    )
                kind = "number"
            self._set(name, type=self.variables[name].type or kind)
        self.dialect = Dialect(self.dialect.missing, with_dialect(self.dialect.options, counted, separator))
        if names := [each for each in names if self._types[each].has_unit and not self.variables[each].unit]:
            found = commonest_units(self._queries, [*map(self._name, names)], share)
            for name, (unit, _) in zip(names, found, strict=True):
                self._set(name, unit=unit)

    def ranges(self, names: Collection[str]) -> None:
        """Where the bulk of each column lies."""
        if not names:
            return
        decimal = self.dialect.options.decimal
        whole = {name: name in self._types and self._types[name].is_whole(decimal) for name in names}
        asked = [NumericValues(name, self._number(name), whole[name], DEFAULTS.trim) for name in names]
        found = find_ranges(self._queries, asked, self._share(len(names), *DEFAULTS.ranges))
        for name, each in found.items():
            low, high = each.ends(whole[name])
            is_flag = whole[name] and high - low <= 2 and self.variables[name].type != "date"
            two_values = (low, low + 1) if is_flag else None
            self._set(name, ends=(low, max(high, low + each.step)), found=each, two_values=two_values)

    def narrow(self, names: list[str]) -> None:
        """Where the values lie in their declared ranges. One histogram saves rounds of whitening."""
        share = self._queries.share_for(DEFAULTS.bins_signal, len(names))
        if not names or share > DEFAULTS.types[1]:
            return
        # The outer bins are thin, so they hold all the values only if the column is a flag.
        parts = np.array([0, 1e-6, *np.linspace(0, 1, DEFAULTS.bins + 1)[1:-1], 1 - 1e-6, 1])
        edges = [np.interp(parts, (0, 1), self.variables[name].ends or (0, 1)) for name in names]
        asked = [between(self._number(name), each[1:-1]) for name, each in zip(names, edges, strict=True)]
        share = max(share, DEFAULTS.least_search)
        counted = self._queries.histograms(asked, share, "the ranges of the numbers")
        sigma = self._queries.budget.sigma(len(names), share)
        for name, own, counts in zip(names, edges, counted, strict=True):
            if (significant := counts * (counts > 3 * sigma)).sum() > 10 * sigma:
                is_unit_wide = own[-1] - own[0] == 1 and self.variables[name].type != "date"
                is_flag = is_unit_wide and not significant[1:-1].any()
                found = None if is_flag else Range(own, significant + sigma / 20, 0.0, sigma)
                self._set(name, found=found, two_values=(own[0], own[-1]) if is_flag else None)

    def levels(self, names: list[str], outcome: str | None) -> None:
        """The common values of each column, in order. If just one shows, all the others are its contrast."""
        if not names:
            return
        share = self._share(len(names), *DEFAULTS.levels)
        found = self._queries.common_values(
            [*map(self._name, names)], share, self.dialect.missing, "the categories"
        )
        for name, common in zip(names, found, strict=True):
            levels = in_order(list(common.counts)[:_MOST_LEVELS])
            if not levels:
                raise TooFewRecords(
                    f"no value of {shown(self._name(name))} is common enough to be published. {SPENT}"
                )
            kind = "category" if name == outcome else self.variables[name].type
            self._set(name, type=kind, levels=levels if len(levels) > 1 else (*levels, OTHER))
            if len(levels) > 1 and (common.has_tail or len(common.counts) > _MOST_LEVELS):
                self.notes.append(
                    f"Some values in {shown(self._name(name))} are too rare to be published, and "
                    "their rows were left out. Declare the categories to keep them."
                )

    def _name(self, key: str) -> str:
        return self.variables[key].name

    def _number(self, key: str) -> Value:
        return self.dialect.number(self.variables[key])

    def _share(self, columns: int, signal: float, most: float) -> float:
        return min(max(self._queries.share_for(signal, columns), DEFAULTS.least_search), most)

    def _set(self, name: str, **known: Any) -> None:
        self.variables[name] = replace(self.variables[name], **known)

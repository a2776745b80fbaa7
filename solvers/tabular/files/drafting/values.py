"""What a column of a public sample holds: numbers, numbers with a unit, dates or labels."""

import re
from collections import Counter

import numpy as np
import polars as pl

from solvers.tabular.files.drafting.sample import MISSING_KEYS
from solvers.tabular.files.encoding.dates import readings
from solvers.tabular.files.encoding.numerals import parse_numbers
from solvers.tabular.files.formats.table import Table
from solvers.tabular.files.schema.definition import DATE_ORDERS
from solvers.tabular.files.spelling import CURRENCIES, is_numeral, value_key

MAX_CODES = 12
LIKELY_YEAR = 1990  # a year of two digits is drafted as one from 1941 to 2040
_TRIED_CELLS = 1_000
_CURRENCY = f"[A-Z]{{0,2}}[{CURRENCIES}]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD"
# A single letter right after the digits, as in 3A, is more often part of a code.
_AFTER = rf"[%‰{CURRENCIES}]|(?:°|(?<=\s)[^\W\d]|[^\W\d]{{2}})[\w/.]{{0,15}}"
_WITH_UNIT = re.compile(rf"[-+−(]?(?:({_CURRENCY})\s*)?[-(]?[0-9.,]*[0-9](?:[\s.,'][0-9]+)*\s*({_AFTER})?\)?")


class SampleColumn:
    def __init__(self, table: Table, name: str, decimal: str | None) -> None:
        self.table, self.name, self.cells = table, name, table.columns[name]
        first = self.cells.drop_nulls().head(100 * _TRIED_CELLS).cast(pl.String).unique(maintain_order=True)
        self._tried = [
            cell.strip() for cell in first.head(_TRIED_CELLS) if value_key(cell) not in MISSING_KEYS
        ]
        self._parse(decimal, _commonest_unit(self._tried))
        # A few values, some of them such as "10+ years", are better off as categories.
        if self.unit and (not self.is_numeric or (self.unreadable and len(self.distinct) <= MAX_CODES)):
            self._parse(decimal, None)

    def _parse(self, decimal: str | None, unit: str | None) -> None:
        self.unit, self.numbers = unit, parse_numbers(self.cells, decimal, MISSING_KEYS, unit)
        self.values = self.numbers.values[~np.isnan(self.numbers.values)]
        self.distinct = np.unique(self.values)
        self.unreadable = int(self.numbers.unreadable.sum())

    @property
    def is_numeric(self) -> bool:
        """A few unreadable cells are typing errors; more make it text."""
        if self.cells.dtype == pl.Boolean or self.name in self.table.categories:
            return False
        return len(self.values) > 0 and self.unreadable <= 0.05 * len(self.values) + (len(self.distinct) > 4)

    @property
    def is_whole(self) -> bool:
        return bool((self.distinct == np.round(self.distinct)).all())

    def date_orders(self) -> set[str] | None:
        """None unless nearly all cells are dates; else the orders of day and month that fit them all."""
        if self.name in self.table.categories:
            return None
        if self.is_numeric and not (self.is_whole and 19e6 < self.distinct[0] <= self.distinct[-1] < 21e6):
            return None
        found = [each for cell in self._tried if (each := readings(cell, None, LIKELY_YEAR))]
        if len(found) <= 0.95 * len(self._tried):
            return None
        return set(DATE_ORDERS).intersection(*(each for each in found if "" not in each))

    def labels(self) -> Counter[str]:
        """How often each value occurs, under its commonest spelling."""
        cells = self.cells.cast(pl.String).drop_nulls().alias("cell")
        spellings: dict[str, str] = {}
        counts: Counter[str] = Counter()
        for cell, count in cells.value_counts().sort("count", "cell", descending=[True, False]).iter_rows():
            if (key := value_key(cell)) not in MISSING_KEYS:
                spelt = key if is_numeral(cell) and not cell.isdigit() else cell.strip()
                counts[spellings.setdefault(key, spelt)] += count
        return counts


def unit_of(cell: str) -> str | None:
    """The unit of a cell such as 17.7% or 36 months."""
    found = _WITH_UNIT.fullmatch(cell)
    return (found[1] or found[2]) if found else None


def _commonest_unit(cells: list[str]) -> str | None:
    """The unit that most of the cells have, in its commonest spelling."""
    units = Counter(filter(None, map(unit_of, cells)))
    return units.most_common(1)[0][0] if units.total() >= len(cells) / 2 > 0 else None

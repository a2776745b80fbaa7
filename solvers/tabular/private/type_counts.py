"""A column's type, and the file's decimal mark and order of dates, from noisy counts of the cells' forms."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solvers.core.arrays import Array
from solvers.core.counting import Histogram
from solvers.core.values import Value
from solvers.queries.cells import Form, forms, units
from solvers.tabular.files import FileOptions
from solvers.tabular.private.count_queries import CountQueries
from solvers.tabular.private.defaults import DEFAULTS

_NUMBERS = (Form.SMALL, Form.WHOLE, Form.FRACTION, Form.COMMA, Form.GROUPED)
_DATES = (Form.DATE, Form.DMY, Form.MDY, Form.YMD)


@dataclass(frozen=True)
class TypeCounts:
    """How many of a column's cells have each `Form`, with insignificant counts set to 0, and their noise."""

    counts: Array
    sigma: float

    def count(self, *forms: Form) -> float:
        return float(self.counts[list(forms)].sum())

    @property
    def present(self) -> float:
        return float(self.counts.sum())

    @property
    def numbers(self) -> float:
        return self.count(*_NUMBERS, Form.UNIT)

    @property
    def type(self) -> str:
        """That of most of its cells."""
        counts = {
            "ignore": 0.0,
            "category": self.count(Form.TEXT),
            "number": self.numbers,
            "date": self.count(*_DATES),
        }
        return max(counts, key=counts.__getitem__)

    @property
    def has_unit(self) -> bool:
        return self.count(Form.UNIT) > self.count(*_NUMBERS)

    def is_whole(self, decimal: str | None) -> bool:
        wholes = self.count(Form.SMALL, Form.WHOLE) + self.count(Form.GROUPED) * (decimal == ".")
        return not self.has_unit and wholes > DEFAULTS.mostly_whole * self.count(*_NUMBERS)


def count_types(
    queries: CountQueries, names: list[str], missing: frozenset[str], share: float, with_small: bool = False
) -> list[TypeCounts]:
    asked = [Histogram(Value(forms(name, missing, with_small)), len(Form)) for name in names]
    sigma, found = queries.budget.sigma(len(names), share), []
    for noisy in queries.histograms(asked, share, "the types of the columns"):
        least = sigma * np.where(noisy == noisy.max(), DEFAULTS.significant, DEFAULTS.significant_minor_type)
        found.append(TypeCounts(np.where(noisy > least, noisy, 0.0), sigma))
    return found


def commonest_units(queries: CountQueries, names: list[str], share: float) -> list[tuple[str | None, float]]:
    """Each column's commonest unit with its noisy count, or None and 0."""
    found = queries.keys([units(name) for name in names], share, "the units of the numbers")
    return [max(each.items(), key=lambda unit: unit[1], default=(None, 0.0)) for each in found]


def with_dialect(options: FileOptions, columns: Sequence[TypeCounts], separator: str | None) -> FileOptions:
    """The options with the decimal mark and the order of dates, where those are not declared."""

    def total(form: Form, kind: str) -> float:
        return sum(types.count(form) for types in columns if types.type == kind)

    # Semicolons hint at a locale that writes 1.234 for 1234. With both marks about, each cell shows its own.
    points, semicolons = total(Form.FRACTION, "number"), separator == ";"
    commas = total(Form.COMMA, "number") or (semicolons and not points and total(Form.GROUPED, "number"))
    if commas:
        decimal = "," if not points or (semicolons and commas > points) else None
    else:
        decimal = None if semicolons and not points else "."
    orders = {"": 0.0} | {form.name.lower(): total(form, "date") for form in (Form.DMY, Form.MDY, Form.YMD)}
    order = max(orders, key=orders.__getitem__) or None
    return replace(options, decimal=options.decimal or decimal, date_order=options.date_order or order)

"""A formula on a table's columns: the name and the formula of each column of the design matrix."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import linalg

from dpbounds.errors import InputError
from solvers.core.arrays import Array
from solvers.core.values import Value, as_value
from solvers.queries.cells import Cells
from solvers.queries.design import design_rows
from solvers.tabular.files.spelling import is_numeral, listed, name_key, shown, value_key
from solvers.tabular.regression.estimation import Start
from solvers.tabular.regression.factors import Factor, Reader
from solvers.tabular.regression.formula import MOST_TERMS, Formula
from solvers.tabular.regression.variables import OTHER, Dialect, Variable

_SAMPLE_ROWS, _COLLINEAR = 400, 1e-11
# If one of these is the only outcome that shows, it is the event.
_EVENTS = ("1", "yes", "true", "y")


class Coded(NamedTuple):
    """The terms' names, and the reference level of each category. `values` has one for each column."""

    names: list[str]
    references: dict[str, str]
    outcome: str
    values: list[Value]


class Uses(NamedTuple):
    """The keys of the columns that some factors read as numbers, as categories, bare, or only compare."""

    numbers: list[str]
    categories: list[str]
    bare: list[str]
    compared: dict[str, list[str]]
    # Each key's name as the formula spells it.
    spelt: dict[str, str]

    @classmethod
    def of(cls, factors: Sequence[Factor]) -> "Uses":
        found = cls([], [], [], {}, {})

        def key(name: str) -> str:
            found.spelt.setdefault(name_key(name), name)
            return name_key(name)

        def number(name: str) -> Value:
            found.numbers.append(key(name))
            return as_value(1)

        def equals(name: str, text: str) -> Value:
            found.compared.setdefault(key(name), []).append(text)
            return as_value(1)

        for each in factors:
            if each.column is None:
                each.number(Reader(number, equals))
            elif each.levels:
                found.compared.setdefault(key(each.column), []).extend(each.levels)
            else:
                (found.categories if each.is_category else found.bare).append(key(each.column))
        return found


@dataclass(frozen=True)
class Specification:
    """`variables` are by the keys of their names. Without a type, a bare column stands for a number."""

    formula: Formula
    family: str
    variables: dict[str, Variable]
    dialect: Dialect
    exposure: str | None = None
    weights: str | None = None

    def coded(self) -> Coded:
        """The terms, and then the outcome, the offset and the weight."""
        names, references, values = self._terms()
        label, outcome = self._outcome()
        offset = np.log(self._number(self.exposure)) if self.exposure else as_value(0)
        weight = self._number(self.weights) if self.weights else as_value(1)
        # The logarithm leaves out a row whose weight is not positive.
        return Coded(names, references, label, [*values, outcome, offset, weight + 0 * np.log(weight)])

    def check(self) -> None:
        """Refuse terms that are collinear whatever the records are."""
        factors, variables = self.formula.every_factor, dict(self.variables)
        uses = Uses.of(factors)
        for key, each in variables.items():
            are_codes = each.levels and all(map(is_numeral, each.levels))
            if each.type == "category" and key in uses.numbers and not are_codes:
                raise InputError(f"the formula uses {shown(each.name)} as a number, and it is a category")
            if not each.levels and (each.type == "category" or key in uses.categories):
                named = [f.reference for f in factors if f.reference and name_key(f.column or "") == key]
                count = 2 if self.family == "logistic" and name_key(factors[0].column or "") == key else 4
                variables[key] = replace(each, levels=tuple(dict.fromkeys([*named, *"1234"]))[:count])
        stand_in = replace(self, variables=variables)
        names, _, _, values = stand_in.coded()
        rows = stand_in._made_up(values[:-3], wide=True)
        sizes = np.abs(np.diag(np.linalg.qr(_normalised(rows)[0], mode="r")))
        if len(rows) < len(names):
            raise InputError(
                "the formula has no value for almost any row, as with the log of a negative number"
            )
        if (lost := np.flatnonzero(sizes < _COLLINEAR)).size:
            raise InputError(
                f"the terms are collinear: {shown(names[lost[0]])} is constant or follows from those "
                "before it. Leave it out; or, if it is an interaction, add the main effects"
            )

    def unseen_references(self) -> Iterator[str]:
        """A note for each reference level that was not found."""
        for factor in self.formula.every_factor:
            if factor.reference and not _has(levels := self._read(factor)[1], factor.reference):
                yield f"The reference {shown(factor.reference)} did not show, so {shown(levels[0])} is used."

    def start(self) -> Start:
        """Guesses from made-up rows that lie within what is known of each column."""
        terms = self._terms()[2]
        values = [*terms, *[self._outcome()[1]] * (self.family in ("linear", "quantile"))]
        rows = self._made_up(values, wide=False)
        if len(rows) < 2 * len(values):
            rows = self._made_up(values, wide=True)
        scaled, norms = _normalised(rows)
        # A term that is 0 in every made-up row, such as a rare level of a cut, is given a size of 1.
        ridge = np.diag(np.where(scaled.any(axis=0), _COLLINEAR, 1))
        triangle = np.linalg.qr(np.vstack([scaled, ridge]), mode="r")
        basis = linalg.solve_triangular(triangle, math.sqrt(len(rows)) * np.eye(len(norms))) / norms[:, None]
        of_terms = basis[: len(terms), : len(terms)]
        constant = of_terms @ (rows[:, : len(terms)] @ of_terms).mean(axis=0)
        return Start(basis, constant, self._jumps(terms, len(values)))

    def _jumps(self, terms: list[Value], width: int) -> Array:
        """How the terms change when one category or flag does, in made-up rows."""
        cells, jumps = self._cells(_SAMPLE_ROWS, wide=False), [np.zeros((1, len(terms)))]
        for each in self.variables.values():
            if len(choices := each.levels or each.two_values or ()) > 1:
                picks = np.random.default_rng(1).integers(len(choices), size=(2, _SAMPLE_ROWS))
                changed = [cells | {each.name: pl.Series(choices).gather(own)} for own in picks]
                one, other = (_rows(own, terms) for own in changed)
                scale = len(choices) / (_SAMPLE_ROWS * (1.2 * width + 1))
                jumps.append(((one - other) * one[:, -1:] * other[:, -1:])[:, :-1] * math.sqrt(scale))
        return np.pad(np.linalg.qr(np.vstack(jumps), mode="r"), ((0, 0), (0, width - len(terms))))

    def _terms(self) -> tuple[list[str], dict[str, str], list[Value]]:
        """As in R, a category drops its reference level if the term without it is in the model."""
        names, values, references = list[str](), list[Value](), dict[str, str]()
        spanned = set[frozenset[str]]()
        read = {text: self._read(factor) for text, factor in self.formula.factors.items()}
        for term in self.formula.terms:
            choices = []
            for text in term:
                factor, (value, levels) = self.formula.factors[text], read[text]
                rest = frozenset(term) - {text}
                dropped = self._reference(factor, levels) if levels and rest in spanned else None
                if dropped is not None:
                    references[factor.label] = levels[dropped]
                elif levels and len(term) == 1:
                    spanned.add(rest)
                kept = [at for at in range(len(levels)) if at != dropped]
                dummies = [(f"{factor.label}={levels[at]}", (value == at) + 0 * value) for at in kept]
                choices.append(dummies if levels else [(factor.label, value)])
            if len(names) + math.prod(map(len, choices)) > MOST_TERMS:
                raise InputError(f"with its categories, the formula has more than {MOST_TERMS} terms")
            for chosen in itertools.product(*choices):
                names.append(":".join(name for name, _ in chosen) or "intercept")
                first, *others = [each for _, each in chosen] or [as_value(1)]
                values.append(math.prod(others, start=first))
            spanned.add(frozenset(term))
        if twice := [each for each in names if names.count(each) > 1]:
            raise InputError(f"two terms would be named {shown(twice[0])}")
        return names, references, values

    def _read(self, factor: Factor) -> tuple[Value, Sequence[str]]:
        """A number; or the place of the row's level, and the levels."""
        column = self.variables[name_key(factor.column)] if factor.column else None
        if column and (factor.is_category or column.type == "category"):
            levels = factor.levels or column.levels
            if factor.reference and OTHER in levels and not _has(levels, factor.reference):
                levels = (factor.reference, levels[0])
            if len(levels) < 2 or len(set(map(value_key, levels))) < len(levels):
                raise InputError(f"{shown(column.name)} needs two or more levels, all different")
            return self.dialect.index(column, levels), levels
        number = factor.number(Reader(self._number, self._equals))
        if not factor.knots:
            return number, ()
        knots = factor.knots if factor.right else np.nextafter(factor.knots, -np.inf)
        return Value("bin", number, table=knots) + 0 * number, factor.intervals

    def _reference(self, factor: Factor, levels: Sequence[str]) -> int:
        if factor.reference is None:
            return 0
        if not _has(levels, factor.reference):
            if factor.column and not (factor.levels or self.variables[name_key(factor.column)].is_declared):
                # The levels were paid for, so this is a note and no error.
                return 0
            raise InputError(f"the reference {shown(factor.reference)} is not one of {listed(levels)}")
        return [*map(value_key, levels)].index(value_key(factor.reference))

    def _outcome(self) -> tuple[str, Value]:
        factor = self.formula.outcome
        value, levels = self._read(factor)
        if not levels:
            # A root leaves out the rows that the family cannot have.
            possible = {"logistic": value * (1 - value), "poisson": value}.get(self.family)
            return factor.label, value if possible is None else value + 0 * np.sqrt(possible)
        if self.family != "logistic":
            raise InputError(
                f"{shown(factor.label)} is a category, and the family {self.family} needs a number"
            )
        if len(levels) > 2:
            raise InputError(
                f"a logistic outcome has two values, and {shown(factor.label)} has {listed(levels)}. "
                f"Name the event, as in I({factor.label} == {levels[-1]!r})"
            )
        event = 1 - self._reference(factor, levels)
        if factor.reference is None and levels[1] == OTHER and value_key(levels[0]) in _EVENTS:
            event = 0
        name = f"{factor.label}≠{levels[0]}" if levels[event] == OTHER else f"{factor.label}={levels[event]}"
        return name, value if event else 1 - value

    def _number(self, name: str) -> Value:
        return self.dialect.number(self.variables[name_key(name)])

    def _equals(self, name: str, text: str) -> Value:
        return as_value(1 - self.dialect.index(self.variables[name_key(name)], (text, OTHER)))

    def _made_up(self, values: list[Value], *, wide: bool) -> Array:
        """Rows of independent columns, from public numbers. `wide` ones reach past every knot and range."""
        rows = _rows(self._cells(max(_SAMPLE_ROWS, 30 * len(values)), wide=wide), values)
        return np.asarray(rows[rows[:, -1] > 0, :-1])

    def _cells(self, count: int, *, wide: bool) -> dict[str, pl.Series]:
        random, factors = np.random.default_rng(0), self.formula.every_factor
        compared, cells = Uses.of(factors).compared, {}
        for key, each in self.variables.items():
            if levels := [*each.levels, *compared.get(key, ())]:
                cells[each.name] = pl.Series(random.choice([*levels, *["0"] * (not each.levels)], count))
                continue
            numbers = each.sample(random.random(count))
            if wide:
                written = (c for f in factors if key in Uses.of([f]).numbers for c in f.constants)
                marks = [0.5, *(each.ends or ()), *written]
                near = random.choice(marks, count)
                near *= 1 + random.normal(size=count) * random.choice([1e-4, 0.02, 1], count)
                is_exact = random.random(count) < 0.2
                numbers = np.where(is_exact, random.choice([*marks, *np.negative(marks)], count), near)
            column = pl.Series(numbers)
            if each.type == "date":
                column = column.clip(-7e5, 2e6).cast(pl.Int32).cast(pl.Date).cast(pl.String)
            cells[each.name] = column
        return cells


def _rows(cells: dict[str, pl.Series], values: list[Value]) -> Array:
    """With a last column that is 1 in the rows that have every value."""
    return design_rows(Cells(len(next(iter(cells.values()))), cells.__getitem__), [*values, as_value(1)])


def _normalised(rows: Array) -> tuple[Array, Array]:
    rows = rows.clip(-1e150, 1e150)
    norms = np.linalg.norm(rows, axis=0)
    norms[norms == 0] = math.sqrt(max(len(rows), 1))
    return rows / norms, norms


def _has(levels: Sequence[str], wanted: str) -> bool:
    return value_key(wanted) in map(value_key, levels)

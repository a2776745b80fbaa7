"""One regression, or several side by side, as a table for a paper."""

import csv
import io
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dpbounds.errors import InputError
from dpbounds.report.escaping import csv_text, latex_text, markdown_text, printable
from dpbounds.report.tables.latex import latex
from dpbounds.report.tables.layout import Cell, Group, Layout, Number
from dpbounds.report.tables.markdown import markdown
from dpbounds.report.tables.model import Column
from dpbounds.report.tables.result import checked_digits
from solvers.tabular.regression.stored import Contents, coefficients

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATIOS = {"logistic": "odds ratio", "poisson": "rate ratio"}
_OF_A_RATIO = ("ratio", "ratio_low", "ratio_high")
_DIGITS, _UNBOUNDED = 3, "unbounded"


class RegressionTable:
    """Made by `Regression.summary` and `regression_table`. Its notes give each model's ε and δ.

    Args:
        models: The results by their headings.
        ratios: Whether it shows odds or rate ratios in place of coefficients.
    """

    def __init__(self, models: Mapping[str, Any], ratios: bool) -> None:
        if ratios and (others := [each.family for each in models.values() if each.family not in _RATIOS]):
            raise InputError(f"`ratios` are for logistic and poisson models, and not for {others[0]}")
        self._models: dict[str, Contents] = dict(models)
        self._ratios = ratios

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each model and term, at full precision. What is unbounded is None."""
        rows = []
        for name, model in self._models.items():
            privacy = {key: model.privacy[key] for key in ("epsilon", "delta", "private")}
            for row in coefficients(model, model.level):
                if self._ratios:
                    row |= {f"ratio{key}": _exp(row[key[1:] or "estimate"]) for key in ("", "_low", "_high")}
                rows.append(({"model": name} if name else {}) | row | privacy)
        return rows

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
        standalone: bool = False,
    ) -> str:
        """A float that needs only the booktabs package.

        Args:
            caption: Plain text, which is escaped. By default it names the model.
            label: The float's label.
            digits: Significant digits; by default 3.
            standalone: Whether to write a whole document.
        """
        return latex(self._layout(digits), latex_text(caption or self._title), label, standalone=standalone)

    def to_markdown(self, *, caption: str | None = None, digits: int | None = None) -> str:
        """The caption, a pipe table and its notes.

        Args:
            caption: Plain text, which is escaped. By default it names the model.
            digits: Significant digits; by default 3.
        """
        return markdown(self._layout(digits), markdown_text(caption or self._title))

    def to_csv(self) -> str:
        """A header and the `rows`. What is unbounded is NaN."""
        rows, text = self.rows, io.StringIO()
        writer = csv.writer(text, lineterminator="\n")
        writer.writerow(rows[0])
        for row in rows:
            writer.writerow(
                csv_text(printable(x)) if isinstance(x, str) else "NaN" if x is None else x
                for x in row.values()
            )
        return text.getvalue()

    def to_json(self) -> str:
        """One object with the `caption`, the `rows` and the `notes`."""
        document = {"caption": self._title, "rows": self.rows, "notes": [*self._notes()]}
        return json.dumps(document, indent=2) + "\n"

    def plot(self, out: str | Path | None = None) -> "Figure":
        """A forest plot of every term but the intercept. An unbounded interval is a dotted line.

        Args:
            out: A file to write as well: .pdf, .svg or .png.
        """
        from solvers.tabular.regression.forest import forest

        first = next(iter(self._models.values()))
        footer = " ".join(
            f"{name}: {_privacy(each)}.".removeprefix(": ") for name, each in self._models.items()
        )
        axis = f"{self._measure}, with its {first.level * 100:g}% interval"
        return forest(self._models, self._ratios, axis, footer, out)

    def __str__(self) -> str:
        columns = []
        for at, (heading, cells) in enumerate(self._columns(None)):
            texts = [printable(getattr(cell, "text", str(cell))) for cell in (heading, *cells)]
            pad = str.rjust if at else str.ljust
            columns.append([pad(text, max(map(len, texts))) for text in texts])
        lines = ["  ".join(line).rstrip() for line in zip(*columns, strict=True)]
        return "\n".join([printable(self._title), "", *lines, "", *map(printable, self._notes())])

    def __repr__(self) -> str:
        return str(self)

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    @property
    def _measure(self) -> str:
        kinds = {_RATIOS[each.family] for each in self._models.values()} if self._ratios else {"estimate"}
        return kinds.pop() if len(kinds) == 1 else "ratio"

    @property
    def _title(self) -> str:
        if len(self._models) > 1:
            return "Differentially private regressions"
        return _described(next(iter(self._models.values())))

    def _layout(self, digits: int | None) -> Layout:
        groups = []
        for at, (heading, cells) in enumerate(self._columns(digits)):
            column = Column(heading, heading, "nearest" if at else "text", key=not at)
            groups.append(Group(column, (), [(each,) for each in cells]))
        return Layout(groups, [*self._notes()])

    def _columns(self, digits: int | None) -> list[tuple[str, Sequence[Cell]]]:
        return (self._beside if len(self._models) > 1 else self._alone)(checked_digits(digits) or _DIGITS)

    def _alone(self, significant: int) -> list[tuple[str, Sequence[Cell]]]:
        (model,), rows = self._models.values(), self.rows
        keys = _OF_A_RATIO if self._ratios else ("estimate", "std_error", "low", "high")
        ends = [f"{50 + side * model.level * 50:g}%" for side in (-1, 1)]
        headings = [self._measure, *["std. error"] * (not self._ratios), *ends]
        numbers = zip(*(_numbers([row[key] for key in keys], significant) for row in rows), strict=True)
        return [
            ("term", model.terms),
            *zip(headings, numbers, strict=True),
            ("p", [Number("<0.001" if row["p_value"] < 0.001 else f"{row['p_value']:.3f}") for row in rows]),
            ("noise", [f"{row['noise_share']:.0%}" for row in rows]),
        ]

    def _beside(self, significant: int) -> list[tuple[str, Sequence[Cell]]]:
        """Each estimate has its error below it, or a ratio its interval."""
        terms = list(dict.fromkeys(term for model in self._models.values() for term in model.terms))
        rows = {(row["model"], row["term"]): row for row in self.rows}
        keys = _OF_A_RATIO if self._ratios else ("estimate", "std_error")

        def cells(name: str, term: str) -> list[Cell]:
            if (name, term) not in rows:
                return ["", ""]
            first, *rest = _numbers([rows[name, term][key] for key in keys], significant)
            texts = [each.text for each in rest if isinstance(each, Number)]
            return [first, f"({', '.join(texts) if len(texts) == len(rest) else _UNBOUNDED})"]

        columns: list[tuple[str, Sequence[Cell]]] = [("term", [*chain(*([term, ""] for term in terms)), "n"])]
        for name, model in self._models.items():
            columns.append((name, [*chain(*(cells(name, term) for term in terms)), Number(str(model.n))]))
        return columns

    def _notes(self) -> Iterator[str]:
        for name, model in self._models.items():
            sentences = [f"{name}: {_described(model)}."] * (len(self._models) > 1)
            interval = f"{model.level * 100:g}% intervals. " * (self._ratios and len(self._models) > 1)
            yield " ".join([*sentences, f"{interval}{_privacy(model)}.", *_method(model), *model.notes])
        if len(self._models) == 1:
            yield "The column noise gives the part of each variance that privacy adds."
            return
        yield f"{'Intervals' if self._ratios else 'Standard errors'} are in parentheses."
        yield "Each guarantee is that of one model. Together, models of the same people cost more."


def _described(model: Contents) -> str:
    which = f" ({model.quantile:g})" if model.quantile else ""
    per = f", per unit of {model.exposure}" if model.exposure else ""
    return f"{model.family.capitalize()} regression{which} of {model.outcome}{per}"


def _privacy(model: Contents) -> str:
    privacy, unit = model.privacy, "person" if model.person else "record"
    change = "replacing" if privacy["neighbours"] == "replace" else "adding or removing"
    terms = f"ε = {privacy['epsilon']:.15g}, δ = {privacy['delta']:.15g}".replace("e-0", "e-")
    if not privacy["private"]:
        return f"NOT PRIVATE: seeded, with the noise for {terms}"
    return f"Differentially private with {terms}, for {change} one {unit}"


def _method(model: Contents) -> Iterator[str]:
    errors = f"are clustered by {model.person}" if model.person else "are robust"
    counted = "people, who count equally" if model.person else "records"
    yield f"n = {model.n:,} {counted}. Standard errors {errors}, and include the noise."
    if model.weights:
        yield f"Weighted by {model.weights}, bounded at {model.weight_bound:g}."
        yield "Strata and sampling units are not used."
    if model.references:
        yield f"Reference levels: {'; '.join(f'{name}={each}' for name, each in model.references.items())}."


def _numbers(values: Sequence[float | None], significant: int) -> list[Cell]:
    """One row's numbers, with the same decimals: enough for the largest, and to tell the others apart."""
    if None in values[1:]:
        # The estimate is then mere noise.
        return ["—", *[_UNBOUNDED] * (len(values) - 1)]
    finite = [each or 0.0 for each in values]
    largest = max(map(abs, finite), default=0) or 1
    finest = min((each for each in (abs(finite[1]), abs(finite[-1] - finite[-2])) if each), default=largest)
    highest, lowest = (math.floor(math.log10(each)) for each in (largest, max(finest, largest / 1e6)))
    decimals = max(significant - 1 - highest, 1 - lowest, 0)
    form = f".{decimals}f" if decimals <= 8 + significant and largest < 1e12 else f".{significant - 1}e"
    return [Number(format(each, form)) for each in finite]


def _exp(value: float | None) -> float | None:
    return None if value is None or value > 700 else math.exp(value)

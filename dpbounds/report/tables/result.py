"""The table that callers hold, and the formats it is written in."""

import json
from collections.abc import Callable
from typing import Any

from dpbounds import validation
from dpbounds.errors import InputError
from dpbounds.report.escaping import latex_text, markdown_text, printable
from dpbounds.report.tables import records
from dpbounds.report.tables.latex import latex
from dpbounds.report.tables.layout import arrange
from dpbounds.report.tables.markdown import markdown
from dpbounds.report.tables.model import Contents

READING_DIGITS, MOST_DIGITS = 4, 17


class Table:
    """Numbers or formulas, made by `dpbounds.table`.

    Noise, weights and bounds round up, tolerances round down, and inputs are never rounded. LaTeX and
    Markdown put `paper` beside `tight`; the other formats have a row for each.

    Args:
        contents: What `dpbounds.table` computed.
    """

    def __init__(self, contents: Contents) -> None:
        self._contents = contents

    @property
    def columns(self) -> list[str]:
        """The names of a row's fields."""
        return list(records.fields(self._contents))

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dictionary for each row, at full precision, with None where there is no value."""
        return records.records(self._contents)

    @property
    def hints(self) -> list[str]:
        """Remarks on the call, such as a column that is left out. They are not among the footnotes."""
        return list(self._contents.hints)

    def to_latex(
        self,
        *,
        caption: str | None = None,
        raw_caption: str | None = None,
        label: str | None = None,
        digits: int | None = None,
        standalone: bool = False,
    ) -> str:
        """A float that needs only the booktabs package, for an article of one or two columns.

        Args:
            caption: Plain text, which is escaped. By default it names the theorem.
            raw_caption: A caption in LaTeX instead, such as one with maths or a citation. It is not escaped.
            label: The float's label.
            digits: Significant digits; by default 4.
            standalone: Whether to write a whole document.
        """
        layout = arrange(self._contents, checked_digits(digits) or READING_DIGITS)
        title = self._marked_up(caption, raw_caption, latex_text)
        return latex(layout, title, _text("label", label), standalone=standalone)

    def to_markdown(
        self, *, caption: str | None = None, raw_caption: str | None = None, digits: int | None = None
    ) -> str:
        """The caption, a pipe table and its notes.

        Args:
            caption: Plain text, which is escaped. By default it names the theorem.
            raw_caption: A caption in Markdown instead. It is not escaped.
            digits: Significant digits; by default 4.
        """
        layout = arrange(self._contents, checked_digits(digits) or READING_DIGITS)
        return markdown(layout, self._marked_up(caption, raw_caption, markdown_text))

    def to_csv(self, *, caption: str | None = None, digits: int | None = None) -> str:
        """A header and the rows. A missing number is NaN.

        Args:
            caption: Plain text for a last column.
            digits: Significant digits; by default all.
        """
        return records.comma_separated(self._contents, checked_digits(digits), _text("caption", caption))

    def to_json(self, *, caption: str | None = None, digits: int | None = None) -> str:
        """One object with `format_version`, `caption`, `fixed`, `columns`, `rows` and `notes`.

        Args:
            caption: Plain text. By default it names the theorem.
            digits: Significant digits; by default all.
        """
        document = {
            "format_version": 1,
            "caption": self._caption(caption),
            "fixed": self._contents.fixed,
            "columns": self.columns,
            "rows": records.records(self._contents, checked_digits(digits)),
            "notes": [*self._contents.notes, *self.hints],
        }
        return json.dumps(document, indent=2, allow_nan=False) + "\n"

    def to_frame(self, library: str = "polars") -> Any:
        """The rows as a data frame.

        Args:
            library: "polars", or "pandas" if that is installed.
        """
        import polars as pl

        validation.choice("library", library, ("polars", "pandas"))
        frame = pl.DataFrame(self.rows, schema=records.fields(self._contents))
        return frame if library == "polars" else frame.to_pandas()

    def __len__(self) -> int:
        return len(self._contents.rows)

    def __str__(self) -> str:
        return "\n\n".join([self.to_markdown().rstrip("\n"), *map(printable, self.hints)])

    def __repr__(self) -> str:
        return f"<Table of {len(self)} rows: {', '.join(self.columns)}>"

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def _marked_up(self, caption: str | None, raw: str | None, escaped: Callable[[str], str]) -> str:
        if (raw := _text("raw_caption", raw)) is None:
            return escaped(self._caption(caption))
        if caption is not None:
            raise InputError("give caption or raw_caption, not both")
        return printable(" ".join(raw.split()))

    def _caption(self, caption: str | None) -> str:
        given = _text("caption", caption)
        return self._contents.title if given is None else given


def checked_digits(digits: int | None) -> int | None:
    """A number of significant digits, or None."""
    if digits is not None and not (isinstance(digits, int) and 1 <= digits <= MOST_DIGITS):
        raise InputError(f"digits must be a whole number from 1 to {MOST_DIGITS}; got {digits!r}")
    return digits


def _text(name: str, value: str | None) -> str | None:
    if value is not None and not isinstance(value, str):
        raise InputError(f"{name} must be text; got {value!r}")
    return value

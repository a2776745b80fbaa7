"""Tables in LaTeX that need only booktabs. A wide one is split into panels, and a long one into pages."""

import math
import re
import textwrap
from collections.abc import Iterator

from dpbounds.errors import InputError
from dpbounds.report.escaping import latex_text
from dpbounds.report.tables.layout import Cell, Gap, Group, Layout, Number
from dpbounds.report.tables.model import Formula

# The text block of LaTeX's article class, in digits and lines of \footnotesize.
_DIGITS_ACROSS, _LINES_DOWN = 80, 54
# One column of the same class with the option twocolumn.
_DIGITS_IN_A_COLUMN = 52
_COLUMN_GAP, _HEAD_LINES, _HEADING_WRAP = 2, 6, 16
# The height of a formula, by the number of fractions in it.
_FORMULA_LINES = (1.5, 2.5, 2.7, 3.2, 3.7)
# LaTeX stops when too many floats are waiting for a page.
_FLOATS_AT_ONCE = 8


def latex(layout: Layout, caption: str, label: str | None, *, standalone: bool) -> str:
    """One `table` float, or several if it needs several pages; as a whole document if `standalone`.

    `caption` is LaTeX already. A table that is too wide for one of two columns is a `table*`.
    """
    if label is not None and not re.fullmatch(r"[A-Za-z0-9:._/+ -]+", label):
        raise InputError(f"label may hold only ASCII letters, digits, spaces and : . _ / + -; got {label!r}")
    title = rf"\caption{{{caption}}}" + (rf"\label{{{label}}}" if label else "")
    notes = " ".join(map(_prose, layout.notes))
    narrow = not _has_formulas(layout.groups) and sum(map(_width, layout.groups)) <= _DIGITS_IN_A_COLUMN
    kind, across = ("table", _DIGITS_IN_A_COLUMN) if narrow else ("table*", _DIGITS_ACROSS)
    reserved = math.ceil((1.5 * min(len(caption), 400) + sum(map(len, layout.notes))) / across)
    room = max(_LINES_DOWN - reserved, _LINES_DOWN // 2)
    if len(pages := list(_pages(layout, room))) > 1:
        # Heights are estimates, so a table that needs more pages anyway leaves some space on each.
        pages = list(_pages(layout, room - (13 if _has_formulas(layout.groups) else 2)))
    lines = [r"% Needs \usepackage{booktabs}."]
    if standalone:
        lines = [r"\documentclass{article}", r"\usepackage{booktabs}", r"\begin{document}"]
    for number, page in enumerate(pages):
        lines += [rf"\begin{{{kind}}}[{'htbp' if len(pages) == 1 else 'p'}]", r"\centering"]
        lines += [r"\tablename~\thetable, continued.\par" if number else title]
        lines += [r"\footnotesize\setlength{\tabcolsep}{4pt}", *page]
        lines += [rf"\medskip\parbox{{\linewidth}}{{\raggedright {notes}}}"] if notes else []
        lines += [rf"\end{{{kind}}}", *[r"\clearpage"] * (number % _FLOATS_AT_ONCE == _FLOATS_AT_ONCE - 1)]
    return "\n".join([*lines, *[r"\end{document}"] * standalone]) + "\n"


def _prose(note: str) -> str:
    """A note, with its subscripts, exponents and comparisons set as maths."""
    text = re.sub(r"\$(\\[a-z]+)\$([xy])\b", r"$\1_\2$", latex_text(note))
    text = re.sub(r"\b\d(\.\d+)?e[-+]?\d+\b", lambda found: f"${_number(found[0], bare=True)}$", text)
    return text.replace(r" \textless{} ", " $<$ ").replace(" = ", "~=~")


def _has_formulas(groups: list[Group]) -> bool:
    return any(group.column.style == "formula" for group in groups)


def _pages(layout: Layout, room: int) -> Iterator[list[str]]:
    """The tabulars of each page."""
    columns = ([_height(line[0], group.column.width) for line in group.cells] for group in layout.groups)
    heights = [max(line) for line in zip(*columns, strict=True)]
    page: list[str] = []
    left: float = room
    for panel in _panels(layout.groups):
        start = 0
        while start < len(heights):
            if page and sum(heights[start : start + room]) + _HEAD_LINES > left:
                yield page
                page, left = [], room
            left -= _HEAD_LINES + heights[start]
            stop = start + 1
            while stop < len(heights) and heights[stop] <= left:
                left, stop = left - heights[stop], stop + 1
            page += _tabular(panel, range(start, stop))
            start = stop
    yield page


def _height(cell: Cell, width: float | None) -> float:
    """An estimate, in lines."""
    if isinstance(cell, Formula):
        signs = len(re.findall(r"\w+|[-+=,]", cell.text))
        lines = math.ceil(signs / (width * _DIGITS_ACROSS * 0.85)) if width else 1
        return lines * _FORMULA_LINES[min(cell.latex.count(r"\frac"), 4)]
    if width and isinstance(cell, str):
        return 0.5 + math.ceil(len(cell) / (width * _DIGITS_ACROSS * 1.1))
    return 1


def _panels(groups: list[Group]) -> list[list[Group]]:
    """The columns in sets that fit the line, each led by those that say which row is which."""
    if _has_formulas(groups):
        return [groups]
    keys = [group for group in groups if group.column.key]
    room = _DIGITS_ACROSS + _COLUMN_GAP - sum(map(_width, keys))
    panels: list[list[Group]] = []
    left = 0.0
    for group in (each for each in groups if not each.column.key):
        if (width := _width(group)) > left:
            panels.append([*keys])
            left = room
        panels[-1].append(group)
        left -= width
    return panels or [keys]


def _width(group: Group) -> float:
    """An estimate, in digits."""

    def of(cell: Cell) -> float:
        if isinstance(cell, Number):
            return len(cell.text) + 2 * ("e" in cell.text) + cell.vacuous + len(cell.text) // 4 * 0.4
        return len(cell) if isinstance(cell, str) else 5

    heading = 2 if group.column.symbol else max(map(len, _heading_lines(group)))
    widths = (max(5 * bool(group.calibrations), *map(of, cells)) for cells in zip(*group.cells, strict=True))
    return max(heading + _COLUMN_GAP, sum(width + _COLUMN_GAP for width in widths))


def _heading_lines(group: Group) -> list[str]:
    width = _HEADING_WRAP * max(1, len(group.calibrations))
    return textwrap.wrap(group.column.heading, width, break_long_words=False, break_on_hyphens=False) or [""]


def _tabular(groups: list[Group], lines: range) -> Iterator[str]:
    has_formulas = _has_formulas(groups)
    # The box keeps a table that is a little too wide centred on the page.
    yield rf"\medskip\makebox[\linewidth]{{\begin{{tabular}}{{@{{}}{''.join(map(_alignment, groups))}@{{}}}}"
    yield r"\toprule"
    yield from _head(groups)
    yield r"\midrule"
    columns = [_column(group, side, lines) for group in groups for side in range(len(group.cells[0]))]
    for line, cells in zip(lines, zip(*columns, strict=True), strict=True):
        yield " & ".join(cells) + r" \\" + r" \addlinespace" * (has_formulas and line != lines[-1])
    yield r"\bottomrule"
    yield r"\end{tabular}}\par"


def _alignment(group: Group) -> str:
    return "l" if group.column.style in ("text", "formula") else "r" * max(1, len(group.calibrations))


def _head(groups: list[Group]) -> Iterator[str]:
    upper, rules = [], []
    lower: list[str] = []
    for group in groups:
        symbol = group.column.symbol
        heading = f"${symbol}$" if symbol else r"\\".join(map(latex_text, _heading_lines(group)))
        if r"\\" in heading:
            heading = rf"\begin{{tabular}}[b]{{@{{}}r@{{}}}}{heading}\end{{tabular}}"
        if count := len(group.calibrations):
            upper.append(rf"\multicolumn{{{count}}}{{c}}{{{heading}}}")
            rules.append(rf"\cmidrule(l){{{len(lower) + 1}-{len(lower) + count}}}")
            lower += group.calibrations
        else:
            upper.append("")
            lower.append(heading)
    if rules:
        yield " & ".join(upper) + r" \\"
        yield " ".join(rules)
    yield " & ".join(lower) + r" \\"


def _column(group: Group, side: int, lines: range) -> list[str]:
    """One column's cells. Its numbers line up at the decimal point, and its daggers stand outside them."""
    cells = [group.cells[line][side] for line in lines]
    numbers = [cell for cell in cells if isinstance(cell, Number)]
    bare = all(each.text.startswith("1e") for each in numbers)
    most = max((_tail(each) for each in numbers), key=len, default="")
    daggers = any(each.vacuous for each in numbers)

    def written(number: Number) -> str:
        missing = most[: len(most) - len(_tail(number))] if "e" in number.text else most[len(_tail(number)) :]
        padding = missing and (f"$^{{{missing}}}$" if "e" in number.text else missing)
        padding += r"\dag" * (daggers and not number.vacuous)
        shown = f"${_number(number.text, bare=bare)}$" + r"\dag" * number.vacuous
        return shown + rf"\phantom{{{padding}}}" * bool(padding)

    return [written(cell) if isinstance(cell, Number) else _cell(cell, group.column.width) for cell in cells]


def _tail(number: Number) -> str:
    """The part of a number that differs in length along a column: its exponent, or its decimals."""
    mantissa, _, exponent = number.text.partition("e")
    return str(int(exponent)) if exponent else "".join(mantissa.partition(".")[1:])


def _cell(cell: Gap | Formula | str, width: float | None) -> str:
    if isinstance(cell, Gap):
        return f"---\\,({cell.note})"
    if isinstance(cell, Formula):
        # A line breaks after a plus if it can, and otherwise inside a product, where \* prints a ×.
        breakable = cell.latex.replace(r" \left(", r" \*\left(").replace(r"} \min", r"} \*\min")
        text = (
            rf"\binoppenalty=0 \hyphenpenalty=999 $\displaystyle {breakable}$" if width else f"${cell.latex}$"
        )
    else:
        text = _prose(cell) if width else latex_text(cell)
    return rf"\parbox[t]{{{width}\linewidth}}{{\raggedright {text}}}" if width else text


def _number(text: str, *, bare: bool) -> str:
    """A number as maths. With `bare`, a power of ten has no factor of 1 before it."""
    mantissa, _, exponent = text.partition("e")
    if exponent:
        return ("" if bare and mantissa == "1" else rf"{mantissa}{{\times}}") + f"10^{{{int(exponent)}}}"
    return f"{int(text):,}".replace(",", r"\,") if text.isdecimal() else text

"""Tables in GitHub's Markdown, padded so that they also read as plain text."""

import unicodedata

from dpbounds.report.escaping import markdown_text
from dpbounds.report.tables.layout import Cell, Gap, Layout, Number
from dpbounds.report.tables.model import Formula

# One long formula should not stretch every line.
_MOST_PADDING = 60


def markdown(layout: Layout, caption: str) -> str:
    """The caption, which is Markdown already, the table and a list of its notes."""
    columns = []
    for group in layout.groups:
        headings = [f"{group.column.heading}, {name}" for name in group.calibrations]
        for position, heading in enumerate(headings or [group.column.heading]):
            texts = [markdown_text(heading), *(_cell(line[position]) for line in group.cells)]
            columns.append(_padded(texts, left=group.column.style in ("text", "formula")))
    lines = [f"| {' | '.join(line)} |" for line in zip(*columns, strict=True)]
    notes = [f"- {markdown_text(note)}" for note in layout.notes]
    return "\n\n".join(filter(None, [caption, "\n".join(lines), "\n".join(notes)])) + "\n"


def _cell(cell: Cell) -> str:
    if isinstance(cell, Number):
        return cell.text + "†" * cell.vacuous
    if isinstance(cell, Gap):
        return f"— ({cell.note})"
    if isinstance(cell, Formula):
        # A bar would end the cell, and an angle bracket could open a tag.
        maths = cell.latex.replace("|", r"\vert ").replace("<", r"\lt ").replace(">", r"\gt ")
        return f"${maths.strip()}$"
    return markdown_text(cell)


def _padded(texts: list[str], *, left: bool) -> list[str]:
    """A column's heading, rule and cells, at one width."""
    lengths = [
        len(text) if text.isascii() else sum(not unicodedata.combining(c) for c in text) for text in texts
    ]
    width = min(max(3, *lengths), _MOST_PADDING)
    spaces = (" " * (width - length) for length in lengths)
    heading, *cells = (text + pad if left else pad + text for text, pad in zip(texts, spaces, strict=True))
    return [heading, "-" * width if left else "-" * (width - 1) + ":", *cells]

"""Tables as text and as HTML. They are never wrapped or cut, so a number is always shown whole."""

import html
from collections.abc import Container, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Rows of text, the header first. The columns numbered in `right` align to the right."""

    rows: Sequence[Sequence[str]]
    right: Container[int] = ()
    title: str = ""
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        lines = [self.title] if self.title else []
        for row in self.rows:
            padded = (
                cell.rjust(width) if index in self.right else cell.ljust(width)
                for index, (cell, width) in enumerate(zip(row, widths, strict=True))
            )
            lines.append("  ".join(padded).rstrip())
        return "\n".join([*lines, *self.notes])

    def as_html(self) -> str:
        """The same title, cells and notes, with all their text escaped."""
        lines = [f"<caption>{html.escape(self.title)}</caption>"]
        for number, row in enumerate(self.rows):
            tag, cells = "td" if number else "th", ""
            for index, cell in enumerate(row):
                side = "right" if index in self.right else "left"
                cells += f'<{tag} style="text-align: {side}">{html.escape(cell)}</{tag}>'
            lines.append(f"<tr>{cells}</tr>")
        notes = [f"<p>{html.escape(note)}</p>" for note in self.notes]
        return "\n".join(["<table>", *lines, "</table>", *notes])


@dataclass(frozen=True, repr=False)
class Report:
    """Tables that show themselves: as text in a terminal, and as HTML in a notebook."""

    tables: Sequence[Table]

    def __repr__(self) -> str:
        return "\n".join(map(str, self.tables))

    def _repr_html_(self) -> str:
        # These classes keep MathJax 2 and 3 from reading a name with $ signs as mathematics.
        tables = "\n".join(table.as_html() for table in self.tables)
        return f'<div class="tex2jax_ignore mathjax_ignore">\n{tables}\n</div>'

"""What the commands' tables share."""

from collections.abc import Iterable, Sequence

from qsim_codes.tables import Table


def print_table(rows: Iterable[Sequence[object]], *, right: Iterable[int] = ()) -> None:
    """Print rows in columns, with the columns numbered in `right` aligned to the right."""
    print(Table([[str(cell) for cell in row] for row in rows], set(right)))


def format_bounds(low: int, high: int) -> str:
    """One number if the bounds meet, and otherwise both."""
    return str(low) if low == high else f"{low} to {high}"

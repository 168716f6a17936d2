"""The cells of one file or sheet, before any meaning is given to them."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from alphacut.models.errors import InputError
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.names import tidy

# A float is a number that the file itself typed as one. An empty cell is "".
Cell = str | float
# Text that a spreadsheet would run. In a CSV file it is written behind an apostrophe.
FORMULA = re.compile(r"'*\s*[=+\-@]|[\t\r]")


@dataclass(frozen=True)
class CellGrid:
    """The rows of a file or sheet, which need not be equally long."""

    rows: Sequence[Sequence[Cell]]
    lines: Sequence[int]  # the number by which an editor shows each row
    separator: str = ""  # none in a workbook or in Parquet
    guessed_encoding: bool = False
    # Under the number of a column, the first and last line of each cell that is merged downwards.
    merged: Mapping[int, Sequence[tuple[int, int]]] = field(default_factory=dict)


def shown(cell: Cell) -> str:
    """A cell as tidy text, as a spreadsheet would show it."""
    if isinstance(cell, str):
        return tidy(cell[1:] if cell[:1] == "'" and FORMULA.match(cell) else cell)
    return str(int(cell)) if cell.is_integer() else f"{cell:.15g}"


def quoted(cell: Cell) -> str:
    """A cell for a message, cut short if it is long."""
    text = "".join(sign if sign.isprintable() else "?" for sign in shown(cell)[:61])
    return f"'{text[:60]}…'" if len(text) > 60 else f"'{text}'"


def check_cells(count: int, origin: str) -> None:
    """Refuse a table with more cells than the limit."""
    if count > limits.MAX_CELLS:
        raise InputError(
            f"{origin}: it spans {count:,} cells, and the limit is {limits.MAX_CELLS:,}. Delete "
            "stray cells far from the table, or leave out an index along which nothing varies."
        )

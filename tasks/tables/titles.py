"""Where a table starts, under its titles."""

from collections import Counter
from collections.abc import Sequence

from alphacut.tasks.tables.grid import Cell, shown
from alphacut.tasks.tables.names import index_named, role
from alphacut.tasks.tables.spelling import is_number


def find_header(rows: Sequence[Sequence[Cell]], index: tuple[str, ...] | None) -> int:
    """The position of the headings among the first rows, under any titles."""
    filled = [[text for cell in row if (text := shown(cell))] for row in rows]
    with_numbers = [at for at, row in enumerate(filled) if any(map(is_number, row))]
    widths = Counter(len(filled[at]) for at in with_numbers) or Counter(map(len, filled))
    width = max(widths, key=lambda count: (widths[count], count))
    candidates = [
        at
        for at, row in enumerate(filled)
        if (len(row) > 1 or width == 1 or role(row[0]) == "value") and not row[0].endswith(":")
    ]
    for at in candidates:
        row = filled[at]
        if at not in with_numbers and any(map(role, row)):
            if (
                at + 1 in candidates
                and at + 1 not in with_numbers
                and _outdoes(filled[at + 1], row)
            ):
                continue
            # Not under a row of numbers as wide as the table: that would drop data in silence.
            if sum(len(filled[above]) >= max(width, 3) for above in with_numbers if above < at) < 2:
                return at
        elif len(row) >= width > 1 and any(index_named(text, index or ()) for text in row):
            return at
    if width == 1:
        return max(with_numbers[0] - 1, 0) if with_numbers else 0
    for at in candidates:
        row = filled[at]
        no_corner = len(row) == width - 1 and not shown(rows[at][0])
        if not row[0].startswith("#") and (len(row) >= width or no_corner):
            return at
    return 0


def _outdoes(row: list[str], above: list[str]) -> bool:
    """Whether the row above only groups this row's headings."""
    return len(row) > len(above) and any(map(role, row))

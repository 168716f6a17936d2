"""Where a table starts, under its titles."""

from collections import Counter
from collections.abc import Sequence

from alphacut.tasks.tables.cells import Cell, shown
from alphacut.tasks.tables.formulas import formula_fault
from alphacut.tasks.tables.missing import is_mark
from alphacut.tasks.tables.names import ROW_LABELS, canonical, index_named, role
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.period_names import is_period, is_year


def find_header(rows: Sequence[Sequence[Cell]], index: tuple[str, ...] | None) -> int:
    """The position of the headings among the first rows, under any titles."""
    filled = [[text for cell in row if (text := shown(cell))] for row in rows]
    for i, row in enumerate(filled):
        if canonical(row[0]) in ROW_LABELS:
            return i
    with_numbers = [
        i
        for i, row in enumerate(filled)
        # In a matrix, a place with no lane has only dashes.
        if any(map(_stands_for_number, row)) or (i and row[1:] and all(map(is_mark, row[1:])))
    ]
    widths = Counter(len(filled[i]) for i in with_numbers) or Counter(map(len, filled))
    width = max(widths, key=lambda count: (widths[count], count))
    candidates = [
        i
        for i, row in enumerate(filled)
        if (len(row) > 1 or width == 1 or role(row[0]) == "value") and not row[0].endswith(":")
    ]
    for i in candidates:
        row = filled[i]
        if i not in with_numbers and any(map(role, row)):
            below = filled[i + 1] if i + 1 in candidates and i + 1 not in with_numbers else []
            wider = len(below) > len(row) and (len(below) >= width or any(map(role, below)))
            if wider or (len(below) == len(row) > 1 and role(below[-1]) == "value"):
                continue  # this row only groups the headings below it
            # Not under a row of numbers as wide as the table: that would drop data in silence.
            if sum(len(filled[above]) >= max(width, 3) for above in with_numbers if above < i) < 2:
                return i
        elif index and len(row) >= width > 1 and any(index_named(text, index) for text in row):
            return i
    if width == 1:
        return max(with_numbers[0] - 1, 0) if with_numbers else 0
    for i in candidates:
        row = filled[i]
        below = filled[i + 1] if i + 1 < len(filled) else []
        # Years or quarters may stand over the months, and so may the headings of their totals.
        if _names_periods(below, width) and (_are_years(row) or sum(map(is_period, row)) > 1):
            return i + 1
        no_corner = len(row) == width - 1 and not shown(rows[i][0])
        if not row[0].startswith("#") and (len(row) >= width or no_corner):
            return i
    return 0


def _names_periods(row: Sequence[str], width: int) -> bool:
    periods = sum(map(is_period, row))
    return not any(map(is_number, row)) and periods > 1 and 2 * periods >= width


def _are_years(row: Sequence[str]) -> bool:
    numbers = list(filter(is_number, row))
    return bool(numbers) and all(map(is_year, numbers))


def _stands_for_number(text: str) -> bool:
    return is_number(text) or bool(formula_fault(text))

"""Whether 1.234 is about one or about a thousand, from the evidence around it."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress

from alphacut.tasks.tables.column import BLOCK, in_order
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.number_format import readings, split_points
from alphacut.tasks.tables.sources import TableSource

Mark = str | None  # a decimal mark, or None if nothing shows it


def decimal_marks(tables: Sequence[tuple[TableSource, Entries]], stated: Mark) -> list[Mark]:
    """The decimal mark of each table. `stated` is the study's, if it names one."""
    points = [
        _points({group.pattern for groups in entries.patterns.values() for group in groups})
        for _, entries in tables
    ]
    # The marks that some number cannot be read without, as in 0,5 or 1,234,567.
    needed = [{min(ways) for ways in map(readings, group) if len(ways) == 1} for group in points]
    separators = [source.grid.separator for source, _ in tables]
    marks = []
    for i, separator in enumerate(separators):
        signs = "".join(points[i])
        if len(needed[i]) == 1:
            mark: Mark = min(needed[i])
        elif needed[i] or stated:
            mark = stated
        elif (separator in (",", " ") and "." in signs) or not re.search("[.,]", signs):
            mark = "."
        elif not (mark := _by_size(tables[i][1])):
            # Files with the same separator were most likely saved by the same program.
            alike = [needed[j] for j, other in enumerate(separators) if other == separator]
            around = set().union(*alike)
            mark = min(around) if len(around) == 1 else None
        marks.append(mark)
    return marks


def _points(cells: Iterable[str]) -> set[str]:
    points = set()
    for cell in cells:
        with suppress(ValueError):
            points.update(split_points(cell))
    return points


def _by_size(entries: Entries) -> Mark:
    """Beside 900, the number 1.080 has a thousands separator: no format pads only some numbers."""
    texts = (column.texts[in_order(column.codes.astype(int))] for column in entries.cells.values())
    text = "\n".join(cell for cells in texts for cell in cells[:BLOCK].tolist())
    groups = set(re.findall(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d\d0(?!\d)", text))
    whole = set(map(len, re.findall(r"(?<![\d.,])\d+(?![.,]?\d)", text)))
    if len(groups) == 1 and max(whole, default=0) == 3:
        return "," if groups == {"."} else "."
    return None

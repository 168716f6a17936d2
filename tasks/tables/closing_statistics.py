"""Rows and columns at the end of a table that give the least or greatest of it, or its count."""

from collections.abc import Callable
from typing import Any

import numpy as np

from alphacut.tasks.tables.column import in_order
from alphacut.tasks.tables.names import PARAMETERS, heading
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.suspects import likely_values
from alphacut.tasks.tables.table_format import TableFormat
from alphacut.tasks.tables.total_words import says_total

MAX_CLOSING = 8  # labels at the end that are looked at
MAX_SLICES = 20  # in which each is checked
_STATISTICS: dict[str, Callable[[Any], Any]] = {
    **dict.fromkeys(("min", "minimum"), np.min),
    **dict.fromkeys(("max", "maximum"), np.max),
    **dict.fromkeys(("count", "anzahl"), len),
    "median": np.median,
}


def closing_statistics(table: ParsedTable, index: str, stated: TableFormat) -> list[int]:
    """The codes of the last labels that are named after a statistic, if each of them is that.

    Max is a name too, so one such label alone is data.
    """
    column = table.columns[index]
    if index == PARAMETERS or _STATISTICS.keys().isdisjoint(
        heading(label) for label in column.labels[-MAX_CLOSING:]
    ):
        return []
    closing = []
    for code in in_order(column.codes)[::-1][:MAX_CLOSING].tolist():
        if heading(label := column.labels[code]) not in _STATISTICS and not says_total(label):
            break
        closing.append(code)
    plain, values = ~np.isin(column.codes, closing), likely_values(table)
    slices = table.keys(name for name in table.columns if name != index)
    found = []
    for code in reversed(closing):
        statistic = _STATISTICS.get(heading(column.labels[code]))
        if statistic is None or stated.keeps(column.labels[code]):
            continue
        for entry in np.flatnonzero(column.codes == code)[:MAX_SLICES].tolist():
            others = values[plain & (slices == slices[entry])]
            if len(others) < 2 or not np.isclose(statistic(others), values[entry]):
                return []
        found.append(code)
    return found if len(closing) > 1 else []

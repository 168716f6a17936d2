"""The account of a table that `alphacut check` and the report give."""

import numpy as np

from alphacut.models.reading import Reading
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.tables.names import is_time
from alphacut.tasks.tables.parsed import ParsedTable


def reading_of(table: ParsedTable) -> Reading:
    """Sum up a table whose labels have been put in order."""
    used = {
        index: np.flatnonzero(np.bincount(column.codes)).tolist()
        for index, column in table.columns.items()
    }
    count = len(table.rows)
    return Reading(
        table.origin,
        {index: len(codes) for index, codes in used.items()},
        {
            index: [table.columns[index].labels[code] for code in codes]
            for index, codes in used.items()
            if is_time(index)
        },
        count,
        float(table.numbers.min()) if count else None,
        float(table.numbers.max()) if count else None,
        float(most_likely(table.numbers).sum()),
        table.notes,
        table.warnings,
    )

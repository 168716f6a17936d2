"""The account of a table that `alphacut check` and the report give."""

import numpy as np

from alphacut.models.reading import Reading
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.tables.names import TIME_WORDS
from alphacut.tasks.tables.parsed import ParsedTable


def reading_of(table: ParsedTable) -> Reading:
    """Sum up a table whose labels have been put in order."""
    used = {
        index: [column.labels[code] for code in np.flatnonzero(np.bincount(column.codes))]
        for index, column in table.columns.items()
    }
    count = len(table.rows)
    return Reading(
        table.origin,
        {index: len(labels) for index, labels in used.items()},
        {index: labels for index, labels in used.items() if index in TIME_WORDS},
        count,
        float(table.numbers.min()) if count else None,
        float(table.numbers.max()) if count else None,
        float(most_likely(table.numbers).sum()),
        table.notes,
    )

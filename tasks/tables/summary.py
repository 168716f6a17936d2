"""The account of a table that `alphacut check` and the report give."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from alphacut.models.data import Data
from alphacut.models.reading import Reading
from alphacut.models.uncertainty.fuzzy import most_likely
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
            if table.has_periods(index)
        },
        count,
        float(table.numbers.min()) if count else None,
        float(table.numbers.max()) if count else None,
        float(most_likely(table.numbers).sum()),
        table.notes,
        table.warnings,
    )


def reading_warnings(readings: Mapping[str, Reading]) -> list[str]:
    """What was decided on evidence that the user should see."""
    # The columns of a master sheet share its warnings.
    places = {name: reading.origin.partition(", column '")[0] for name, reading in readings.items()}
    found = (f"{places[name]}: {text}" for name in readings for text in readings[name].warnings)
    return list(dict.fromkeys(found))


def seen_from(data: Data, study_file: Path | None) -> Data:
    """The data with its files named as the study names them, wherever the study is moved to."""
    if study_file is None or study_file.parent == Path():
        return data
    folder = f"{study_file.parent}{os.sep}"
    return replace(
        data,
        readings={
            name: replace(reading, origin=reading.origin.removeprefix(folder))
            for name, reading in data.readings.items()
        },
        passed_over=[note.replace(f" {folder}", " ", 1) for note in data.passed_over],
    )

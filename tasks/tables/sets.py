"""The sets: labels matched across the tables, in order."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.data import Label
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import TIME_WORDS
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.periods import time_keys

_WHOLE = re.compile(r"([-+]?[0-9]{1,18})(?:[.,]00?)?")


def unify_labels(tables: Sequence[ParsedTable], faults: FaultLog) -> list[ParsedTable]:
    """The tables with one list of labels for each index, which their codes all point into."""
    all_columns = [dict(table.columns) for table in tables]
    for index in dict.fromkeys(name for table in tables for name in table.columns):
        holders = [columns for columns in all_columns if index in columns]
        used = [columns[index] for columns in holders]
        spelt = list(dict.fromkeys(old.labels[code] for old in used for code in old.used()))
        keys: Sequence[Hashable] = [_identity(label) for label in spelt]
        order = list(dict.fromkeys(keys))
        if index in TIME_WORDS and spelt:
            try:
                if times := time_keys(spelt):
                    keys, order = times, [*sorted(set(times))]
            except ValueError as error:
                origin = next(table.origin for table in tables if index in table.columns)
                faults.add(origin, None, str(error))
        first = dict(zip(reversed(keys), reversed(spelt), strict=True))
        labels = [first[key] for key in order]
        places = {key: i for i, key in enumerate(order)}
        codes = {label: places[key] for label, key in zip(spelt, keys, strict=True)}
        for columns, old in zip(holders, used, strict=True):
            moved = np.array([codes.get(label, -1) for label in old.labels], dtype=np.intp)
            columns[index] = LabelColumn(labels, moved[old.codes])
    return [replace(table, columns=new) for table, new in zip(tables, all_columns, strict=True)]


def _identity(label: str) -> Hashable:
    # A spreadsheet turns 007 into 7, and a script may turn 7 into 7.0.
    return int(whole[1]) if (whole := _WHOLE.fullmatch(label)) else label.casefold()


def sets_of(tables: Sequence[ParsedTable]) -> dict[str, list[Label]]:
    """The sets of tables whose labels have been unified."""
    spelt = {index: column.labels for table in tables for index, column in table.columns.items()}
    return {index: _typed(labels, index) for index, labels in spelt.items()}


def _typed(labels: Sequence[str], index: str) -> list[Label]:
    values = [_identity(label) for label in labels]
    # A code such as 007 keeps its zeros.
    codes = index not in TIME_WORDS and any(re.match(r"0\d", label) for label in labels)
    whole = all(isinstance(value, int) for value in values)
    return values if whole and not codes else list(labels)

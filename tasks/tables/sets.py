"""The sets: labels matched across the tables, in order."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.data import Label
from alphacut.tasks.tables.faults import Faults
from alphacut.tasks.tables.names import TIME_WORDS
from alphacut.tasks.tables.periods import moments
from alphacut.tasks.tables.sheet import Column, Sheet

_WHOLE = re.compile(r"([-+]?[0-9]{1,18})(?:[.,]00?)?")


def share_labels(sheets: Sequence[Sheet], faults: Faults) -> list[Sheet]:
    """The sheets with one list of labels for each index, which their codes all point into."""
    columns = [dict(sheet.columns) for sheet in sheets]
    for index in dict.fromkeys(name for sheet in sheets for name in sheet.columns):
        holders = [of for of in columns if index in of]
        spelt = list(
            dict.fromkeys(of[index].labels[code] for of in holders for code in of[index].used())
        )
        keys: Sequence[Hashable] = [_identity(label) for label in spelt]
        order = list(dict.fromkeys(keys))
        if index in TIME_WORDS and spelt:
            try:
                if times := moments(spelt):
                    keys, order = times, [*sorted(set(times))]
            except ValueError as error:
                origin = next(sheet.origin for sheet in sheets if index in sheet.columns)
                faults.add(origin, None, str(error))
        first = dict(zip(reversed(keys), reversed(spelt), strict=True))
        labels = [first[key] for key in order]
        places = {key: at for at, key in enumerate(order)}
        codes = {label: places[key] for label, key in zip(spelt, keys, strict=True)}
        for of in holders:
            moved = np.array([codes.get(label, -1) for label in of[index].labels], dtype=np.intp)
            of[index] = Column(labels, moved[of[index].codes])
    return [replace(sheet, columns=of) for sheet, of in zip(sheets, columns, strict=True)]


def _identity(label: str) -> Hashable:
    # A spreadsheet turns 007 into 7, and a script may turn 7 into 7.0.
    return int(whole[1]) if (whole := _WHOLE.fullmatch(label)) else label.casefold()


def sets_of(sheets: Sequence[Sheet]) -> dict[str, list[Label]]:
    """The sets of sheets that share their labels."""
    spelt = {index: of.labels for sheet in sheets for index, of in sheet.columns.items()}
    return {index: _typed(labels, index) for index, labels in spelt.items()}


def _typed(labels: Sequence[str], index: str) -> list[Label]:
    values = [_identity(label) for label in labels]
    # A code such as 007 keeps its zeros.
    codes = index not in TIME_WORDS and any(re.match(r"0\d", label) for label in labels)
    whole = all(isinstance(value, int) for value in values)
    return values if whole and not codes else list(labels)

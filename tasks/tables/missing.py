"""The entries that a table lacks, where the study says that they are closed lanes or 0.

A *gap* is an entry that has its labels and no number: an empty cell, or a dash. It is kept until
the sets are known, since it may be all that names a period or a place.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.data import Missing, Parameter
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.cells import quoted, shown
from alphacut.tasks.tables.column import Column
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import ACROSS, canonical, heading, is_time
from alphacut.tasks.tables.notes import in_a_list
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.table_format import setting

_NOTHING = r"[-\u2010-\u2015−._/]*|n[./]?a\.?|nan|<na>|none|null|nil"
_MARKS: dict[Missing, re.Pattern[str]] = {
    "zero": re.compile(_NOTHING, re.IGNORECASE),
    "closed": re.compile(rf"{_NOTHING}|[x×✗]|no|false|closed|\+?(inf|infinity|∞)", re.IGNORECASE),
}
MAX_NAMED = 5  # places without a lane that a note names


def is_mark(text: str) -> bool:
    """Whether a cell's text could stand for an entry that is missing."""
    return bool(_MARKS["closed"].fullmatch(text))


def _marks(column: Column, missing: Missing) -> Flags:
    """Which of a column's texts say that there is no number."""
    marks = np.zeros(len(column.texts), dtype=bool)
    # A mark has no digit, which rules out nearly every text at once.
    wordy = np.strings.strip(column.texts, "0123456789") == column.texts
    for i in np.flatnonzero(wordy).tolist():
        marks[i] = bool(_MARKS[missing].fullmatch(shown(column.texts[i])))
    return marks


def with_dashes(columns: Sequence[Column], missing: Missing | None) -> list[Column]:
    """The columns with a dash for each n/a or x, so that those of numbers are seen to be so."""
    plain = list(columns)
    for i, column in enumerate(columns[1:], 1) if missing else ():
        marks = _marks(column, missing or "zero") & (column.texts != "")
        plain[i] = replace(column, texts=np.where(marks, "-", column.texts))
    return plain


def _gaps_in(column: Column, missing: Missing) -> Flags:
    gaps: Flags = _marks(column, missing)[column.codes] & ~column.typed
    if missing == "closed" and column.floats is not None:
        gaps |= column.floats == math.inf
    return gaps


def with_gaps(table: ParsedTable, entries: Entries, missing: Mapping[str, Missing]) -> ParsedTable:
    """A table just parsed from `entries`, with its gaps marked, at 0 and no longer faults.

    `missing` is by canonical name, which in a master sheet is that of a column.
    """
    gaps = np.zeros(len(table.rows), dtype=bool)
    for name, word in missing.items():
        chosen = np.array(name == canonical(table.name))
        if not chosen and ACROSS in table.columns:
            across = table.columns[ACROSS]
            chosen = np.array([heading(text) == name for text in across.labels], bool)[across.codes]
        if chosen.any():
            gaps |= chosen & np.all([_gaps_in(c, word) for c in entries.cells.values()], axis=0)
    if not gaps.any():
        return table
    causes = None if table.causes is None else np.where(gaps, np.array(None), table.causes)
    numbers = np.where(gaps[:, None], 0.0, table.numbers)
    return replace(table, numbers=numbers, causes=causes, gaps=gaps)


def with_more_gaps(table: ParsedTable, columns: dict[str, LabelColumn]) -> ParsedTable:
    """The table with a gap for each of these keys, whose codes point into its own labels."""
    count = len(next(iter(columns.values())).codes)
    return replace(
        table,
        columns={
            index: LabelColumn(column.labels, np.append(column.codes, columns[index].codes))
            for index, column in table.columns.items()
        },
        numbers=np.concatenate([table.numbers, np.zeros((count, 4))]),
        rows=np.append(table.rows, np.zeros(count, dtype=np.intp)),
        gaps=np.append(table.is_gap, np.ones(count, dtype=bool)),
        causes=None if table.causes is None else np.append(table.causes, np.full(count, None)),
    )


def settled(table: ParsedTable, faults: FaultLog, partial: str | None = None) -> ParsedTable:
    """A table whose labels have been unified, without its closed lanes or with all its zeros.

    The labels of the index `partial` that the table never names stay out of it.
    """
    if table.missing is None:
        return table
    if not table.columns:
        if table.missing == "closed":
            message = f"{table.name} is one number, so it has no lanes to close. List its lanes."
            faults.add(table.origin, None, message)
        return table
    shape = [len(column.labels) for column in table.columns.values()]
    size = math.prod(shape)
    if table.missing == "closed":
        table = table.only(~table.is_gap)
        return table.noting(*_closed_notes(table, size))
    if size > limits.MAX_ENTRIES:
        sizes = " × ".join(f"{count:,} {i}s" for count, i in zip(shape, table.columns, strict=True))
        message = (
            f"with its zeros, {table.name} has {sizes}, and the limit is {limits.MAX_ENTRIES:,} "
            "numbers. Use fewer labels, or longer periods."
        )
        faults.add(table.origin, None, message)
        return table
    absent = np.ones(shape, dtype=bool)
    absent[tuple(column.codes for column in table.columns.values())] = False
    for axis, column in enumerate(table.columns.values()):
        if list(table.columns)[axis] == partial:
            np.moveaxis(absent, axis, 0)[np.setdiff1d(np.arange(shape[axis]), column.codes)] = False
    keys = zip(table.columns.items(), np.nonzero(absent), strict=True)
    table = with_more_gaps(table, {i: LabelColumn(old.labels, new) for (i, old), new in keys})
    # In the order of the sets, so that it does not matter which entries had rows.
    table = table.only(np.lexsort([column.codes for column in table.columns.values()][::-1]))
    if not (count := int(table.is_gap.sum())):
        return table
    verbs = "is missing, and counts" if count == 1 else "are missing, and count"
    return table.noting(f"{count:,} of its {len(table.rows):,} entries {verbs} as 0.")


def _closed_notes(table: ParsedTable, size: int) -> list[str]:
    count = size - len(table.rows)
    notes = [f"{count:,} of its {size:,} lanes {'is' if count == 1 else 'are'} closed."]
    for index, column in table.columns.items():
        unused = np.setdiff1d(np.arange(len(column.labels)), column.codes).tolist()
        names = [quoted(column.labels[code]) for code in unused[:MAX_NAMED]]
        names += [f"{len(unused) - MAX_NAMED:,} more"] if unused[MAX_NAMED:] else []
        if names:
            word = "in" if is_time(index) else "for"
            notes.append(f"No lane is open {word} {index} {in_a_list(names)}.")
    if free := int((table.numbers[:, 3] == 0).sum()):
        notes.append(f"{free:,} {'lane is' if free == 1 else 'lanes are'} 0, and so open and free.")
    return notes


def remedy_for_missing(parameter: Parameter) -> str:
    """What a study can say of the entries that a built-in model's table lacks."""
    if parameter.lane:
        line = setting("missing", parameter.name, "closed")
        return f"If there is no such lane, put {line} in the study."
    if parameter.name.endswith("_cost") or parameter.minimum > 0:
        return ""  # a 0 would make the very thing free that the table leaves out
    return (
        f"If what is left out is 0, put {setting('missing', parameter.name, 'zero')} in the study."
    )

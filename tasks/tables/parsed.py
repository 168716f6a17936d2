"""One table as it was written: its labels as text, and its numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Missing
from alphacut.models.reading import Alternative
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import Codes, combined_codes, first_places, in_order
from alphacut.tasks.tables.entries import Entries, SheetLayout
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.formulas import formula_fault
from alphacut.tasks.tables.names import ACROSS, PARAMETERS, is_time
from alphacut.tasks.tables.numbers import parse_numbers
from alphacut.tasks.tables.period_names import are_dates
from alphacut.tasks.tables.sources import TableSource
from alphacut.tasks.tables.table_format import setting

# What pivot tables and scripts write for a label that is missing.
_NO_LABEL = {"", "(blank)", "(empty)", "(Leer)", "(vide)", "nan", "NaN", "<NA>", "NULL"}


@dataclass(frozen=True, eq=False)
class LabelColumn:
    """The label of each entry under one index, as a code into a list of labels."""

    labels: Sequence[str]
    codes: Codes  # the position in `labels` of each entry's label

    def used(self) -> list[str]:
        """The labels that occur, in order of first appearance."""
        order = in_order(self.codes)
        if np.array_equal(order, np.arange(len(self.labels))):
            return list(self.labels)
        return list(map(self.labels.__getitem__, order.tolist()))

    def label(self, entry: int) -> str:
        return self.labels[int(self.codes[entry])]


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A table's entries, each with its labels, its number and its row in the file."""

    name: str
    origin: str
    columns: dict[str, LabelColumn]
    numbers: Floats  # NaN where there is a fault
    rows: Codes
    notes: tuple[str, ...] = ()  # for the table's Reading
    warnings: tuple[str, ...] = ()
    layout: SheetLayout = field(default_factory=SheetLayout)
    # What is wrong with each entry's number. It is no fault in a row that is passed over.
    causes: NDArray[np.object_] | None = None
    alternatives: tuple[Alternative, ...] = ()
    sheet: str = ""  # the origin of the master sheet, if the table is one of its columns
    missing: Missing | None = None  # what the study says of the entries that it lacks
    gaps: Flags | None = None  # the entries that have labels but no number, and stand at 0

    @property
    def is_gap(self) -> Flags:
        return np.zeros(len(self.rows), dtype=bool) if self.gaps is None else self.gaps

    def has_periods(self, index: str) -> bool:
        """Whether an index is about time, by its heading or by its labels."""
        return is_time(index) or (index != PARAMETERS and are_dates(self.columns[index].labels))

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def offering(self, *alternatives: Alternative) -> Self:
        return replace(self, alternatives=(*self.alternatives, *alternatives))

    def only(self, kept: Flags | Codes) -> Self:
        columns = {name: replace(old, codes=old.codes[kept]) for name, old in self.columns.items()}
        causes = None if self.causes is None else self.causes[kept]
        numbers, rows = self.numbers[kept], self.rows[kept]
        gaps = None if self.gaps is None else self.gaps[kept]
        return replace(self, columns=columns, numbers=numbers, rows=rows, causes=causes, gaps=gaps)

    def without(self, index: str) -> Self:
        return replace(self, columns={n: c for n, c in self.columns.items() if n != index})

    def renamed(self, index: str, name: str) -> Self:
        columns = {name if old == index else old: cells for old, cells in self.columns.items()}
        across = name if index in (ACROSS, self.layout.across) else self.layout.across
        trailing = frozenset(name if old == index else old for old in self.layout.trailing)
        spelt = {name if old == index else old: text for old, text in self.layout.spelt.items()}
        layout = replace(self.layout, across=across, trailing=trailing, spelt=spelt)
        return replace(self, columns=columns, layout=layout)

    def first_row(self, index: str, code: int) -> int:
        return int(self.rows[np.argmax(self.columns[index].codes == code)])

    def keys(self, indices: Iterable[str]) -> Codes:
        """A code for each entry, the same for those that agree under these indices."""
        return combined_codes((self.columns[index].codes for index in indices), len(self.rows))

    def count(self, indices: Iterable[str]) -> int:
        """How many entries these indices tell apart."""
        return int(np.count_nonzero(np.bincount(self.keys(indices))))

    def repeats(self) -> list[tuple[int, int]]:
        """Each entry whose labels an earlier entry has, with that entry."""
        keys = self.keys(self.columns)
        firsts = first_places(keys)[keys]
        later = np.flatnonzero(firsts != np.arange(len(keys)))
        return list(zip(later.tolist(), firsts[later].tolist(), strict=True))


def parse_table(source: TableSource, entries: Entries, mark: str | None) -> ParsedTable:
    """Parse the entries with a decimal mark. Their faults wait for `check_numbers`."""
    numbers, faulty = parse_numbers(entries, mark)
    causes = None
    if faulty:
        causes = np.full(len(numbers), None)
        causes[list(faulty)] = np.array(list(faulty.values()), dtype=object)
    return ParsedTable(
        source.name,
        source.origin,
        {index: LabelColumn(*cells.labels) for index, cells in entries.labels.items()},
        numbers,
        entries.rows,
        tuple(entries.notes),
        layout=entries.layout,
        causes=causes,
    )


def check_numbers(table: ParsedTable, faults: FaultLog) -> None:
    """Note each cell that holds no number."""
    if table.causes is not None:
        for entry in np.flatnonzero(table.causes).tolist():
            faults.add(table.origin, table.rows[entry], table.causes[entry])


def with_labels(table: ParsedTable, faults: FaultLog) -> ParsedTable:
    """Note each row that lacks a label or has a formula's error for one, and go on without it."""
    for index, column in table.columns.items():
        text = "\n".join(column.labels)
        if _NO_LABEL.isdisjoint(column.labels) and "#" not in text and "Err:" not in text:
            continue
        for code, label in enumerate(column.labels):
            if label not in _NO_LABEL and not formula_fault(label):
                continue
            if fault := formula_fault(label):
                message = f"the {index} {quoted(label)} {fault}"
            elif label:
                message = f"the {index} is {quoted(label)}. Fill it in, or delete the row."
            else:
                message = f"the {index} is missing. Fill it in, or delete the row."
            lacking = table.columns[index].codes == code
            if lacking.any() and table.count(set(table.columns) - {index}) == len(table.rows) > 1:
                message += (
                    f" If it is no index, put {setting('ignore', table.name, index)} in the study."
                )
            for row in dict.fromkeys(table.rows[lacking].tolist()):
                faults.add(table.origin, row, message)
            table = table.only(~lacking)
    return table


def check_repeats(table: ParsedTable, faults: FaultLog, declared: Sequence[str] = ()) -> None:
    """Note each entry that has the labels of an earlier one."""
    absent = " or ".join(f"'{index}'" for index in declared if index not in table.columns)
    remedy = f"Keep one of them{f', or add a column {absent}' if absent else ''}."
    for entry, first in table.repeats():
        key = ", ".join(
            f"{index} '{column.labels[column.codes[entry]]}'"
            for index, column in table.columns.items()
        )
        message = f"duplicate: {key or table.name} is also in row {table.rows[first]}. {remedy}"
        faults.add(table.origin, table.rows[entry], message)

"""One table as it was written: its labels as text, and its numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.cells import Cell, shown
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.header import TOTAL
from alphacut.tasks.tables.layout import Entries
from alphacut.tasks.tables.names import SCALARS, canonical
from alphacut.tasks.tables.numbers import read_numbers
from alphacut.tasks.tables.sources import TableSource

Codes = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class LabelColumn:
    """The label of each entry under one index, as a code into a list of labels."""

    labels: Sequence[str]
    codes: Codes  # the position in `labels` of each entry's label

    @classmethod
    def from_cells(cls, cells: Sequence[Cell]) -> Self:
        places: dict[str, int] = {}
        codes = {cell: places.setdefault(shown(cell), len(places)) for cell in dict.fromkeys(cells)}
        return cls(list(places), np.fromiter(map(codes.__getitem__, cells), np.intp, len(cells)))

    def used(self) -> list[int]:
        """The codes that occur, in order of first appearance."""
        return list(dict.fromkeys(self.codes.tolist()))


@dataclass(frozen=True, eq=False)
class ParsedTable:
    """A table's entries, each with its labels, its number and its row in the file."""

    name: str
    origin: str
    columns: dict[str, LabelColumn]
    numbers: Floats  # NaN where a fault has been noted
    rows: Codes
    notes: tuple[str, ...] = ()  # for the table's Reading

    def noting(self, *notes: str) -> Self:
        return replace(self, notes=(*self.notes, *notes))

    def only(self, kept: Flags | Codes) -> Self:
        columns = {name: replace(old, codes=old.codes[kept]) for name, old in self.columns.items()}
        return replace(self, columns=columns, numbers=self.numbers[kept], rows=self.rows[kept])

    def first_row(self, index: str, code: int) -> int:
        return int(self.rows[np.argmax(self.columns[index].codes == code)])

    def repeats(self) -> list[tuple[int, int]]:
        """Each entry whose labels an earlier entry has, with that entry."""
        keys = np.zeros(len(self.rows), dtype=np.intp)
        for column in self.columns.values():
            # Numbered afresh each time, so that many indices cannot overflow.
            _, keys = np.unique(keys * len(column.labels) + column.codes, return_inverse=True)
        _, firsts = np.unique(keys, return_index=True)
        later = np.flatnonzero(firsts[keys] != np.arange(len(keys)))
        return list(zip(later.tolist(), firsts[keys[later]].tolist(), strict=True))


def parse_table(
    source: TableSource, entries: Entries, mark: str | None, faults: FaultLog
) -> ParsedTable:
    """Parse the entries with a decimal mark. Totals, and rows without a label, are dropped."""
    name, origin = source.name, source.origin
    numbers = read_numbers(entries, mark, origin, faults)
    columns = {index: LabelColumn.from_cells(cells) for index, cells in entries.labels.items()}
    table = ParsedTable(name, origin, columns, numbers, np.array(entries.rows, dtype=np.intp))
    if canonical(name) != SCALARS:
        table = _without_totals(table)
    for index, column in columns.items():
        if "" in column.labels:
            blank = table.columns[index].codes == column.labels.index("")
            for row in dict.fromkeys(table.rows[blank].tolist()):
                faults.add(origin, row, f"the {index} is missing. Fill it in, or delete the row.")
            table = table.only(~blank)
    return table


def _without_totals(table: ParsedTable) -> ParsedTable:
    """Rows labelled Total are dropped, if they do add up to the others."""
    for column in table.columns.values():
        codes = [i for i, label in enumerate(column.labels) if TOTAL.fullmatch(canonical(label))]
        totals = np.isin(column.codes, codes)
        if totals.any() and len(column.labels) > len(codes):
            sums = table.numbers[totals].sum(axis=0), table.numbers[~totals].sum(axis=0)
            if np.allclose(*sums, rtol=1e-3, atol=0):  # the cells may be shown rounded
                return table.only(~totals)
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

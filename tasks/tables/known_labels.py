"""Which labels the tables have under each named index, by which an unnamed one is recognised."""

from collections.abc import Container, Iterable, Sequence
from typing import Self

from alphacut.tasks.tables.names import ACROSS, PARAMETERS, PERIOD, is_open
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.period_names import is_period
from alphacut.tasks.tables.sets import label_identity
from alphacut.tasks.tables.total_words import claims_among


class KnownLabels:
    """The labels of some tables, in one letter case and without their totals."""

    def __init__(self, tables: Sequence[ParsedTable]) -> None:
        self._tables = tables
        self._sets: dict[str, set[str]] = {}
        self.indices = [
            name
            for name in dict.fromkeys(name for table in tables for name in table.columns)
            if not is_open(name) and name != PARAMETERS
        ]

    @classmethod
    def beside(cls, table: ParsedTable, tables: Sequence[ParsedTable]) -> Self:
        return cls([other for other in tables if other.origin != table.origin])

    def __getitem__(self, index: str) -> set[str]:
        if index not in self._sets:
            columns = [table.columns[index] for table in self._tables if index in table.columns]
            self._sets[index] = set().union(*map(folded, columns))
            for table in self._tables if index == PERIOD else ():
                if ACROSS in table.columns:
                    labels = folded(table.columns[ACROSS])
                    if all(is_period(label) and not label.isdigit() for label in labels):
                        self._sets[index] |= labels
        return self._sets[index]

    def matches(self, labels: set[str], indices: Iterable[str]) -> list[str]:
        """The indices that have most of these labels, the best first."""
        fitting = [index for index in indices if is_mostly_in(labels, self[index])]
        return sorted(fitting, key=lambda index: -self._likeness(labels, index))

    def match(self, labels: set[str], indices: Iterable[str]) -> str | None:
        """The one of the indices that has most of these labels, unless another has as many."""
        best = self.matches(labels, indices)[:2]
        likeness = {self._likeness(labels, index) for index in best}
        return best[0] if best and len(likeness) == len(best) else None

    def _likeness(self, labels: set[str], index: str) -> float:
        return len(labels & self[index]) / len(labels | self[index])


def folded(column: LabelColumn) -> set[str]:
    """A column's labels in one letter case, without those that say that they are totals."""
    labels = column.used()
    claims = claims_among(labels)
    return {fold(label) for i, label in enumerate(labels) if i not in claims}


def fold(label: str) -> str:
    return str(label_identity(label))


def is_mostly_in(labels: set[str], others: Container[str]) -> bool:
    return 2 * sum(label in others for label in labels) > len(labels)

"""The periods of the other tables, matched to those that an export's dates were put in."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.exports.settings import PeriodLength
from alphacut.tasks.tables.exports.spans import period_holding, span_readings
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.period_names import PARTS, month_of, words_of
from alphacut.tasks.tables.period_parts import LENGTHS

_PARTS = {length: count for count, length in LENGTHS.items()}


@dataclass(frozen=True)
class Calendar:
    """The periods, in order, that the table `name` has under an index."""

    name: str
    index: str
    length: PeriodLength
    labels: Sequence[str]

    def aligned(self, table: ParsedTable, faults: FaultLog) -> ParsedTable:
        """The table with its periods spelt as here. One that is no such period is a fault."""
        if self.index not in table.columns:
            return table
        column, labels = table.columns[self.index], []
        used = set(np.unique(column.codes).tolist())
        for code, label in enumerate(column.labels):
            labels.append(period := self._spelt(label))
            if period is None and code in used:
                message = (
                    f"the {self.index} {quoted(label)} does not fit `tables.{self.name}`, whose "
                    f"{self.length}s run from {self.labels[0]} to {self.labels[-1]}. Write it in "
                    "that way, or change `per`."
                )
                faults.add(table.origin, table.first_row(self.index, code), message)
                return table
        spelt = LabelColumn([label or "" for label in labels], column.codes)
        return replace(table, columns=table.columns | {self.index: spelt})

    def _spelt(self, label: str) -> str | None:
        spans = set(span_readings(label).values())
        periods = {period_holding(span.first, self.length) for span in spans}
        # A week or a month may go by its first or its last day.
        names = {
            name
            for name, days in periods
            for span in spans
            if span == days or (span.first == span.last and span.first in days)
        }
        if len(names) > 1 and self.length == "day":
            return label  # only the whole column shows whether the day or the month comes first
        names = names if len(names) == 1 else names.intersection(self.labels)
        if not spans:
            names = set(self._without_year(label))
        return names.pop() if len(names) == 1 else None

    def _without_year(self, label: str) -> list[str]:
        """The periods that Mar, W09 or Q1 could be. A plain 3 must also be the third of them."""
        match words_of(label):
            case [word] if self.length == "month" and (month := month_of(word)):
                return [period for period in self.labels if self._number(period) == month]
            case [word, number] if number.isdigit() and PARTS.get(word) == _PARTS.get(
                self.length, 0
            ):
                alike = [period for period in self.labels if self._number(period) == int(number)]
                # P3 and M3 may count the months of the plan.
                return alike if self.length != "month" else self._without_year(number)
            case [number] if number.isdigit() and self.length in _PARTS:
                place = self.labels[int(number) - 1 : int(number)]
                return [period for period in place if self._number(period) == int(number)]
        return []

    @staticmethod
    def _number(period: str) -> int:
        return int(words_of(period)[-1])

"""One entry of `tables` as a parsed table."""

from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Missing, Parameter
from alphacut.models.errors import InputError
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import Column
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.exports.columns import ColumnRoles, column_roles
from alphacut.tasks.tables.exports.conditions import filtered
from alphacut.tasks.tables.exports.dates import in_periods, read_dates, without_times
from alphacut.tasks.tables.exports.grouping import combined
from alphacut.tasks.tables.exports.records import Records, find_records
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.exports.totals import without_totals
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.missing import with_gaps, with_more_gaps
from alphacut.tasks.tables.names import canonical
from alphacut.tasks.tables.parsed import (
    LabelColumn,
    ParsedTable,
    check_numbers,
    parse_table,
    with_labels,
)
from alphacut.tasks.tables.sets import unify_labels
from alphacut.tasks.tables.sources import TableSource

_COMBINED = {
    "sum": "they are added up",
    "mean": "their mean is taken",
    "min": "the least is taken",
    "max": "the greatest is taken",
}


def read_export(
    export: Export,
    source: TableSource,
    parameter: Parameter | None,
    missing: Missing | None,
    decimal: str | None,
) -> ParsedTable:
    """The table that an entry's `columns` pick from its file. Raises InputError.

    `parameter` is a built-in model's, and `missing` is what the study says of this table.
    """
    settings = export.settings
    roles = column_roles(export, parameter.index if parameter else None)
    whole = find_records(export, source.grid, source.origin, roles.numeric)
    if not len(whole.rows):
        raise InputError(f"{source.origin}: there are no rows under the headings. Fill them in.")
    reader = _Reader(export, source, roles, decimal)
    if date_column := roles.labels.get(roles.dated or ""):
        dates = without_times(whole.columns[date_column])
        whole = replace(whole, columns={**whole.columns, date_column: dates})
    whole, passed = without_totals(whole, roles, reader.row_sums(whole))
    records, notes = filtered(export, whole, date_column, reader.numbers_in)
    # Where nothing was ordered the sum is 0. A lane with no price is never free, though.
    adds_up = settings.per and settings.combine == "sum" and not (parameter and parameter.lane)
    meaning: Missing | None = missing or ("zero" if adds_up else None)
    # An empty cell under a heading is a period with no line, but one in a line is a fault.
    table = reader.table(whole, records, meaning if roles.across else missing)
    table = replace(table, missing=meaning).noting(*passed, *notes)
    count = len(table.rows)
    if settings.combine:
        table = combined(table, settings.combine)
        made = f"{len(table.rows):,} {'entry' if len(table.rows) == 1 else 'entries'}"
        if count > len(table.rows):
            table = table.noting(f"{count:,} rows make {made}: {_COMBINED[settings.combine]}.")
    else:
        _refuse_repeats(table, export)
    return _with_empty_periods(table, roles.dated, export) if roles.dated else table


@dataclass(frozen=True, eq=False)
class _Reader:
    """Parses the columns of one export."""

    export: Export
    source: TableSource
    roles: ColumnRoles
    decimal: str | None

    def _parsed(self, entries: Entries, evidence: Entries | None = None) -> ParsedTable:
        (mark,) = decimal_marks([(self.source, evidence or entries)], self.decimal)
        return parse_table(self.source, entries, mark)

    def _entries(self, records: Records, labelled: bool = True) -> Entries:
        columns, roles = records.columns, self.roles
        labels = {index: columns[text] for index, text in roles.labels.items() if labelled}
        if roles.across is None:
            cells = {point: columns[text] for point, text in roles.numbers.items()}
            return Entries(labels, cells, records.rows)
        index, texts = roles.across
        row, place = np.divmod(np.arange(len(records.rows) * len(texts)), len(texts))
        numbers = Column.joined([columns[text] for text in texts])
        labels = {name: column.only(row) for name, column in labels.items()}
        labels[index] = Column.from_cells(texts).only(place)
        cells = {"value": numbers.only(place * len(records.rows) + row)}
        return Entries(labels, cells, records.rows[row])

    def _column(self, whole: Records, records: Records, text: str) -> ParsedTable:
        entries = Entries({}, {"value": records.columns[text]}, records.rows)
        every = (
            entries if records is whole else Entries({}, {"value": whole.columns[text]}, whole.rows)
        )
        return self._parsed(entries, every)

    def row_sums(self, records: Records) -> Floats:
        """The sum of each row's numbers, where a cell that holds none counts as 0."""
        tables = (self._column(records, records, text) for text in self.roles.numeric)
        return np.asarray(sum(np.nan_to_num(most_likely(table.numbers)) for table in tables))

    def numbers_in(self, whole: Records, records: Records, text: str) -> Floats:
        """The numbers under a heading, and NaN for an empty cell."""
        table, faults = self._column(whole, records, text), FaultLog()
        check_numbers(table.only(records.columns[text].filled), faults)
        faults.raise_any()
        return most_likely(table.numbers)

    def table(self, whole: Records, records: Records, missing: Missing | None) -> ParsedTable:
        """An entry for each number in the records, with its labels matched and its period."""
        entries, dated, faults = self._entries(records), self.roles.dated, FaultLog()
        plain = replace(entries, labels={i: c for i, c in entries.labels.items() if i != dated})
        table = self._parsed(plain, self._entries(whole, labelled=False))
        if missing:
            table = with_gaps(table, entries, {canonical(table.name): missing})
        # A total that lacks its labels is only known once its number can be read.
        check_numbers(table, faults)
        if not self._note_empty_labels(records, faults):
            with_labels(table, faults)
        faults.raise_any()
        (table,) = unify_labels([table], FaultLog())  # the order of the periods is judged later
        if not dated or not (per := self.export.settings.per):
            return table
        text = self.roles.labels.get(dated, dated)
        if dated not in self.roles.labels:  # the dates are headings
            whole = records = Records(table.origin, {text: entries.labels[dated]}, entries.rows)
        dates = read_dates(self.export, whole, records, text)
        periods = in_periods(self.export, dates, records, text, per)
        codes = periods.codes.repeat(len(table.rows) // len(records.rows))
        columns = table.columns | {dated: replace(periods, codes=codes)}
        table = replace(table, columns={index: columns[index] for index in entries.labels})
        return table.noting(*dates.notes)

    def _note_empty_labels(self, records: Records, faults: FaultLog) -> bool:
        for index, text in self.roles.labels.items():
            message = (
                f"the cell under {quoted(text)} is empty, so the row has no {index}. Fill it in, "
                f'or leave such rows out with where: {{{quoted(text)}: {{not: ""}}}}.'
            )
            for row in records.rows[~records.columns[text].filled].tolist():
                faults.add(records.origin, row, message)
        return not all(records.columns[text].filled.all() for text in self.roles.labels.values())


def _refuse_repeats(table: ParsedTable, export: Export) -> None:
    if table.count(table.columns) == len(table.rows):
        return
    (entry, first), *others = table.repeats()
    key = ", ".join(f"{i} {quoted(column.label(entry))}" for i, column in table.columns.items())
    more = f", and {len(others):,} more rows repeat an entry" if others else ""
    raise InputError(
        f"{table.origin}, row {table.rows[entry]}: {key or export.name} is also in row "
        f"{table.rows[first]}{more}. Under `tables.{export.name}`, add `combine: sum` (or mean, "
        "min or max), tell the rows apart in `columns`, or keep one of them with `where`."
    )


def _with_empty_periods(table: ParsedTable, index: str, export: Export) -> ParsedTable:
    """Give each period that no row falls in a gap, so that it stays in the plan."""
    periods = table.columns[index]
    empty = np.setdiff1d(np.arange(len(periods.labels)), periods.codes)
    if not len(empty):
        return table
    if table.missing is None:
        raise export.error(
            ("per",),
            f"in {table.origin}, no row falls in {periods.labels[empty[0]]}. Add one, choose a "
            "longer `per`, or say under `data_format.missing` what a missing entry means.",
        )
    keys = {
        name: LabelColumn(column.labels, empty if name == index else column.codes[0 * empty])
        for name, column in table.columns.items()
    }
    return with_more_gaps(table, keys)

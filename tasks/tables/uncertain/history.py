"""A table of past actuals and forecasts, as the ratios that a draw picks from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Table
from alphacut.models.errors import InputError
from alphacut.models.reading import Reading
from alphacut.models.uncertainty.fuzzy import crisp, is_fuzzy
from alphacut.models.uncertainty.inputs import History
from alphacut.models.uncertainty.settings import RandomSettings
from alphacut.tasks.tables.body import Body, find_body
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import Column, combined_codes, count_distinct, first_places
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.exports.columns import ColumnRoles
from alphacut.tasks.tables.exports.records import Records, unmerged
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.exports.totals import without_totals
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.header import is_text
from alphacut.tasks.tables.layout import without_ignored
from alphacut.tasks.tables.missing import is_mark
from alphacut.tasks.tables.names import PERIOD, index_name, is_time
from alphacut.tasks.tables.notes import first_few, passed_over, rows_named
from alphacut.tasks.tables.number_format import OR_MISSING
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable, parse_table, with_labels
from alphacut.tasks.tables.read import check_code_page
from alphacut.tasks.tables.sets import sets_of, unify_labels
from alphacut.tasks.tables.sources import TableSource
from alphacut.tasks.tables.table_format import TableFormat
from alphacut.tasks.tables.uncertain.history_columns import (
    ACTUAL,
    FORECAST,
    HistoryColumns,
    date_cells,
    history_columns,
    label_columns,
)
from alphacut.tasks.tables.uncertain.timeline import PastDates, timeline

MIN_DATES = 12  # with fewer, there is a warning
MAX_BIAS = 0.1  # of the mean ratio from 1, beyond which there is a warning
MAX_NAMED = 8  # entries that are summed up one by one
_SKIP = "or put `gaps: skip` beside `history` to leave out such dates for all entries."


@dataclass(frozen=True, eq=False)
class _Rows:
    """The rows of a history, with their entries and dates made out."""

    table: ParsedTable  # the labels of each row
    dates: PastDates
    actual: Floats  # NaN where the cell is empty
    forecast: Floats | None
    spare: Mapping[str, Column]  # the other columns that have one label for each entry
    mixed: Sequence[str]  # the names of those that have several

    def entry(self, row: int) -> str:
        columns = self.table.columns.items()
        return ", ".join(f"{index} {quoted(column.label(row))}" for index, column in columns)

    def subject(self, row: int) -> str:
        lone = (
            f"{name} {quoted(cells[row])}" for name, cells in self.spare.items() if is_text(cells)
        )
        return self.entry(row) or next(lone, "the history")

    def date(self, row: int) -> str:
        return self.dates.labels[int(self.dates.codes[row])]


def read_history(
    export: Export,
    source: TableSource,
    settings: RandomSettings,
    stated: TableFormat,
    decimal: str | None,
    time: str | None,
) -> tuple[History, Reading]:
    """Read the history of the parameter that `export` is named for. Raises InputError."""
    rows = _read_rows(export, source, stated, decimal, time)
    table, labels = rows.table, rows.dates.labels
    _, entries = np.unique(table.keys(table.columns), return_inverse=True)
    firsts = first_places(entries)
    grid = _grid(rows, entries)
    usable = _usable(rows, grid, firsts, refuse=settings.gaps != "skip")
    follows = usable & np.append(False, usable[:-1])
    follows[list(rows.dates.breaks)] = False
    follows = follows[usable]
    dates = [label for label, kept in zip(labels, usable, strict=True) if kept]
    _check_length(table.origin, follows, len(labels), settings.block)
    ratios = _ratios(rows, grid[usable])

    names = [rows.entry(first) for first in firsts.tolist()]
    sets = sets_of([table])
    keys = [
        tuple(sets[index][column.codes[first]] for index, column in table.columns.items())
        for first in firsts.tolist()
    ]
    means = Table(
        tuple(table.columns), keys, crisp(ratios.mean(axis=0)), table.origin, table.rows[firsts]
    )
    spare = {
        name: [column.labels[0][code] for code in column.labels[1][firsts].tolist()]
        for name, column in rows.spare.items()
    }
    reading = Reading(
        table.origin,
        {**{index: len(sets[index]) for index in table.columns}, "date": len(dates)},
        {"date": dates},
        ratios.size,
        round(float(ratios.min()), 4),
        round(float(ratios.max()), 4),
        round(float(ratios.sum()), 4),
        (*_summary(rows, ratios, names), *table.notes, *rows.dates.notes),
        (*table.warnings, *_warnings(rows, grid, usable, ratios, names)),
    )
    return History(means, dates, ratios, follows, spare, rows.mixed), reading


def _read_rows(
    export: Export, source: TableSource, stated: TableFormat, decimal: str | None, time: str | None
) -> _Rows:
    origin, faults = source.origin, FaultLog()
    body = find_body(source.grid, origin, (PERIOD, *ACTUAL, *FORECAST), scalars=False)
    if not len(body.lines):
        raise InputError(f"{origin}: there are no rows under the headings. Fill them in.")
    body = without_ignored(_with_merged_cells(body, source), stated)
    places = history_columns(body, source.name, export.name, time)
    body, passed = _without_totals(body, places, source, decimal)
    actual, *forecast = (_parsed(body, i, places, source, decimal) for i in _numeric(places))
    text, cells = body.headings[places.dates[0]], date_cells(body, places.dates)
    for row in body.lines[~cells.filled].tolist():
        faults.add(origin, row, f"the cell under {quoted(text)} is empty. Fill in its date.")
    faults.raise_any()
    dates = timeline(export, Records(origin, {text: cells}, body.lines), text)

    chosen = label_columns(body, places.others, dates.codes)
    names = {i: index_name(body.headings[i]) or f"column_{i + 1}" for i in places.others}
    columns = {names[i]: LabelColumn(*body.columns[i].labels) for i in chosen}
    table = with_labels(replace(actual, columns=columns), faults)
    check_code_page([table], {origin} if source.grid.guessed_encoding else set(), faults)
    numbers = [
        _numbers(parsed, body.columns[i], faults)
        for parsed, i in zip((actual, *forecast), _numeric(places), strict=True)
    ]
    faults.raise_any()
    (table,) = unify_labels([table], FaultLog())

    count, keys = len(body.lines), table.keys(table.columns)
    rest = [i for i in places.others if i not in chosen]
    spare = [
        i
        for i in rest
        if count_distinct([keys, body.columns[i].folded], count) == table.count(table.columns)
    ]
    under = [quoted(body.headings[i]) for i in _numeric(places)]
    second = f", and the forecasts under {under[-1]}" if forecast else ". There is no forecast"
    notes, warnings = [f"The actuals are under {under[0]}{second}."], []
    for i in rest:
        what = f"the column {quoted(body.headings[i])}" if body.headings[i] else f"column {i + 1}"
        if i in spare:
            notes.append(f"The rows do not need {what}, so it counts only if it is an index.")
        elif not forecast and body.headings[i] and not is_text(body.columns[i]):
            warnings.append(passed_over(what, "if it holds the forecasts, head it 'forecast'"))
        else:
            notes.append(passed_over(what, "it is no index"))
    if body.titles:
        notes.append(passed_over(rows_named(body.titles), "above the headings"))
    table = replace(table, warnings=tuple(warnings)).noting(*notes, *passed, *body.notes)
    others = {names[i]: body.columns[i] for i in spare}
    mixed = [names[i] for i in rest if i not in spare and not is_time(names[i])]
    return _Rows(table, dates, numbers[0], numbers[1] if forecast else None, others, mixed)


def _with_merged_cells(body: Body, source: TableSource) -> Body:
    """A date or a label that is merged downwards holds for each of its rows."""
    columns, top = list(body.columns), int(body.lines[0]) - 1
    for i, spans in source.grid.merged.items():
        if 0 <= i < len(columns) and not {*ACTUAL, *FORECAST} & {index_name(body.headings[i])}:
            columns[i] = unmerged(columns[i], spans, body.lines, top)
    return replace(body, columns=columns)


def _numeric(places: HistoryColumns) -> list[int]:
    return [places.actual] if places.forecast is None else [places.actual, places.forecast]


def _parsed(
    body: Body, place: int, places: HistoryColumns, source: TableSource, decimal: str | None
) -> ParsedTable:
    evidence = Entries({}, {str(i): body.columns[i] for i in _numeric(places)}, body.lines)
    (mark,) = decimal_marks([(source, evidence)], decimal)
    return parse_table(source, Entries({}, {"value": body.columns[place]}, body.lines), mark)


def _without_totals(
    body: Body, places: HistoryColumns, source: TableSource, decimal: str | None
) -> tuple[Body, list[str]]:
    width = max(i for i, text in enumerate(body.headings, 1) if text)
    for column in body.columns[width:] if source.grid.separator else ():
        for row in body.lines[column.filled][:1].tolist():
            raise InputError(
                f"{source.origin}, row {row}: it has more cells than there are headings, so a "
                f"'{source.grid.separator}' may have cut a number in two. Put that in quotation "
                "marks, or give the last column a heading."
            )
    texts = [i for i in places.others if is_text(body.columns[i])]
    labels = [*places.dates, *(i for i in texts if body.columns[i].filled.mean() > 0.5)]
    columns = {str(i): body.columns[i] for i in (*labels, *_numeric(places))}
    roles = ColumnRoles({str(i): str(i) for i in labels}, {"value": str(places.actual)}, None, None)
    values = np.nan_to_num(_parsed(body, places.actual, places, source, decimal).numbers[:, 0])
    records, notes = without_totals(Records(source.origin, columns, body.lines), roles, values)
    kept = np.isin(body.lines, records.rows)
    return replace(body, columns=[c.only(kept) for c in body.columns], lines=records.rows), notes


def _numbers(parsed: ParsedTable, cells: Column, faults: FaultLog) -> Floats:
    """A column's numbers, with NaN for a cell that is empty or says that there is none."""
    for row in np.flatnonzero(np.isnan(parsed.numbers[:, 0]) & cells.filled).tolist():
        if parsed.causes is not None and not is_mark(str(cells[row]).strip()):
            cause = parsed.causes[row].replace(OR_MISSING, "or leave the cell empty.")
            faults.add(parsed.origin, parsed.rows[row], cause)
    fuzzy = is_fuzzy(np.nan_to_num(parsed.numbers))
    for row in parsed.rows[fuzzy].tolist():
        faults.add(parsed.origin, row, "a past figure cannot be fuzzy. Give one number.")
    return parsed.numbers[:, 0]


def _grid(rows: _Rows, entries: Ints) -> Ints:
    """By date and entry: its row, -1 if it has none, or -2 if it has several."""
    grid = np.full((len(rows.dates.labels), int(entries.max()) + 1), -1)
    grid[rows.dates.codes, entries] = np.arange(len(entries))
    keys = combined_codes([rows.dates.codes, entries], len(entries))
    repeated = np.bincount(keys)[keys] > 1
    grid[rows.dates.codes[repeated], entries[repeated]] = -2
    return grid


def _usable(rows: _Rows, grid: Ints, firsts: Ints, refuse: bool) -> Flags:
    """The dates at which every entry has a ratio. If told to `refuse` the others, it raises."""
    blank, zero = np.isnan(rows.actual), np.zeros(len(rows.actual), dtype=bool)
    if rows.forecast is not None:
        blank |= np.isnan(rows.forecast)
        zero = (rows.forecast == 0) & (rows.actual != 0) & ~blank
    usable: Flags = np.asarray((grid >= 0).all(axis=1))
    usable[rows.dates.codes[blank | zero]] = False
    if not refuse:
        return usable
    faults, table, codes = FaultLog(), rows.table, rows.dates.codes

    def refused(row: int, fault: str, remedy: str) -> None:
        faults.add(table.origin, table.rows[row], f"{fault}. {remedy}, {_SKIP}")

    dated = replace(table, columns={**table.columns, "": LabelColumn(rows.dates.labels, codes)})
    for row, first in dated.repeats():
        fault = f"duplicate: {rows.subject(row)} at {rows.date(row)} is also in row"
        refused(row, f"{fault} {table.rows[first]}", "Keep one of them or add them up")
    for row in np.flatnonzero(blank).tolist():
        what = "actual" if np.isnan(rows.actual[row]) else "forecast"
        fault = f"{rows.subject(row)} has a gap at {rows.date(row)}, where the {what} is missing"
        refused(row, fault, "Fill it in")
    for row in np.flatnonzero(zero).tolist():
        fault = (
            f"{rows.subject(row)} has a forecast of zero at {rows.date(row)} and an actual of "
            f"{rows.actual[row]:g}, which make no ratio"
        )
        refused(row, fault, "Correct the forecast")
    starts = first_places(codes).tolist()
    for place, entry in np.argwhere(grid == -1).tolist():
        fault = (
            f"{rows.entry(firsts[entry])} has a gap: it has no row for {rows.date(starts[place])}, "
            f"the date of this row"
        )
        refused(starts[place], fault, "Add one")
    for place, (name, count) in rows.dates.breaks.items():
        before, after = rows.dates.labels[place - 1 : place + 1]
        more = f" and {count - 1:,} more are" if count > 1 else " is"
        fault = f"there is a gap between {before} and {after}: {name}{more} missing"
        refused(starts[place], fault, "Add the rows")
    faults.raise_any()
    return usable


def _check_length(origin: str, follows: Flags, listed: int, block: int) -> None:
    if len(follows) < 2:
        raise InputError(
            f"{origin}: the history is too short: it needs 2 complete dates, and has "
            f"{len(follows)}{f' among its {listed:,}' * (listed > len(follows))}. Add "
            "dates, remove the entries that have gaps, or give a `distribution` instead."
        )
    longest = int(np.diff(np.flatnonzero(np.append(~follows, True))).max())
    if longest < block:
        raise InputError(
            f"{origin}: the history is too short for `block: {block}`, since its longest run "
            f"without a gap has {longest:,} date{'s' * (longest > 1)}. Lower `block`, or add dates."
        )


def _ratios(rows: _Rows, grid: Ints) -> Floats:
    actual = rows.actual[grid]
    base = actual.mean(axis=0) + 0 * actual if rows.forecast is None else rows.forecast[grid]
    with np.errstate(all="ignore"):
        ratios = np.where((base == 0) & (actual == 0), 1.0, actual / base)
    for row in grid[~np.isfinite(ratios)][:1].tolist():
        what = "mean actual" if rows.forecast is None else "forecast"
        raise InputError(
            f"{rows.table.origin}, row {rows.table.rows[row]}: the {what} of {rows.subject(row)} "
            "is as good as zero, so there is no ratio. Give forecasts, or a `distribution` instead."
        )
    return ratios


def _summary(rows: _Rows, ratios: Floats, names: Sequence[str]) -> list[str]:
    base = "its mean" if rows.forecast is None else "forecast"
    series = dict(zip(names, ratios.T, strict=True)) if len(names) <= MAX_NAMED else {"": ratios}
    return [
        f"Actual over {base}{f' for {name}' if name else ''} has the mean {own.mean():.3f} and "
        f"the standard deviation {own.std():.3f}."
        for name, own in series.items()
    ]


def _warnings(
    rows: _Rows, grid: Ints, usable: Flags, ratios: Floats, names: Sequence[str]
) -> list[str]:
    warnings, labels, breaks = [], rows.dates.labels, rows.dates.breaks.values()
    if skipped := [labels[place] for place in np.flatnonzero(~usable).tolist()]:
        warnings.append(
            f"Left out {len(skipped):,} of {len(labels):,} dates for all entries, because of a "
            f"gap, a duplicate row or a zero forecast: {first_few(skipped)}."
        )
    if absent := sum(count for _, count in breaks):
        gaps = first_few([name + f" ({count:,} in a row)" * (count > 1) for name, count in breaks])
        warnings.append(
            f"{absent:,} {'date is' if absent == 1 else 'dates are'} missing for all entries: "
            f"{gaps}. The draws come from the other dates."
        )
    if len(ratios) < MIN_DATES:
        warnings.append(
            f"The history is short: {len(ratios)} dates show little of what can happen, and no "
            f"draw is worse than the worst of them. Give {MIN_DATES} or more, or a `distribution`."
        )
    means = ratios.mean(axis=0)
    biased = [
        f"{means[i]:.2f}" + (f" for {names[i]}" if names[i] else "")
        for i in np.flatnonzero(np.abs(means - 1) > MAX_BIAS).tolist()
    ]
    if biased:
        warnings.append(
            f"The forecasts are biased: actual over forecast averages {first_few(biased)}. The "
            "mean of the draws differs from the likely value by that factor. If the data already "
            "allows for this, correct the past forecasts too."
        )
    if negative := rows.table.rows[grid[usable][ratios < 0]].tolist():
        warnings.append(
            f"The ratio is negative in {rows_named(negative)}, which turns the sign of a draw. "
            "Correct the figures, or add `min: 0`."
        )
    return warnings

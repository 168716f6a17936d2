"""A column of dates, read in the one order of day and month that it allows, and put in periods."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import BLOCK, Codes, Column
from alphacut.tasks.tables.exports.records import Records
from alphacut.tasks.tables.exports.settings import DateOrder, Export, PeriodLength, RowFilter
from alphacut.tasks.tables.exports.spans import ORDERS, Span, period_holding, span_readings
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.parsed import LabelColumn

MAX_IDLE_YEARS = 5  # between two dates: past that, one of them is a slip or stands for "never"
MAX_PERIODS = 40_000
_TIME_OF_DAY = r"[\sT,_]+[0-9]{1,2}:[0-9]{2}.*"
# The fraction of a spreadsheet's serial number, or the end of 20270131140500.
_TIME_IN_DIGITS = r"^\s*(?:([0-9]{5})[.,][0-9]+|([0-9]{8})[ T_]?[0-9]{6}Z?)\s*$"
Readings = Sequence[Mapping[DateOrder, Span]]


@dataclass(frozen=True, eq=False)
class Dates:
    """The distinct cells of a column with their first and last days. An empty one has day 0."""

    labels: Sequence[str]
    first: Ints
    last: Ints
    codes: Codes  # the place among these of each row's cell
    notes: Sequence[str]  # how day and month were told apart, if they had to be


def without_times(column: Column) -> Column:
    """The dates alone. A million order lines have as many times, but only some hundred dates."""
    import polars as pl

    starts = range(0, len(column.texts), BLOCK)
    blocks = (pl.Series(column.texts[i : i + BLOCK].tolist(), dtype=pl.String) for i in starts)
    bare = pl.concat(block.str.replace(_TIME_OF_DAY, "") for block in blocks)
    dates = Column.from_series(bare.str.replace(_TIME_IN_DIGITS, "${1}${2}"))
    floats = column.floats
    if floats is not None:
        floats = np.where(floats > 10_000, np.floor(floats), floats)
    return Column(dates.texts, dates.codes[column.codes], floats)


def read_dates(export: Export, whole: Records, records: Records, text: str) -> Dates:
    """The dates of `records` under a heading. All the rows of the `whole` file show their order."""
    labels, codes = without_times(whole.columns[text]).labels
    readings = list(map(span_readings, labels))

    def cell(code: int) -> str:
        return f"{quoted(labels[code])} in row {whole.rows[np.argmax(codes == code)]}"

    used, inverse = np.unique(codes[records.places_in(whole)], return_inverse=True)
    try:
        order = export.settings.dates or _order(labels, readings, used.tolist(), cell)
    except ValueError as error:
        message = f"in {whole.origin}, under {quoted(text)}, {error}"
        raise export.error(("columns",), message) from None

    faults, spans = FaultLog(), []
    for place, code in enumerate(used.tolist()):
        spans.append(readings[code].get(order, Span(0, 0)))
        if labels[code] and order not in readings[code]:
            remedy = f"under `dates: {order}`. Correct the one or the other."
            if not readings[code]:
                remedy = "with its year. Write it as 2027-01-31, or leave its row out with `where`."
            message = f"{quoted(labels[code])} under {quoted(text)} is not a date {remedy}"
            faults.add(whole.origin, records.rows[np.argmax(inverse == place)], message)
    faults.raise_any()
    notes = []
    if any(_depends_on_order(readings[code]) for code in used.tolist()):
        notes.append(f"The dates under {quoted(text)} were read {order.replace('_', ' ')}.")
    first, last = np.array(spans, dtype=np.int64).T
    return Dates([labels[code] for code in used.tolist()], first, last, inverse, notes)


def _depends_on_order(ways: Mapping[DateOrder, Span]) -> bool:
    return bool(ways) and (len(ways) < len(ORDERS) or len(set(ways.values())) > 1)


def _order(
    labels: Sequence[str], readings: Readings, used: Sequence[int], cell: Callable[[int], str]
) -> DateOrder:
    """The order that the dates show. Raises ValueError, with the rest of a sentence, if none."""
    telling = [code for code, ways in enumerate(readings) if _depends_on_order(ways)]
    against = {
        order: next((code for code in telling if order not in readings[code]), None)
        for order in ORDERS
    }
    possible = [order for order, code in against.items() if code is None]
    if not possible:
        one, other = (cell(against[order] or 0) for order in ORDERS[:2])
        raise ValueError(
            f"{one} and {other} do not have day and month in the same order. Correct one of them."
        )
    if _half_converted(labels, readings, telling):
        raise ValueError(
            f"{cell(telling[0])} is text, and so is every date after the 12th of a month. A "
            "spreadsheet has probably swapped day and month in the others. Export the file again, "
            f"or add `dates: {possible[0]}` if they are right."
        )
    if "day_first" in possible and all("." in labels[code] for code in telling):
        return "day_first"  # wherever dates are written with points
    for code in set(telling).intersection(used):
        days = {date.fromordinal(readings[code][order].first): order for order in possible}
        if len(days) > 1:
            meanings = " or ".join(f"{day.day} {day:%B %Y}" for day in days)
            keys = " or ".join(f"`dates: {order}`" for order in days.values())
            raise ValueError(f"{cell(code)} may be {meanings}. Add {keys}.")
    return possible[0]


def _half_converted(labels: Sequence[str], readings: Readings, telling: Sequence[int]) -> bool:
    """A spreadsheet that expects the other order makes dates of just those that it can misread."""
    typed = [label for label in labels if re.fullmatch(r"\d{4}-\d\d-\d\d", label)]
    years = {int(label[:4]) for label in typed}
    texts = (span for code in telling for span in readings[code].values())
    return (
        any(date.fromordinal(span.first).year in years for span in texts)
        and any(label[5:7] != label[8:] for label in typed)
        and all(int(label[8:]) <= 12 for label in typed)
        and not any({"day_first", "month_first"} <= set(readings[code]) for code in telling)
    )


def allowed_days(export: Export, text: str) -> tuple[int | None, int | None]:
    """The first and the last day that `where` allows in a column of dates."""
    condition = export.settings.where.get(text)
    if not isinstance(condition, RowFilter):
        return None, None

    def span(bound: str) -> Span:
        ways = span_readings(bound)
        if not ways or _depends_on_order(ways):
            raise export.error(
                ("where", text),
                f"{quoted(bound)} cannot be a limit for {quoted(text)}. Write a date as "
                "2027-01-31, a month as 2027-01, and a number as 1234.5.",
            )
        return ways[ORDERS[0]]

    start, end = condition.start, condition.end
    return None if start is None else span(start).first, None if end is None else span(end).last


def in_periods(
    export: Export, dates: Dates, records: Records, text: str, length: PeriodLength
) -> LabelColumn:
    """Each row's period, among all from the first to the last, or as far as `where` reaches."""
    faults = FaultLog()

    def refuse(code: int, message: str) -> None:
        row = records.rows[np.argmax(dates.codes == code)]
        faults.add(
            records.origin, row, f"{quoted(dates.labels[code])} under {quoted(text)} {message}"
        )

    for code, (first, last) in enumerate(
        zip(dates.first.tolist(), dates.last.tolist(), strict=True)
    ):
        if last > period_holding(first, length)[1].last:
            refuse(code, f"does not lie within one {length}. Choose a longer `per`.")
    start, end = allowed_days(export, text)
    order = np.argsort(dates.first)
    for gap in np.flatnonzero(np.diff(dates.first[order]) > 366 * MAX_IDLE_YEARS).tolist():
        if start is None or end is None:
            is_early = 2 * np.isin(dates.codes, order[: gap + 1]).sum() < len(dates.codes)
            refuse(
                order[gap + (not is_early)],
                f"is over {MAX_IDLE_YEARS} years from the other dates. Correct it, or give the "
                "column `from` and `to` under `where`.",
            )
    faults.raise_any()

    labels: list[str] = []
    starts, day, end = [], start or int(dates.first.min()), end or int(dates.last.max())
    while day <= end:
        if len(labels) == MAX_PERIODS:
            raise export.error(
                ("per",), f"this makes over {MAX_PERIODS:,} periods. Narrow the dates with `where`."
            )
        label, span = period_holding(day, length)
        labels.append(label)
        starts.append(span.first)
        day = span.last + 1
    return LabelColumn(labels, (np.searchsorted(starts, dates.first, "right") - 1)[dates.codes])

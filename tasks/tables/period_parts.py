"""The week, month or quarter that a label names, by which two spellings of it are matched."""

from collections.abc import Sequence
from typing import NamedTuple

from alphacut.tasks.tables.exports.settings import PeriodLength
from alphacut.tasks.tables.exports.spans import Span, period_holding, span_readings
from alphacut.tasks.tables.period_names import PARTS, month_of, words_of

WEEKS, MONTHS, QUARTERS = 52, 12, 4
LENGTHS: dict[int, PeriodLength] = {WEEKS: "week", MONTHS: "month", QUARTERS: "quarter"}


class CalendarPeriod(NamedTuple):
    """A week, a month or a quarter."""

    year: int | None
    number: int
    dated: bool = False  # it goes by its first or its last day


def matched_periods(
    tables: Sequence[Sequence[str]],
) -> tuple[int, dict[str, CalendarPeriod]] | None:
    """How many periods a year has, and which one each label is, if the tables agree on that.

    `tables` has the labels of each table. Jan is Jan 2027 if the tables have no other January.
    """
    for count in (MONTHS, QUARTERS, WEEKS):
        each = [_parts(labels, count) for labels in tables]
        parts = {label: part for found in each if found for label, part in found.items()}
        if None in each:
            continue
        if all(part.dated for part in parts.values()):
            # Days may be just days. Here one table has the months' starts, and one their ends.
            months = {frozenset(found.values()) for found in each if found}
            if count != MONTHS or len(months) > 1 or len(months.pop()) < 2:
                continue
        years: dict[int, set[int]] = {}
        for part in parts.values():
            if part.year:
                years.setdefault(part.number, set()).add(part.year)
        for label, part in parts.items():
            if years and not part.year:
                if len(years.get(part.number, ())) != 1:
                    return None
                parts[label] = CalendarPeriod(min(years[part.number]), part.number)
        return count, parts
    return None


def _parts(labels: Sequence[str], count: int) -> dict[str, CalendarPeriod] | None:
    """Each label as another of `count` parts of a year, or None if one is no such part."""
    parts = {}
    for label in labels:
        if not (part := _counted(label, count) or _spanned(label, count)):
            return None
        parts[label] = part
    return parts if len({part[:2] for part in parts.values()}) == len(parts) else None


def _counted(label: str, count: int) -> CalendarPeriod | None:
    """Jan, KW 5, KW05/27 or 2027M01. P1 may count the periods of the plan, and so is none."""
    words = words_of(label)
    names = [word for word in words if not word.isdigit()]
    numbers = [int(word) for word in words if word.isdigit()]
    if len(names) != 1 or (names[0].startswith(("p", "f")) and not month_of(names[0])):
        return None
    if month := month_of(names[0]):
        return CalendarPeriod(None, month) if count == MONTHS and not numbers else None
    if PARTS.get(names[0]) != count or len(numbers) not in (1, 2):
        return None
    if len(numbers) == 1:
        # So may M1.
        return CalendarPeriod(None, numbers[0]) if count != MONTHS else None
    # The number follows its word, but for 3Q26.
    year, number = numbers if words[0].isdigit() and numbers[0] > QUARTERS else numbers[::-1]
    if number > 1900:
        year, number = number, year
    valid = 1 <= number <= count + (count == WEEKS) and (year > 1900 or 20 <= year < 100)
    return CalendarPeriod(year if year > 1900 else 2000 + year, number) if valid else None


def _spanned(label: str, count: int) -> CalendarPeriod | None:
    parts = {_holding(span, count) for span in span_readings(label).values()} - {None}
    return parts.pop() if len(parts) == 1 else None


def _holding(span: Span, count: int) -> CalendarPeriod | None:
    name, days = period_holding(span.first, LENGTHS[count])
    # Some calendars start the week on the Sunday that ends it in others, so only Monday will do.
    ends = (days.first,) if count == WEEKS else days
    if span != days and not (span.first == span.last and span.first in ends):
        return None
    return CalendarPeriod(int(name[:4]), int(words_of(name)[-1]), dated=span != days)

"""The days that a cell names, and the calendar period that holds a day."""

import calendar
import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple, get_args

from alphacut.tasks.tables.exports.settings import DateOrder, PeriodLength
from alphacut.tasks.tables.period_names import PARTS, month_of, weekday_of, words_of

ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)
_FILLERS = {"de", "of", "年", "月", "日", "년", "월", "일"}
_SERIAL_ZERO = date(1899, 12, 30).toordinal()  # from which spreadsheets count their dates
_SERIALS = range(32_874, 73_051)  # 1990 to 2099


class Span(NamedTuple):
    """A run of days, by their ordinals. A date is a run of one."""

    first: int
    last: int


def span_readings(label: str) -> dict[DateOrder, Span]:
    """What a label names under each order of day, month and year with which it can be read."""
    words = [word for word in words_of(label) if word not in _FILLERS and not weekday_of(word)]
    numbers = [word for word in words if word.isdigit()]
    names = [word for word in words if not word.isdigit()]
    readings = {}
    for order in ORDERS:
        with suppress(ValueError, OverflowError):
            readings[order] = (
                _named(label, names, numbers) if names else _numeric(label, numbers, order)
            )
    return readings


def _year(text: str) -> int:
    if len(text) == 2:
        return 2000 + int(text)
    if len(text) != 4 or int(text) < 1900:
        raise ValueError
    return int(text)


def _day(year: str, month: str | int, day: str) -> Span:
    ordinal = date(_year(year), int(month), int(day)).toordinal()
    return Span(ordinal, ordinal)


def _months(year: int, first: int, count: int) -> Span:
    last = first + count - 1
    end = date(year, last, calendar.monthrange(year, last)[1])
    return Span(date(year, first, 1).toordinal(), end.toordinal())


def _year_and_rest(numbers: Sequence[str]) -> tuple[str, int]:
    rest, year = sorted(numbers, key=len)
    if len(year) != 4:
        raise ValueError
    return year, int(rest)


def _named(label: str, names: Sequence[str], numbers: Sequence[str]) -> Span:
    """31 Jan 2027, Jan 2027, Q1 2027 or 2027-W05."""
    (name,) = names
    if PARTS.get(name) == 4:
        year, quarter = _year_and_rest(numbers)
        return _months(_year(year), 3 * quarter - 2, 3)
    if PARTS.get(name) == 52:
        year, week = _year_and_rest(numbers)
        monday = date.fromisocalendar(_year(year), week, 1).toordinal()
        return Span(monday, monday + 6)
    month = month_of(name) or 0
    if len(numbers) == 2:
        day, year = sorted(numbers, key=lambda number: len(number) == 4)
        return _day(year, month, day)
    (year,) = numbers
    if len(year) != 4 and not re.search(r"[-']\d\d$", label):  # Jan-27 has a year, and Jan 27 none
        raise ValueError
    return _months(_year(year), month, 1)


def _numeric(label: str, numbers: Sequence[str], order: DateOrder) -> Span:
    match [len(number) for number in numbers]:
        case [4]:
            return _months(_year(numbers[0]), 1, 12)
        case [5] if int(numbers[0]) in _SERIALS:
            return Span(*[_SERIAL_ZERO + int(numbers[0])] * 2)
        case [6] if numbers[0].startswith("20"):
            return _months(_year(numbers[0][:4]), int(numbers[0][4:]), 1)
        case [8]:
            (digits,) = numbers
            with suppress(ValueError):
                return _day(digits[:4], digits[4:6], digits[6:])
            return _numeric(label, [digits[:2], digits[2:4], digits[4:]], order)
        case [_, _] if not re.fullmatch(r"\d{4}\.1", label):  # which was 2027.10 if it is a number
            year, month = _year_and_rest(numbers)
            return _months(_year(year), month, 1)
        case [4, _, _]:
            return _day(*numbers)
        case [_, _, _]:
            one, two, three = numbers
            if order == "year_first":
                if len(three) > 2:
                    raise ValueError
                return _day(one, two, three)
            return _day(three, two, one) if order == "day_first" else _day(three, one, two)
    raise ValueError


def period_holding(ordinal: int, length: PeriodLength) -> tuple[str, Span]:
    """The label and the days of a period. Weeks are ISO 8601's, which start on Monday."""
    day = date.fromordinal(ordinal)
    match length:
        case "day":
            return day.isoformat(), Span(ordinal, ordinal)
        case "week":
            year, week, weekday = day.isocalendar()
            return f"{year}-W{week:02}", Span(ordinal - weekday + 1, ordinal - weekday + 7)
        case "month":
            return f"{day.year}-{day.month:02}", _months(day.year, day.month, 1)
        case "quarter":
            quarter = (day.month + 2) // 3
            return f"{day.year}-Q{quarter}", _months(day.year, 3 * quarter - 2, 3)
    return str(day.year), _months(day.year, 1, 12)

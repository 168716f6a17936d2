"""The order of periods in time."""

import datetime
import itertools
import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from alphacut.tasks.tables.period_names import PARTS, month_of, weekday_of, words_of
from alphacut.tasks.tables.period_parts import matched_periods
from alphacut.tasks.tables.year_turn import unwound

TimeKey = tuple[float, ...]
Times = Sequence[float]  # a place in time for each label, under one way to read them

_PAIR = re.compile(r"(\d{1,4})([.,/-])(\d{1,4})\.?", re.ASCII)
_MONTH_STARTS = [0, *itertools.accumulate((31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31))]
# These mean a week only where the labels are known to be periods: S1 is a supplier too.
_WEEK_WORDS = {"s", "sem", "semaine", "semana", "settimana", "v", "vecka", "uke", "uge"}
_UNCLEAR = "the periods can be read in more than one order. Write them as dates, like 2027-01-31."


def time_keys(labels: Sequence[str], index: str = "period") -> list[TimeKey] | None:
    """A place in time for each label, the same for two spellings of one period.

    `labels` come in the order in which the tables list them, and `index` is their heading.
    Returns None if they do not all name a time. Raises ValueError if their order is ambiguous.
    """
    if all(re.fullmatch(r"-?\d+", label) for label in labels):
        unit = next((word for word in words_of(index) if word in (*PARTS, "day")), "")
        # Under the heading period, plain numbers count the periods of the plan.
        return _keys(_counted(list(map(int, labels)), "" if unit == "period" else unit, labels))
    pairs = [pair for label in labels if (pair := _PAIR.fullmatch(label))]
    if len(pairs) == len(labels) and (times := _pairs(pairs)):
        return _keys(times)
    if all(re.fullmatch(r"-?\d+([.,]\d+)?", label) for label in labels):
        return [(float(label.replace(",", ".")),) for label in labels]
    words = list(map(words_of, labels))
    if times := _weekdays(words) or _months(words):
        return _keys(times)
    return _dates(words, labels) or _numbered(words, labels) or _dates_in_words(words, labels)


def shared_time_keys(
    labels: Sequence[str], tables: Sequence[Sequence[str]]
) -> list[TimeKey] | None:
    """As `time_keys`, for weeks, months or quarters that each of the `tables` spells in its way."""
    if not (matched := matched_periods(tables)):
        return None
    count, parts = matched
    if all(part.year for part in parts.values()):
        return [(parts[label].year or 0, parts[label].number) for label in labels]
    unit = next(word for word in PARTS if PARTS[word] == count)
    return _keys(_counted([parts[label].number for label in labels], unit, labels))


def _dates_in_words(words: list[list[str]], labels: Sequence[str]) -> list[TimeKey] | None:
    """Days that all have the same words beside them, such as w/c 28 Dec."""
    common = set(words[0]).intersection(*words[1:])
    common = {word for word in common if not word.isdigit() and not month_of(word)}
    words = [[word for word in parts if word not in common] for parts in words]
    if not common or not all(len(parts) > 2 or any(map(month_of, parts)) for parts in words):
        return None
    return _keys(times) if (times := _months(words)) else _dates(words, labels)


def _keys(times: Times) -> list[TimeKey]:
    return [(time,) for time in times]


def _counted(numbers: list[int], unit: str, labels: Sequence[str]) -> Times:
    """Numbers of weeks, months or the like, which may start again with a new year."""
    last = max(numbers)
    cycle = PARTS.get(unit, 0)
    if unit == "day":
        cycle = last if 28 <= last <= 31 else 0
    elif (last in (13, 53) and cycle in (0, last - 1)) or (not cycle and last in (12, 52)):
        cycle = last
    if min(numbers) < 1 or last > cycle:
        return numbers
    if list(labels) == sorted(labels):  # W10, W11, W9 says nothing about where the plan starts
        listed = sorted(numbers)
        places = dict(zip(listed, unwound(listed, cycle, numbered=True), strict=True))
        times = [places[number] for number in numbers]
    else:
        times = unwound(numbers, cycle, numbered=True)
    if unit in (*PARTS, "day") or times == numbers:
        return times
    # Nothing says that these numbers are parts of a year, so only their listing can.
    if times == sorted(times) and len(set(numbers)) < cycle:
        return times
    if times == sorted(times) or {1, 2, last - 1} <= set(numbers):
        raise ValueError(
            f"the periods may run from {min(numbers)} to {last}, or over a new year. Add the year."
        )
    return numbers


def _pairs(pairs: Sequence[re.Match[str]]) -> Times | None:
    """Labels of two numbers: 2027.10, 10.2027, 28.12, 12/28, 12/27 or 1.5."""
    firsts, seconds = ([int(pair[group]) for pair in pairs] for group in (1, 3))
    pointed = all(pair[2] in ".," for pair in pairs)
    # SAP writes January as 001.2027.
    if pointed and all(len(pair[3]) == 4 and len(pair[1].removeprefix("0")) <= 2 for pair in pairs):
        return [100 * year + part for part, year in zip(firsts, seconds, strict=True)]
    if any(len(pair[3]) > 2 for pair in pairs):
        return None
    if pointed and all(len(pair[1]) == 4 for pair in pairs):
        if 0 in seconds or set(seconds) <= {25, 5, 50, 75}:  # fractions of a year
            return None
        parts = _with_lost_zeros(pairs)
        return [100 * year + part for year, part in zip(firsts, parts, strict=True)]
    if any(len(pair[1]) > 2 for pair in pairs):
        return None
    readings: list[Times | None] = []
    if pointed and not any(re.match(r"0\d", pair[1]) for pair in pairs):
        readings.append([float(f"{pair[1]}.{pair[3]}") for pair in pairs])
    if pointed and any(pair[3].startswith("0") for pair in pairs):
        seconds = _with_lost_zeros(pairs)
    readings += [_days(seconds, firsts), _years(firsts, seconds), _years(seconds, firsts)]
    readings.append(_days(firsts, seconds))
    return _agreed([times for times in readings if times])


def _with_lost_zeros(pairs: Sequence[re.Match[str]]) -> list[int]:
    """The second numbers. A spreadsheet that takes 2027.10 for a number keeps only 2027.1."""
    padded = any(pair[3].startswith("0") for pair in pairs)
    known = {(pair[1], int(pair[3])) for pair in pairs}
    parts = []
    for year, part in ((pair[1], pair[3]) for pair in pairs):
        number = int(part)
        beside = [bool({(year, n - 1), (year, n + 1)} & known) for n in (number, 10 * number)]
        lost = len(part) == 1 and (year, 10 * number) not in known
        parts.append(10 * number if lost and (padded or beside == [False, True]) else number)
    return parts


def _days(months: Sequence[int], days: Sequence[int]) -> Times | None:
    """Days of a year that is not named."""
    if not all(1 <= month <= 12 for month in months):
        return None
    times = [_MONTH_STARTS[month - 1] + day for month, day in zip(months, days, strict=True)]
    if min(days) < 1 or any(t > _MONTH_STARTS[m] for t, m in zip(times, months, strict=True)):
        return None
    with suppress(ValueError):
        return unwound(times, _MONTH_STARTS[-1], numbered=True)
    return None


def _years(months: Sequence[int], years: Sequence[int]) -> Times | None:
    """Months with years of two digits, provided that no year is skipped."""
    times = [12 * year + month for month, year in zip(months, years, strict=True)]
    valid = all(1 <= month <= 12 for month in months)
    return times if valid and max(_steps(times), default=0) <= 12 else None


def _steps(times: Times) -> list[float]:
    return [later - time for time, later in itertools.pairwise(sorted(set(times)))]


def _is_even(times: Times) -> bool:
    steps = _steps(times)
    # Months are not quite equally long.
    return len(steps) > 1 and min(steps) >= 0.87 * max(steps)


def _agreed(readings: Sequence[Times]) -> Times | None:
    """The reading with evenly spaced periods, or else one that bears out the listed order."""
    apart = [times for times in readings if len(set(times)) == max(len(set(t)) for t in readings)]
    likely = [times for times in apart if _is_even(times)] or apart
    if len({tuple(_ranks(times)) for times in likely}) > 1:
        likely = [times for times in likely if list(times) == sorted(times)]
        if not likely:
            raise ValueError(_UNCLEAR)
    return likely[0] if likely else None


def _weekdays(words: list[list[str]]) -> Times | None:
    days = [day for parts in words if len(parts) == 1 and (day := weekday_of(parts[0]))]
    if len(days) < len(words):
        return None
    listed = list(dict.fromkeys(days))
    in_turn = listed == sorted(listed, key=lambda day: (day - listed[0]) % 7)
    return [(day - listed[0]) % 7 for day in days] if in_turn else days


def _months(words: list[list[str]]) -> Times | None:
    """Month names alone, or with two digits, which may be a day or a year."""
    months, numbers = [], []
    for parts in words:
        names = [part for part in parts if not part.isdigit()]
        digits = "".join(part for part in parts if part.isdigit())
        if len(names) != 1 or not (month := month_of(names[0])) or len(digits) > 2:
            return None
        months.append(month)
        numbers.append(int(digits or 0))
    if not any(numbers):
        return unwound(months, 12)
    if not all(numbers):
        return None
    ends = zip(months, numbers, strict=True)
    month_ends = all(
        n == _MONTH_STARTS[m] - _MONTH_STARTS[m - 1] or (m, n) == (2, 28) for m, n in ends
    )
    years = None if month_ends else _years(months, numbers)
    if years and _is_even(years) and len(set(numbers)) > 1:
        return years
    if times := _agreed([times for times in (years, _days(months, numbers)) if times]):
        return times
    if max(numbers) > 31:
        return None
    raise ValueError(_UNCLEAR)


def _dates(words: list[list[str]], labels: Sequence[str]) -> list[TimeKey] | None:
    readings = []
    for day_first in (True, False):
        dates = [date for parts in words if (date := _date(parts, day_first))]
        if len(dates) == len(words):
            readings.append(dates)
    if not readings:
        return None
    orders = list(map(_ranks, readings))
    if orders[0] == orders[-1] or all("." in label for label in labels):  # 1.2.2027 is 1 February
        return readings[0]
    if max(orders[0]) != max(orders[1]):  # one reading agrees with dates spelt another way
        return readings[max(orders[0]) > max(orders[1])]
    for dates, order in zip(readings, orders, strict=True):
        if order == sorted(order):
            return dates
    raise ValueError(
        "the order of the periods depends on whether the day or the month comes first. "
        "Write the dates as 2027-01-31."
    )


def _ranks(dates: Sequence[Any]) -> list[int]:
    ranks = {date: rank for rank, date in enumerate(sorted(set(dates)))}
    return [ranks[date] for date in dates]


def _date(parts: list[str], day_first: bool) -> TimeKey | None:
    names = [part for part in parts if not part.isdigit()]
    numbers = [part for part in parts if part.isdigit()]
    if len(names) > 1 or len(parts) not in (2, 3) or not numbers:
        return None
    year = numbers.pop(0 if len(numbers[0]) == 4 else -1)
    if len(year) != 4 and (len(year) != 2 or (len(parts) == 2 and not names)):
        return None
    if names:
        month, day = month_of(names[0]) or 0, int(numbers[0]) if numbers else 1
    elif len(numbers) == 1:
        month, day = int(numbers[0]), 1
    else:
        month, day = map(int, numbers[::-1] if day_first and len(parts[0]) != 4 else numbers)
    try:
        date = datetime.date(int(year) + (2000 if len(year) == 2 else 0), month, day)
    except (ValueError, OverflowError):
        return None
    return date.year, date.month, date.day


def _numbered(words: list[list[str]], labels: Sequence[str]) -> list[TimeKey] | None:
    """Labels of one pattern, such as P9 and P10, or Q4 2026 and Q1 2027."""
    patterns = {tuple("" if part.isdigit() else part for part in parts) for parts in words}
    pattern = patterns.pop()
    if patterns or "" not in pattern:
        return None
    numbers = [[int(part) for part in parts if part.isdigit()] for parts in words]
    if pattern.count("") == 1:
        unit = next((word for word in pattern if word in (*PARTS, "day")), "")
        unit = unit or ("" if _WEEK_WORDS.isdisjoint(pattern) else "week")
        return _keys(_counted([number for (number,) in numbers], unit, labels))
    # With several numbers, the order is known only if one of them is plainly the year.
    if pattern[0] in ("y", "fy", "year") or all(key[0] > 1900 for key in numbers):
        return [tuple(key) for key in numbers]
    if len(numbers[0]) == 2 and all(
        year > 1900 or ("q" in pattern and part <= 4 < year) for part, year in numbers
    ):
        return [(year, part) for part, year in numbers]
    return None

"""The order of periods in time."""

import datetime
import itertools
import re
import unicodedata
from collections.abc import Sequence

TimeKey = tuple[float, ...]

# English, German, French, Spanish, Italian, Portuguese and Dutch, without their accents.
_MONTHS = [
    names.split()
    for names in (
        "january januar janner janvier enero gennaio janeiro januari",
        "february februar fevrier febrero febbraio fevereiro februari",
        "march marz maerz mrz mars marzo marco maart mrt",
        "april avril abril aprile",
        "may mai mayo maggio maio mei",
        "june juni juin junio giugno junho",
        "july juli juillet julio luglio julho",
        "august aout agosto augustus",
        "september septembre septiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december dezember decembre diciembre dicembre dezembro",
    )
]
_SEASONS = {"spring", "summer", "autumn", "fall", "winter"}
_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?")
_CYCLES = {"q": (4,), "quarter": (4,)} | dict.fromkeys(("w", "wk", "week", "cw", "kw"), (52, 53))


def time_keys(labels: Sequence[str]) -> list[TimeKey] | None:
    """A place in time for each label, the same for two spellings of one period.

    None if the labels do not all name a time. Raises ValueError if their order is ambiguous.
    """
    if all(re.fullmatch(r"-?\d+([.,]\d+)?", label) for label in labels):
        if all(re.fullmatch(r"\d\d?\.\d{4}", label) for label in labels):  # 12.2026
            return [(int(label[-4:]), int(label[:-5])) for label in labels]
        return [(float(label.replace(",", ".")),) for label in labels]
    words = [_words(label) for label in labels]
    return _months(words) or _dates(words, labels) or _numbered(words)


def names_period(label: str) -> bool:
    """Whether a heading could be a period: it holds a number, a weekday, a month or a season."""
    return any(
        word.isdigit() or word in _SEASONS or _WEEKDAY.fullmatch(word) or _month(word)
        for word in _words(label)
    )


def _words(label: str) -> list[str]:
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label.casefold()))
    bare = re.sub(r"[ t]00:00(:00(\.0+)?)?z?$| 12:00(:00)? am$|(?<=\d)(st|nd|rd|th)\b", "", bare)
    return re.findall(r"[0-9]{1,18}|[^\W\d_]+", bare)


def _month(word: str) -> int | None:
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names)
    ]
    return months[0] if len(months) == 1 else None


def _months(words: list[list[str]]) -> list[TimeKey] | None:
    """Month names alone, or with a day: there is no year to say where the plan starts."""
    months, days = [], []
    for parts in words:
        names = [part for part in parts if not part.isdigit()]
        numbers = [part for part in parts if part.isdigit()]
        if len(names) != 1 or not (month := _month(names[0])) or len("".join(numbers)) > 2:
            return None
        months.append(month)
        days.append(int(numbers[0]) if numbers else 0)
    # In Dec-26, Jan-27 the numbers follow one another, and so are years.
    if min(days) > 12 and max(days) - min(days) == len(set(days)) - 1:
        in_years = sorted({12 * year + month for year, month in zip(days, months, strict=True)})
        if all(later - month < 12 for month, later in itertools.pairwise(in_years)):
            return None
    start = _first_month(list(dict.fromkeys(months)))
    return [((month - start) % 12, day) for month, day in zip(months, days, strict=True)]


def _first_month(months: list[int]) -> int:
    """Nov, Dec, Jan start in November, however they are listed. So may a financial year."""
    gaps = {m: min((m - other - 1) % 12 for other in months) for m in months}
    starts = [month for month in months if gaps[month]]
    if len(starts) == 1:
        return starts[0]
    in_turn = months == sorted(months, key=lambda month: (month - months[0]) % 12)
    return months[0] if in_turn and gaps[months[0]] == max(gaps.values()) else 1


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
        "Write the dates as 2027-01-31, or list them in order."
    )


def _ranks(dates: list[TimeKey]) -> list[int]:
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
        month, day = _month(names[0]) or 0, int(numbers[0]) if numbers else 1
    elif len(numbers) == 1:
        month, day = int(numbers[0]), 1
    else:
        month, day = map(int, numbers[::-1] if day_first and len(parts[0]) != 4 else numbers)
    try:
        date = datetime.date(int(year) + (2000 if len(year) == 2 else 0), month, day)
    except (ValueError, OverflowError):
        return None
    return date.year, date.month, date.day


def _numbered(words: list[list[str]]) -> list[TimeKey] | None:
    """Labels of one pattern, such as P9 and P10, or Q4 2026 and Q1 2027."""
    patterns = {tuple("" if part.isdigit() else part for part in parts) for parts in words}
    pattern = patterns.pop()
    if patterns or "" not in pattern:
        return None
    numbers = [[int(part) for part in parts if part.isdigit()] for parts in words]
    if pattern.count("") == 1:
        listed = list(dict.fromkeys(number for (number,) in numbers))
        for cycle in _CYCLES.get("".join(pattern), ()):
            if listed == [(listed[0] + step - 1) % cycle + 1 for step in range(len(listed))]:
                return [(listed.index(number),) for (number,) in numbers]  # W52, W1
        return [(number,) for (number,) in numbers]
    # With several numbers, the order is known only if one of them is plainly the year.
    if pattern[0] in ("y", "fy", "year") or all(key[0] > 1900 for key in numbers):
        return [tuple(key) for key in numbers]
    if len(numbers[0]) == 2 and all(
        year > 1900 or ("q" in pattern and part <= 4 < year) for part, year in numbers
    ):
        return [(year, part) for part, year in numbers]
    return None

"""What a label says about time."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from alphacut.tasks.tables.total_words import says_total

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
_WEEKDAYS = re.compile(
    r"(?:(mon)|(tues?)|(wed(?:nes)?)|(thu(?:rs)?)|(fri)|(sat(?:ur)?)|(sun))(?:day)?"
)
# The words for a part of the year, with the number of such parts.
PARTS = {
    word: count
    for count, words in {
        2: "h half",
        4: "q qtr quarter quartal",
        12: "m month monat p period periode fp",
        52: "w wk week cw kw woche",
    }.items()
    for word in words.split()
}
MAX_SAMPLE = 24  # labels that show whether a column holds dates
_DATED = re.compile(
    r"(?i)^(kw|cw|wk|week) ?\d|^20\d\d(-(w\d\d|q\d|0\d|1[012])\b)|^q\d 20\d\d$"
    r"|^\d\d?([./])\d\d?\4(20)?\d\d$"
)
_OTHER_UNITS = {"t", "d", "day", "y", "fy", "cy", "year"}


class Months(NamedTuple):
    """The months of the calendar that a period lies in."""

    months: range
    year: int | None


def names_period(label: str) -> bool:
    """Whether a heading could be a period: it holds a number, a weekday, a month or a season."""
    return any(word.isdigit() or _is_calendar(word) for word in words_of(label))


def is_period(label: str) -> bool:
    """Whether a label says nothing but a time, as W05 does and DC5 does not."""
    return names_period(label) and all(
        word.isdigit() or word in PARTS or word in _OTHER_UNITS or _is_calendar(word)
        for word in words_of(label)
    )


def are_dates(labels: Sequence[str]) -> bool:
    """Whether labels are periods under any heading, as months and dates are, and P1 is not."""
    plain = [
        is_period(label) and bool(_DATED.search(label) or any(map(month_of, words_of(label))))
        for label in labels[:MAX_SAMPLE]
    ]
    return sum(plain) > 2 and all(
        dated or is_period(label) or says_total(label)
        for dated, label in zip(plain, labels, strict=False)
    )


def shape_of(label: str) -> tuple[str, ...]:
    """What labels of one series have in common: Jan 2027 and May 2028, or A10 and B20."""
    return tuple(
        ("year" if is_year(word) else "number")
        if word.isdigit()
        else ("season" if word in _SEASONS else "calendar")
        if _is_calendar(word)
        else word
        for word in words_of(label)
    )


def months_of(label: str) -> Months | None:
    """Where a month, a week, a quarter, a half or a year lies, if the year starts in January."""
    words = words_of(label)
    year = next((int(word) for word in words if is_year(word)), None)
    numbers = [int(word) for word in words if word.isdigit() and not is_year(word)]
    if month := next(filter(None, map(month_of, words)), None):
        return Months(range(month, month + 1), year)
    if not numbers:
        return Months(range(1, 13), year) if year else None
    if parts := next((PARTS[word] for word in words if word in PARTS), None):
        first = (numbers[0] - 1) * 12 // parts + 1
        return Months(range(first, first + max(12 // parts, 1)), year)
    return Months(range(numbers[0], numbers[0] + 1), year) if year and is_year(words[0]) else None


def weekday_of(word: str) -> int | None:
    """The day of the week that a word names, from 1 for Monday."""
    return match.lastindex if (match := _WEEKDAYS.fullmatch(word)) else None


def is_year(word: str) -> bool:
    """Whether a word is four digits from 1900 to 2099."""
    return len(word) == 4 and word.isdigit() and word[:2] in ("19", "20")


def _is_calendar(word: str) -> bool:
    return bool(word in _SEASONS or weekday_of(word) or month_of(word))


def words_of(label: str) -> list[str]:
    """A label's words and numbers, without accents, ordinal endings or a time of midnight."""
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", label.casefold()))
    bare = re.sub(r"[ t]00:00(:00(\.0+)?)?z?$| 12:00(:00)? am$|(?<=\d)(st|nd|rd|th)\b", "", bare)
    return re.findall(r"[0-9]{1,18}|[^\W\d_]+", bare)


@lru_cache(maxsize=4096)
def month_of(word: str) -> int | None:
    """The month that a word names or abbreviates, from 1 to 12."""
    months = [
        number
        for number, names in enumerate(_MONTHS, 1)
        if len(word) >= 3 and any(name.startswith(word) for name in names)
    ]
    return months[0] if len(months) == 1 else None

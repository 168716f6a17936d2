"""Which columns of a history hold its dates, its actuals, its forecasts and its labels."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import dataclass

from alphacut.models.errors import InputError
from alphacut.tasks.tables.body import Body
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import Codes, Column, count_distinct
from alphacut.tasks.tables.exports.dates import without_times
from alphacut.tasks.tables.header import is_text
from alphacut.tasks.tables.names import REMARKS, canonical, heading, is_time, role
from alphacut.tasks.tables.period_names import PARTS, are_dates, is_year
from alphacut.tasks.tables.table_format import setting

ACTUAL = ("actual", "actuals", "act", "observed", "realized", "realised", "ist", "réel", "real")
FORECAST = ("forecast", "forecasts", "forecasted", "fcst", "fc", "predicted", "prognose")
# These count only if no heading has a word of the lists above.
_LIKE_ACTUAL = ("sales", "sold", "orders", "shipped", "demand", "y")
_LIKE_FORECAST = ("plan", "planned", "budget", "expected", "estimate", "soll", "yhat")
_DERIVED = {"error", "err", "accuracy", "bias", "ratio", "diff", "difference", "vs", "variance"}


@dataclass(frozen=True)
class HistoryColumns:
    """The places of a history's columns."""

    dates: list[int]  # one, or a part of the year and then the year
    actual: int
    forecast: int | None
    others: list[int]


def history_columns(body: Body, table: str, parameter: str, time: str | None) -> HistoryColumns:
    """Tell the columns by their headings. Raises InputError if one is lacking or in doubt."""
    names = list(map(heading, body.headings))
    numeric = [i for i, column in enumerate(body.columns) if names[i] and not is_text(column)]
    shown = ", ".join(quoted(text) for text in body.headings[:15] if text)

    def only(words: Sequence[str], likely: Sequence[str], taken: int | None) -> int | None:
        free = [i for i in range(len(names)) if i != taken]
        parts = {i: set(re.split(r"[\W_]+", names[i])) for i in numeric if i != taken}
        parts = {i: found for i, found in parts.items() if _DERIVED.isdisjoint(found)}
        places = (
            [i for i in free if names[i] in words]
            or [i for i in parts if not parts[i].isdisjoint(words)]
            or [i for i in parts if difflib.get_close_matches(names[i], words[:1], cutoff=0.8)]
            or next(filter(None, ([i for i in parts if names[i] == w] for w in likely)), [])
        )
        if len(places) > 1:
            one, other = (body.headings[i] for i in places[:2])
            raise InputError(
                f"{body.place}: both {quoted(one)} and {quoted(other)} may be the {words[0]}. "
                f"Rename one, or put {setting('ignore', table, other)} in the study."
            )
        return places[0] if places else None

    forecast = only(FORECAST, _LIKE_FORECAST, None)
    values = [names[i] for i in numeric if role(names[i]) == "value"]
    actual = only(ACTUAL, (canonical(parameter), *values, *_LIKE_ACTUAL), forecast)
    dates = _date_columns(body, time, (actual, forecast))
    if actual is None or not dates:
        raise InputError(
            f"{body.place}: there is no column '{'date' if actual is not None else 'actual'}' "
            f"among {shown}. A history has a row for each entry and date, with the entry's labels "
            "and the columns date (or period), actual and, if you have one, forecast."
        )
    others = [i for i, column in enumerate(body.columns) if column.filled.any()]
    others = [i for i in others if i not in (*dates, actual, forecast)]
    return HistoryColumns(dates, actual, forecast, others)


def _date_columns(body: Body, time: str | None, taken: Sequence[int | None]) -> list[int]:
    names = {i: heading(text) for i, text in enumerate(body.headings) if i not in taken}
    names = {i: name for i, name in names.items() if body.columns[i].filled.any()}
    plain = ("time", "t", "timestamp", "datetime", canonical(time or "time"))
    labels = {i: without_times(body.columns[i]).labels[0] for i in names}
    headed = [i for i, name in names.items() if is_time(name) or name in plain]
    places = headed or [i for i in names if are_dates(labels[i])]
    places = places or [i for i in names if any(map(is_time, names[i].split("_")))]
    if not places:
        return []
    years = [i for i in places if all(map(is_year, filter(None, labels[i])))]
    finest = max([i for i in places if i not in years] or years, key=lambda i: len(labels[i]))
    pair = [body.columns[i].labels[1] for i in (finest, *years[:1])]
    has_year = any(re.search(r"\d{4}|\d\D\d", label) for label in labels[finest])
    repeats = count_distinct(pair, len(body.lines)) > len(labels[finest])
    return [finest, years[0]] if years and (repeats or not has_year) else [finest]


def date_cells(body: Body, places: Sequence[int]) -> Column:
    """Each row's date as one cell. Year and month, or year and week, may have a column each."""
    part, *year = (body.columns[i] for i in places)
    if not year:
        return without_times(part)
    mark = {4: "Q", 52: "W"}.get(PARTS.get(heading(body.headings[places[0]]), 0), "")
    parts, years = ([c.labels[0][code] for code in c.labels[1].tolist()] for c in (part, *year))
    return Column.from_cells(
        [
            text and year and (f"{year}-{mark}{text:0>2}" if text.isdigit() else f"{text} {year}")
            for text, year in zip(parts, years, strict=True)
        ]
    )


def label_columns(body: Body, others: Sequence[int], dates: Codes) -> list[int]:
    """Those of the other columns that tell the rows of one date apart.

    A column counts if it tells apart more rows than it adds entries. A price or a remark gives
    nearly each row an entry of its own, and would hide a row that is there twice.
    """
    count, chosen = len(dates), list[int]()
    codes = {i: body.columns[i].folded for i in others if heading(body.headings[i]) not in REMARKS}

    def counts(places: Sequence[int]) -> tuple[int, int]:
        columns = [codes[i] for i in places]
        return count_distinct([dates, *columns], count), count_distinct(columns, count)

    while True:
        rows, entries = counts(chosen)
        gains = {}
        for i in (i for i in codes if i not in chosen):
            more_rows, more_entries = counts([*chosen, i])
            gain, added = more_rows - rows, more_entries - entries
            if gain > added or (gain and i == others[0] and is_text(body.columns[i])):
                gains[i] = gain, -added, bool(body.columns[i].filled.all()), -i
        if not gains:
            return sorted(chosen)
        chosen.append(max(gains, key=gains.__getitem__))

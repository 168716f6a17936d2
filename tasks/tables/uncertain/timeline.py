"""The dates of a history in order, and the places at which a regular run of them is broken."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import Codes, first_places
from alphacut.tasks.tables.exports.dates import read_dates
from alphacut.tasks.tables.exports.records import Records
from alphacut.tasks.tables.exports.settings import Export, PeriodLength
from alphacut.tasks.tables.exports.spans import ORDERS, period_holding, span_readings
from alphacut.tasks.tables.period_names import is_period, month_of
from alphacut.tasks.tables.periods import time_keys

MAX_UNEVEN = 0.26  # of a step: months differ in length, and so do those of a 4-4-5 calendar
MAX_COUNTED_STEPS = 6  # a longer break need not be a whole number of steps
_MONTH = 30.44  # days


@dataclass(frozen=True, eq=False)
class PastDates:
    """The distinct dates of some rows."""

    labels: Sequence[str]  # in order
    codes: Codes  # the place among them of each row's date
    # Under the place of each date that follows a break: the first date missing, and how many are.
    breaks: dict[int, tuple[str, int]]
    notes: Sequence[str] = ()


def timeline(export: Export, records: Records, text: str) -> PastDates:
    """Order the dates under a heading. Raises InputError for one that cannot be read."""
    labels, codes = records.columns[text].labels
    readings = list(map(span_readings, labels))
    dated = sum(map(bool, readings))
    counted = all(label.isdigit() for label in labels) and dated < len(labels)
    if 2 * dated <= len(labels) or (counted and max(map(len, labels)) != 8):
        return _of_periods(records, text)
    for code in (code for code, ways in enumerate(readings) if not ways):
        raise InputError(
            f"{records.origin}, row {records.rows[np.argmax(codes == code)]}: "
            f"{quoted(labels[code])} under {quoted(text)} is not a date with its year. Write it as "
            "2027-01-31, or delete the row."
        )
    # 01/02/2027, 01/03/2027 and so on are the starts of months, and not days in each January.
    monthly = [
        order
        for order in ORDERS
        if all(order in ways and date.fromordinal(ways[order].first).day == 1 for ways in readings)
    ]
    if monthly and not export.settings.dates:
        export = replace(export, settings=export.settings.model_copy(update={"dates": monthly[0]}))
    dates = read_dates(export, records, records, text)
    days, firsts, places = np.unique(dates.first, return_index=True, return_inverse=True)
    weeks = bool((dates.last - dates.first == 6).all())
    ordered = [dates.labels[first] for first in firsts.tolist()]
    return PastDates(ordered, places[dates.codes], _calendar_breaks(days, weeks), dates.notes)


def _of_periods(records: Records, text: str) -> PastDates:
    """Periods that are counted, such as 7, P7 or 202407, or that are only named."""
    labels, codes = records.columns[text].labels
    odd = [code for code, label in enumerate(labels) if not is_period(label)]
    for code in odd[:1] if 4 * len(odd) <= len(labels) else ():
        raise InputError(
            f"{records.origin}, row {records.rows[np.argmax(codes == code)]}: "
            f"{quoted(labels[code])} under {quoted(text)} is not a period like the others. Correct "
            "it, or delete the row."
        )
    try:
        keys = time_keys(labels, "period" if all(map(str.isdigit, labels)) else text)
    except ValueError as error:
        if not all(map(str.isdigit, labels)):
            raise InputError(f"{records.origin}: {error}") from None
        keys = [(int(label),) for label in labels]
    if keys is None:
        return PastDates(labels, codes, {}, ["The periods are taken in the order of the file."])
    times, places = np.unique(_counts(keys), return_inverse=True)
    ordered = [labels[first] for first in first_places(places).tolist()]
    breaks = {}
    for place, (step, missing) in _breaks(np.diff(times)).items():
        before = ordered[place - 1]
        number = re.fullmatch(r"(\D*)(\d+)", before)
        name = f"the one after {before}"
        if number and int(number[2]) == times[place - 1]:
            name = f"{number[1]}{int(number[2]) + round(step):0{len(number[2])}}"
        elif month := month_of(before.lower()):
            name = f"{date(2000, (month + round(step) - 1) % 12 + 1, 1):%B}"
        breaks[place] = name, missing
    return PastDates(ordered, places[codes], breaks)


def _counts(keys: Sequence[tuple[float, ...]]) -> Floats:
    """Places in time as numbers that run on over the end of a year."""
    if all(len(key) == 1 and 190_000 < key[0] < 220_000 for key in keys):
        keys = [divmod(key[0], 100) for key in keys]
    if len(keys[0]) == 1:
        return np.array(keys, dtype=float)[:, 0]
    if len(keys[0]) > 2:
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return np.array([ranks[key] for key in keys], dtype=float)
    years, parts = np.array(keys, dtype=float).T
    long_years = np.unique(years[parts == 53])
    counts = years * (52 if len(long_years) else parts.max()) + parts
    return np.asarray(counts + np.searchsorted(long_years, years))


def _calendar_breaks(days: Ints, weeks: bool) -> dict[int, tuple[str, int]]:
    steps = np.diff(days)
    if len(steps) and 2 * (steps < 5).sum() > len(steps):
        return _working_day_breaks(days)
    breaks = {}
    for place, (step, missing) in _breaks(steps.astype(float)).items():
        before, months = int(days[place - 1]), round(step / _MONTH)
        length: PeriodLength = "week" if weeks else "day"
        day = before + round(step)
        if months and abs(step / _MONTH - months) < 0.06 * months:
            length = "year" if months == 12 else "quarter" if months == 3 else "month"
            day = period_holding(before, "month")[1].first + round(months * _MONTH) + 14
        breaks[place] = period_holding(day, length)[0], missing
    return breaks


def _working_day_breaks(days: Ints) -> dict[int, tuple[str, int]]:
    """A day of the week that is mostly absent is no working day."""
    counts = np.bincount((days - 1) % 7, minlength=7)
    working = 2 * counts > counts.max()
    if days[-1] - days[0] < 14:  # too short to show a pattern
        working = (counts > 0) | (np.arange(7) < 5)
    dates = (days - date(1970, 1, 1).toordinal()).astype("datetime64[D]")
    calendar, after = np.busdaycalendar(weekmask=working.tolist()), dates[:-1] + 1
    between = np.busday_count(after, dates[1:], busdaycal=calendar)
    if 2 * np.count_nonzero(between) > len(between):
        return {}
    firsts = np.busday_offset(after, 0, roll="forward", busdaycal=calendar)
    return {i + 1: (str(firsts[i]), int(between[i])) for i in np.flatnonzero(between).tolist()}


def _breaks(steps: Floats) -> dict[int, tuple[float, int]]:
    """Where even steps are broken: the usual step, and the dates missing. Uneven ones have none."""
    if len(steps) < 2:
        return {}
    middle = np.sort(steps)[(len(steps) - 1) // 2]
    near = np.abs(steps / middle - 1) <= MAX_UNEVEN
    step = float(steps[near].mean())
    whole = np.maximum(np.rint(steps / step), 1)
    even = (np.abs(steps / step - whole) <= MAX_UNEVEN) | (whole > MAX_COUNTED_STEPS)
    if 2 * near.sum() < len(steps) or not even.all():
        return {}
    return {i + 1: (step, int(whole[i]) - 1) for i in np.flatnonzero(whole > 1).tolist()}

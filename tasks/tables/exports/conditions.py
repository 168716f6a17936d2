"""The rows of an export that `where` keeps. A condition is only ever compared, never run."""

import fnmatch
import re
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.errors import suggestion
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.exports.dates import allowed_days, read_dates
from alphacut.tasks.tables.exports.records import Records
from alphacut.tasks.tables.exports.settings import Export, RowFilter
from alphacut.tasks.tables.names import tidy
from alphacut.tasks.tables.sets import label_identity
from alphacut.tasks.tables.typos import is_misspelling

MAX_COMPARED = 2000  # values of a column, among which a misspelt one is sought
_OPERATOR = re.compile(r"[<>=!≠≤≥]|not\b", re.IGNORECASE)
# From all the records, some of them and a heading: the number in each of their cells, or NaN.
ReadNumbers = Callable[[Records, Records, str], Floats]


def filtered(
    export: Export, records: Records, date_column: str | None, numbers_in: ReadNumbers
) -> tuple[Records, list[str]]:
    """The rows that meet every condition, and a note of what each one left out."""
    whole, notes = records, []
    # Ranges go last, so that a row that is not wanted anyway need have no date or number.
    for text, condition in sorted(export.settings.where.items(), key=lambda item: _range(item[1])):
        listed = condition.excluded if isinstance(condition, RowFilter) else condition
        before = len(records.rows)
        if listed is not None:
            named, absent = _named(
                export, whole, text, listed, not isinstance(condition, RowFilter)
            )
            notes += [f"No row has {quoted(value)} under {quoted(text)}." for value in absent]
            named = named[records.places_in(whole)]
            records = records.only(~named if isinstance(condition, RowFilter) else named)
        if isinstance(condition, RowFilter) and _range(condition) and len(records.rows):
            if text == date_column or not all(map(_is_plain_number, _bounds(condition))):
                records = records.only(_within_dates(export, whole, records, text, condition))
            else:
                numbers = numbers_in(whole, records, text)
                least, most = float(condition.start or "-inf"), float(condition.end or "inf")
                records = records.only((numbers >= least) & (numbers <= most))
        if not len(records.rows):
            raise export.error(("where", text), _nothing_left(whole, text, before))
        count = before - len(records.rows)
        left_out = f"{count:,} {'row' if count == 1 else 'rows'}"
        notes.append(f"The condition on {quoted(text)} left out {left_out} of {before:,}.")
    return records, notes


def _range(condition: RowFilter | list[str]) -> bool:
    return isinstance(condition, RowFilter) and bool(_bounds(condition))


def _bounds(condition: RowFilter) -> list[str]:
    return [bound for bound in (condition.start, condition.end) if bound is not None]


def _is_plain_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+]?\d+(\.\d+)?(e[-+]?\d+)?", text, re.ASCII))


def _named(
    export: Export, records: Records, text: str, values: Sequence[str], needed: bool
) -> tuple[Flags, list[str]]:
    """The rows that have one of the values, and the values that no row has.

    Today's export may lack a value for good reason, so only a likely slip is a fault.
    """
    labels, codes = records.columns[text].labels
    identities = list(map(label_identity, labels))
    places: dict[Hashable, list[int]] = {}
    for i, identity in enumerate(identities):
        places.setdefault(identity, []).append(i)
    named, absent = np.zeros(len(labels), dtype=bool), []
    for value in map(tidy, values):
        matches = places.get(label_identity(value), [])
        if not matches and re.search(r"[*?]", value):
            pattern = re.compile(fnmatch.translate(value.replace("[", "[[]")), re.IGNORECASE)
            matches = [i for i, label in enumerate(labels) if label and pattern.match(label)]
        named[matches] = True
        absent += [] if matches or not value else [value]
    others = [labels[i] for i in np.flatnonzero(~named)[:MAX_COMPARED].tolist() if labels[i]]
    for value in absent:
        meant = next((other for other in others if is_misspelling(value, other)), None)
        if meant is not None:
            remedy = f"Did you mean {quoted(meant)}? If not, take {quoted(value)} out."
        elif _OPERATOR.match(value):
            remedy = "Write a comparison as {from: 1, to: 9}, or as {not: VALUE}."
        elif needed and not named.any():
            remedy = suggestion("", others)
        else:
            continue
        raise export.error(
            ("where", text),
            f"no row of {records.origin} has {quoted(value)} under {quoted(text)}. {remedy}",
        )
    return named[codes], absent


def _within_dates(
    export: Export, whole: Records, records: Records, text: str, condition: RowFilter
) -> Flags:
    first, last = allowed_days(export, text)
    dates = read_dates(export, whole, records, text)
    inside = (dates.first >= (first or 1)) & (dates.last <= (last or dates.last))
    return np.asarray(inside[dates.codes])


def _nothing_left(whole: Records, text: str, before: int) -> str:
    labels = [quoted(label) for label in whole.columns[text].labels[0] if label]
    examples = f" The column holds {', '.join(labels[:3])}{', …' if labels[3:] else '.'}"
    rows = "row" if before == len(whole.rows) else "row that the other conditions keep"
    return (
        f"in {whole.origin}, no {rows} meets the condition on {quoted(text)}. Widen it, or take "
        f"it out.{examples if labels else ''}"
    )

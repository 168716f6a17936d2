"""The rows of an export that are no records: totals of the rows above, and notes at its end."""

from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.cells import shown
from alphacut.tasks.tables.column import BLOCK, Column
from alphacut.tasks.tables.exports.columns import ColumnRoles
from alphacut.tasks.tables.exports.records import Records
from alphacut.tasks.tables.notes import passed_over, rows_named
from alphacut.tasks.tables.sums import last_digit
from alphacut.tasks.tables.total_words import Claim, claims_among

MAX_LEVELS = 200  # earlier totals, back to which a total may reach


def without_totals(
    records: Records, roles: ColumnRoles, values: Floats
) -> tuple[Records, list[str]]:
    """The records that are left, and a note on the others. `values` has a number for each row."""
    has_number = np.any([records.columns[text].filled for text in roles.numeric], axis=0)
    unlabelled = np.zeros(len(values), dtype=bool)
    for text in roles.labels.values():
        unlabelled |= ~records.columns[text].filled
    named = [_says_total(column) for column in (*records.columns.values(), *records.others)]
    totals = _adding_up(values, unlabelled & has_number, named) & has_number
    closing = _closing_notes(records, has_number)
    reasons = {"a total of the rows above": totals, "a note under the table": closing}
    notes = [
        passed_over(rows_named(records.rows[rows].tolist()), why)
        for why, rows in reasons.items()
        if rows.any()
    ]
    return replace(records, others=()).only(~totals & ~closing), notes


def _says_total(column: Column) -> Flags:
    places = np.arange(len(column.texts))
    if len(places) > BLOCK:  # order numbers, dates and amounts, which all end in a digit
        places = np.flatnonzero(np.strings.rstrip(column.texts, "0123456789Z") == column.texts)
    claims = claims_among([shown(text) for text in column.texts[places[:BLOCK]].tolist()])
    says = np.zeros(len(column.texts), dtype=bool)
    says[[places[i] for i, claim in claims.items() if claim >= Claim.WHOLLY]] = True
    return says[column.codes]


def _adding_up(values: Floats, unlabelled: Flags, named: list[Flags]) -> Flags:
    """The rows that lack a label or say that they are totals, and do add up those before them."""
    says = np.any(named, axis=0)
    plain, totals = ~unlabelled & ~says, np.zeros(len(values), dtype=bool)
    sums, counts = np.cumsum(values * plain), np.cumsum(plain)
    starts = [(0.0, 0)]  # the sum and the count of the plain rows, at the top and at each total
    for row in np.flatnonzero(~plain).tolist():
        # A group of one row has a subtotal too, in a report that has shown others.
        least = 1 if says[row] or starts[1:] else 2
        allowed = 1e-6 * abs(values[row])
        if says[row]:  # it may be rounded
            allowed += min(0.5 * last_digit(values[row : row + 1]), 0.005 * abs(values[row]))
        totals[row] = any(
            counts[row] - count >= least and abs(sums[row] - before - values[row]) <= allowed
            for before, count in (starts[0], *reversed(starts[-MAX_LEVELS:]))
        )
        if totals[row]:
            starts.append((sums[row], counts[row]))
    # A customer may be called Total. One of its lines may then add up by chance, but hardly most.
    for i, rows in enumerate(named):
        if 2 * totals[rows].sum() <= rows.sum() > 0:
            return _adding_up(values, unlabelled, [*named[:i], rows & False, *named[i + 1 :]])
    return totals


def _closing_notes(records: Records, has_number: Flags) -> Flags:
    """Such a note fills one cell, with several words."""
    closing = np.zeros(len(has_number), dtype=bool)
    for row in range(len(closing) - 1, 0, -1):
        texts = [text for column in records.columns.values() if (text := shown(column[row]))]
        if has_number[row] or len(texts) > 1 or " " not in texts[0]:
            break
        closing[row] = True
    return closing

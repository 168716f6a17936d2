"""A compact pivot table, in which one column holds each group and then its members."""

from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.tasks.tables.names import ACROSS, SIDE, is_time
from alphacut.tasks.tables.notes import passed_over, rows_named
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.sums import last_digit
from alphacut.tasks.tables.suspects import likely_values
from alphacut.tasks.tables.total_words import says_total

MAX_DEPTH = 3  # levels of groups over the members


def with_groups(table: ParsedTable) -> ParsedTable:
    """Give each level of groups an index of its own, if the rows add up as such groups do."""
    sides = [name for name in table.columns if name != ACROSS]
    if len(sides) != 1 or len(table.rows) < 3 or is_time(sides[0]):
        return table
    column = table.columns[sides[0]]
    if not table.layout.pivot and not _is_counted_again(table, column):
        return table
    lines, firsts, row = np.unique(table.rows, return_index=True, return_inverse=True)
    across = table.keys(set(table.columns) - set(sides))
    rows = np.zeros((len(lines), across.max() + 1))
    np.add.at(rows, (row, across), likely_values(table))
    grand = says_total(column.label(firsts[-1]))
    body, step = rows[: len(rows) - grand], last_digit(rows)
    for depth in range(MAX_DEPTH, 0, -1):
        levels = _levels(body, depth, step)
        if levels is None or not _is_borne_out(levels, body, rows[-1] if grand else None, step):
            continue
        every = np.array([*levels, *[0] * grand])
        columns = {}
        for level in range(depth, 0, -1):
            opener = np.maximum.accumulate(np.arange(len(every)) * (every == level))
            codes = column.codes[firsts[opener]]
            codes[len(levels) :] = len(column.labels)  # the grand total is of no group
            columns[f"{SIDE}{' ' * (len(sides[0]) + level)}"] = LabelColumn(
                [*column.labels, ""], codes[row]
            )
        note = passed_over(rows_named(lines[every > 0].tolist()), "each adds up the group under it")
        return replace(table, columns=columns | table.columns).only(every[row] == 0).noting(note)
    return table


def _is_counted_again(table: ParsedTable, column: LabelColumn) -> bool:
    """Whether the rows come to well over their grand total, as they do with groups among them."""
    if not says_total(column.label(-1)):
        return False
    values, last = np.abs(likely_values(table)), table.rows == table.rows[-1]
    return bool(values[~last].sum() > 1.9 * values[last].sum() > 0)


def _levels(rows: Floats, depth: int, step: float) -> list[int] | None:
    """The level of each row, with 0 for a member, if all are in groups of this depth."""
    levels: list[int] = []

    def take(level: int) -> bool:
        """Go through one row and everything under it."""
        start = len(levels)
        if start == len(rows):
            return False
        levels.append(level)
        rest, count = rows[start].copy(), 0
        while level:
            member = len(levels)
            # Members that are zero change no sum, and so belong to the group before them.
            zero = member < len(rows) and not rows[member].any() and level == 1
            allowed = np.minimum(step * (count + 1) / 2, 0.01 * np.abs(rows[start])) + step / 1e3
            if count and not zero and (np.abs(rest) <= allowed).all():
                break
            if not take(level - 1):
                return False
            rest, count = rest - rows[member], count + 1
        return True

    while len(levels) < len(rows):
        if not take(depth):
            return None
    return levels


def _is_borne_out(levels: list[int], rows: Floats, grand: Floats | None, step: float) -> bool:
    members = np.array(levels) == 0
    if grand is not None and grand.any():
        return bool((np.abs(rows[members].sum(axis=0) - grand) <= step * members.sum()).all())
    # With no grand total to tell, one group or groups of one may be chance.
    return levels.count(levels[0]) > 1 and bool((members[1:] & members[:-1]).any() and rows.any())

"""Names for the indices of a matrix or a pivot table, where no model declares any."""

from dataclasses import replace

from alphacut.models.reading import Alternative
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.known_labels import KnownLabels, fold, folded, is_mostly_in
from alphacut.tasks.tables.named_columns import NAMES
from alphacut.tasks.tables.names import (
    ACROSS,
    PARAMETERS,
    PERIOD,
    SIDE,
    heading,
    index_name,
    is_time,
)
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.period_names import is_period, names_period
from alphacut.tasks.tables.table_format import TableFormat, setting

# For an index that nothing else names.
ROW, GROUP, COLUMN, TO = "row", "group", "column", "to"
UNNAMED = {ROW, GROUP, COLUMN, TO}
FROM = "from"
_DESTINATIONS = {TO, "nach", "vers", "naar"}  # a matrix that has these down its side is turned


def name_own_indices(table: ParsedTable, known: KnownLabels, stated: TableFormat) -> ParsedTable:
    """Name each index that has no heading after the one whose labels it has in other tables."""
    for index in reversed([name for name in table.columns if name.startswith(SIDE)]):
        table = table.renamed(index, _side(table, index, known))
    others = [PARAMETERS] if table.layout.named else []
    if ACROSS in table.columns:
        name, *others = (index_name(stated.across),) if stated.across else _across(table, known)
        table = table.renamed(ACROSS, _unused(name, table))
    across = table.layout.across
    if len(table.columns) == 2 and across and across != PARAMETERS and not is_time(across):
        side = next(iter(table.columns))
        if stated.transposed != (heading(side) in _DESTINATIONS):
            table = _transposed(table)
        table = table.offering(Alternative(table.name, transposed=True))
    if stated.across:
        return table
    return table.offering(*(Alternative(table.name, across=name) for name in dict.fromkeys(others)))


def _transposed(table: ParsedTable) -> ParsedTable:
    side, across = table.columns
    note = f"The headings ({across}) are the first index, and the rows ({side}) the second."
    return replace(table, columns=dict(reversed(table.columns.items()))).noting(note)


def _unused(name: str, table: ParsedTable) -> str:
    taken = sum(index == name or index.startswith(f"{name}_") for index in table.columns)
    return f"{name}_{taken + 1}" if name in table.columns else name


def _side(table: ParsedTable, index: str, known: KnownLabels) -> str:
    labels, given = folded(table.columns[index]), index.removeprefix(SIDE).strip()
    free = [name for name in known.indices if name not in table.columns]
    if given in free:
        return given
    if name := known.match(labels, free) or given:
        return _unused(name, table)
    if labels and all(is_period(label) and not label.isdigit() for label in labels):
        return _unused(PERIOD, table)
    return _unused(GROUP if ROW in table.columns else ROW, table)


def _across(table: ParsedTable, known: KnownLabels) -> list[str]:
    """What the headings may be, the likeliest first."""
    if table.layout.across == PARAMETERS:
        return [PARAMETERS]
    labels, corner = folded(table.columns[ACROSS]), table.layout.corner
    sides = [column for name, column in table.columns.items() if name != ACROSS]
    free = [name for name in known.indices if name not in table.columns]
    matches = known.matches(labels, (name for name in free if not is_time(name)))
    sets = [known[name] for name in matches]
    if len(sides) == 1 and is_mostly_in(labels, square := folded(sides[0])):
        inbound = any(heading(name) in _DESTINATIONS for name in table.columns)
        matches, sets = [*matches, corner or (FROM if inbound else TO)], [*sets, square]
    if corner in free:
        return [corner]
    if table.layout.across == NAMES:
        named = [*matches, corner] if corner else matches
        return [*named, PARAMETERS] if named else [PARAMETERS, COLUMN]
    periods, other = known[PERIOD], corner or COLUMN
    digits, plain = all(map(str.isdigit, labels)), all(map(is_period, labels))
    if PERIOD in table.columns:
        return [*matches, other]
    if not labels <= periods:
        for name, known_set in zip(matches, sets, strict=True):
            apart = labels == known_set or (labels <= known_set and labels.isdisjoint(periods))
            if not digits or (periods and apart):
                return [name, PERIOD]
        # Depots 1, 2 and 3 would otherwise join January and February.
        in_words = periods and all(is_period(label) and not label.isdigit() for label in periods)
        if in_words and (digits or not any(map(is_period, labels))):
            return [other, PERIOD]
    if labels and not any(map(names_period, labels)):
        return [other]
    return [PERIOD, *matches, *[corner] * bool(corner), *[PARAMETERS] * (not plain)]


def check_headings(
    table: ParsedTable, known: KnownLabels, stated: TableFormat, faults: FaultLog
) -> None:
    """A matrix may have a column such as Supply beside those of the markets."""
    index = table.layout.across
    if index is None or is_time(index) or index not in known.indices or stated.across:
        return
    for label in table.columns[index].used():
        if fold(label) not in known[index] and not stated.keeps(label):
            ignore, keep = (setting(key, table.name, label) for key in ("ignore", "keep"))
            message = (
                f"the column {quoted(label)} is not a {index} in any other table. To pass it over, "
                f"put {ignore} in the study. To read it as a {index}, put {keep}."
            )
            faults.add(table.origin, None, message)

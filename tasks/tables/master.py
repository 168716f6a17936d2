"""A master sheet, with a column for each parameter, as a table for each of them."""

import difflib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from alphacut.models.data import Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.tables.body import find_body
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import first_places
from alphacut.tasks.tables.descriptions import without_column
from alphacut.tasks.tables.header import owner_and_role
from alphacut.tasks.tables.names import PARAMETERS, SCALARS, canonical, heading, without_aggregate
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.sources import TableSource


def is_master(source: TableSource, declared: Mapping[str, Parameter]) -> bool:
    """Whether a file or sheet has a column for a built-in parameter other than its namesake."""
    key = canonical(source.name)
    if key == SCALARS:
        return False
    # Its first rows are enough to find the headings.
    grid = replace(source.grid, rows=source.grid.rows[:100], lines=source.grid.lines[:100])
    with suppress(InputError):
        body = find_body(grid, source.origin, None, scalars=False)
        texts = list(map(without_aggregate, body.headings))
        names = [*texts, *(owner for text in texts for owner, _ in owner_and_role(text))]
        names += body.above if key not in declared else []
        if key not in declared and texts:  # capacity, beside center, is center_capacity
            names += [f"{heading(texts[0])}_{heading(text)}" for text in texts[1:]]
        if key in declared and key not in map(heading, names):
            return False
        return any(heading(name) in declared and heading(name) != key for name in names)
    return False


def split_master(sheet: ParsedTable) -> list[ParsedTable]:
    """A table for each column of numbers. Each keeps the notes on the sheet."""
    column, tables = sheet.columns[PARAMETERS], []
    sheet = replace(sheet, layout=replace(sheet.layout, across=None))
    for code in np.flatnonzero(np.bincount(column.codes)).tolist():
        text = column.labels[code]
        table = sheet.only(column.codes == code).without(PARAMETERS)
        origin = f"{sheet.origin}, column {quoted(text)}"
        tables.append(replace(table, name=heading(text), origin=origin, sheet=sheet.origin))
    return tables


def with_full_names(
    tables: Sequence[ParsedTable], declared: Mapping[str, Parameter]
) -> list[ParsedTable]:
    """In a sheet of centers, the column capacity is center_capacity, if nothing else gives that."""
    lacking = set(declared) - {canonical(table.name) for table in tables}
    named = []
    for table in tables:
        full = f"{next(iter(table.columns), '')}_{table.name}"
        short = table.sheet and table.name not in declared and full in lacking
        named.append(replace(table, name=full) if short else table)
    return named


def without_repetition(table: ParsedTable, index: Sequence[str]) -> ParsedTable:
    """A sheet with a row for each product and period repeats what holds for the product alone."""
    others = [name for name in table.columns if name not in index]
    keys = table.keys(name for name in table.columns if name in index)
    firsts = first_places(keys)[keys]
    if not others or not np.array_equal(table.numbers, table.numbers[firsts], equal_nan=True):
        return table
    for name in others:
        table = without_column(table, name, "it is no index of this table")
    return table.only(firsts == np.arange(len(keys)))


def meant_for(name: str, lacking: Sequence[str]) -> str | None:
    """The parameter without a table whose name a column's heading is a misspelling of."""
    return next(iter(difflib.get_close_matches(name, lacking, n=1, cutoff=0.85)), None)

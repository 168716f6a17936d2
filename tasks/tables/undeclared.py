"""Parsed tables as they stand, for a model that declares no parameters."""

import gc
from collections.abc import Mapping, Sequence

import numpy as np

from alphacut.models.data import Data, Key, Label, Table
from alphacut.models.reading import SheetColumn
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.missing import settled
from alphacut.tasks.tables.parsed import ParsedTable, check_numbers, check_repeats
from alphacut.tasks.tables.sets import PeriodOrder, sets_of, unify_labels
from alphacut.tasks.tables.summary import reading_of


def as_written(tables: Sequence[ParsedTable], periods: PeriodOrder, faults: FaultLog) -> Data:
    """The data of a user's model. Raises InputError with all the faults noted so far."""
    tables = unify_labels(tables, faults, periods)
    optional = {}
    for table in tables:
        check_repeats(table, faults)
        if table.sheet:
            check_numbers(table, own := FaultLog())
            optional[table.name] = SheetColumn(table.sheet, tuple(own.listed()))
    tables = [settled(table, faults) for table in tables]
    faults.raise_any()
    sets = sets_of(tables)
    return Data(
        sets,
        {
            t.name: Table(tuple(t.columns), _keys(t, sets), t.numbers, t.origin, t.rows, t.missing)
            for t in tables
        },
        {table.name: reading_of(table) for table in tables},
        optional=optional,
        alternatives=list(dict.fromkeys(other for t in tables for other in t.alternatives)),
    )


def _keys(table: ParsedTable, sets: Mapping[str, Sequence[Label]]) -> list[Key]:
    labels = [
        np.array(sets[index], dtype=object)[column.codes].tolist()
        for index, column in table.columns.items()
    ]
    collecting = gc.isenabled()
    gc.disable()  # it would go through the million new tuples, and find nothing
    try:
        return list(zip(*labels, strict=True)) if labels else [()] * len(table.rows)
    finally:
        if collecting:
            gc.enable()

"""Parsed tables fitted to the parameters that a built-in model declares."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from alphacut.models.data import Data, Label, Parameter, Table
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.missing import remedy_for_missing, settled
from alphacut.tasks.tables.names import OPTIONAL_INDICES
from alphacut.tasks.tables.parsed import ParsedTable, check_repeats
from alphacut.tasks.tables.sets import PeriodOrder, sets_of, unify_labels
from alphacut.tasks.tables.summary import reading_of
from alphacut.tasks.tables.typos import correct_typos

Sets = Mapping[str, list[Label]]


def fit_tables(
    tables: Mapping[str, ParsedTable | None],
    parameters: Sequence[Parameter],
    origin: str,
    faults: FaultLog,
    periods: PeriodOrder = None,
) -> Data:
    """Check the tables, and fill in defaults and the indices that were left out.

    `tables` are under their parameters' names. None is a table whose faults have been noted.
    """
    declared = {parameter.name: parameter for parameter in parameters}
    given = []
    for parameter in parameters:
        table = tables.get(parameter.name)
        optional = parameter.partial or parameter.default is not None
        optional &= not (table and table.missing)  # or the default would stand for `missing`
        if table and len(table.rows):
            _check_numbers(table, parameter, faults)
            given.append(table)
        elif table and not optional:
            faults.add(table.origin, None, "there are no rows under the headings. Fill them in.")
        elif parameter.name not in tables and not optional:
            faults.add(origin, None, _missing(parameter))
    # Unified again, so that the labels that were typos leave the sets.
    given = correct_typos(unify_labels(given, faults, periods), declared, faults)
    given = unify_labels(given, FaultLog(), periods)
    named = sets_of(given)
    sets = {index: named.get(index, [1]) for parameter in parameters for index in parameter.index}
    if all(read and (len(read.rows) or declared[read.name].partial) for read in tables.values()):
        for index in sets:
            users = [table.name for table in given if index in declared[table.name].index]
            if users and index not in named and index not in OPTIONAL_INDICES:
                faults.add(origin, None, _unnamed(index, users))
    if fault := _too_large(parameters, sets):
        faults.add(origin, None, fault)
        faults.raise_any()
    for table in given:
        check_repeats(table, faults, declared[table.name].index)
        if table.missing is None:
            _check_complete(table, declared[table.name], faults)
    partial = {p.name: p.index[0] for p in parameters if p.partial}
    given = [settled(table, faults, partial.get(table.name)) for table in given]
    faults.raise_any()
    by_name = {table.name: table for table in given}
    full = {p.name: _broadcast(by_name.get(p.name), p, sets) for p in parameters}
    return Data(sets, full, {table.name: reading_of(table) for table in given})


def _unnamed(index: str, users: Sequence[str]) -> str:
    return (
        f"no table says which {index}s there are. Add a column '{index}' to one of "
        f"{', '.join(users)}, even if there is only one {index}."
    )


def _too_large(parameters: Sequence[Parameter], sets: Sets) -> str | None:
    sizes = [math.prod(len(sets[index]) for index in parameter.index) for parameter in parameters]
    if sum(sizes) <= limits.MAX_ENTRIES:
        return None
    largest = parameters[sizes.index(max(sizes))]
    shape = " × ".join(f"{len(sets[index]):,} {index}s" for index in largest.index)
    return (
        f"the tables come to {sum(sizes):,} numbers, and the limit is {limits.MAX_ENTRIES:,}. "
        f"The largest is {largest.name}, with {shape}. Use fewer labels."
    )


def _missing(parameter: Parameter) -> str:
    what = f"'{parameter.name}' ({parameter.meaning.rstrip('.')})"
    if not parameter.index:
        return f"the scalar {what} is missing. Add a row for it to the table 'scalars'."
    return (
        f"the table {what} is missing. Add {parameter.name}.csv, or a sheet of that name, with "
        f"the columns {', '.join(parameter.index)}, value."
    )


def _check_numbers(table: ParsedTable, parameter: Parameter, faults: FaultLog) -> None:
    numbers, least = table.numbers, parameter.minimum
    below, above, fractional, fuzzy = parameter.out_of_range(numbers)
    for broken, rule in (
        (below.any(axis=1), "cannot be negative" if least == 0 else f"is at least {least:g}"),
        (above.any(axis=1), f"is at most {parameter.maximum:g}"),
        (fuzzy, "cannot be fuzzy"),
        (fractional.any(axis=1), "is a whole number"),
    ):
        for entry in np.flatnonzero(broken).tolist():
            points = [f"{point:.12g}" for point in dict.fromkeys(numbers[entry].tolist())]
            number = points[0] if len(points) == 1 else f"({', '.join(points)})"
            remedy = "Give one number." if broken is fuzzy else "Correct the number."
            message = f"{parameter.name} {rule}, but here it is {number}. {remedy}"
            faults.add(table.origin, table.rows[entry], message)


def _check_complete(table: ParsedTable, parameter: Parameter, faults: FaultLog) -> None:
    names = [index for index in parameter.index if index in table.columns]
    if not names:
        return
    columns = [table.columns[index] for index in names]
    absent = np.ones([len(column.labels) for column in columns], dtype=bool)
    absent[tuple(column.codes for column in columns)] = False
    if parameter.partial and names[0] == parameter.index[0]:
        absent[np.setdiff1d(np.arange(len(absent)), columns[0].codes)] = False
    if count := int(absent.sum()):
        keys = []
        for codes in zip(*np.unravel_index(np.flatnonzero(absent)[:3], absent.shape), strict=True):
            key = zip(names, columns, codes, strict=True)
            keys.append(", ".join(f"{name} '{column.labels[code]}'" for name, column, code in key))
        more = f"; and {count - 3:,} more" if count > 3 else ""
        remedy = f"Add {'it' if count == 1 else 'them'}. {remedy_for_missing(parameter)}".strip()
        faults.add(table.origin, None, f"missing a number for {'; '.join(keys)}{more}. {remedy}")


def _broadcast(table: ParsedTable | None, parameter: Parameter, sets: Sets) -> Table:
    index = parameter.index
    labels = [sets[name] for name in index]
    if table is None:
        keys = [] if parameter.partial else list(itertools.product(*labels))
        return Table(index, keys, crisp(np.full(len(keys), parameter.default or 0.0)))
    # Which entry of the table holds for each key. An index left out is an axis of length one.
    entries = np.full([len(sets[name]) if name in table.columns else 1 for name in index], -1)
    if table.columns:
        where = tuple(table.columns[name].codes if name in table.columns else 0 for name in index)
        entries[where] = np.arange(len(table.rows))
    else:
        entries[...] = 0
    entries = np.broadcast_to(entries, list(map(len, labels))).ravel()
    keys = list(itertools.compress(itertools.product(*labels), (entries >= 0).tolist()))
    entries = entries[entries >= 0]
    return Table(index, keys, table.numbers[entries], table.origin, table.rows[entries].tolist())

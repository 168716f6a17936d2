"""Sheets fitted to the parameters that a built-in model declares."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np

from alphacut.models.data import Data, Label, Parameter, Table
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.faults import Faults
from alphacut.tasks.tables.sets import sets_of, share_labels
from alphacut.tasks.tables.sheet import Sheet, check_repeats
from alphacut.tasks.tables.typos import remove_strays

# A planner with one kind of each leaves the column out. How many periods and places there are
# decides the plan, so those are never assumed.
_KINDS = {"product", "item", "material", "shift", "skill", "level", "strength"}


def fit(
    sheets: Mapping[str, Sheet | None], parameters: Sequence[Parameter], origin: str, faults: Faults
) -> Data:
    """`sheets` are under their parameters' names. None is a table whose faults have been noted."""
    declared = {parameter.name: parameter for parameter in parameters}
    given = []
    for parameter in parameters:
        sheet = sheets.get(parameter.name)
        optional = parameter.partial or parameter.default is not None
        if sheet and len(sheet.rows):
            _check_numbers(sheet, parameter, faults)
            given.append(sheet)
        elif sheet and not optional:
            faults.add(sheet.origin, None, "there are no rows under the headings. Fill them in.")
        elif parameter.name not in sheets and not optional:
            faults.add(origin, None, _missing(parameter))
    # Shared again, so that the labels that were slips leave the sets.
    given = share_labels(remove_strays(share_labels(given, faults), declared, faults), Faults())
    named = sets_of(given)
    sets = {index: named.get(index, [1]) for of in parameters for index in of.index}
    all_read = all(of and (len(of.rows) or declared[of.name].partial) for of in sheets.values())
    for index in sets:
        users = [sheet.name for sheet in given if index in declared[sheet.name].index]
        if index not in named and users and index not in _KINDS and all_read:
            faults.add(
                origin,
                None,
                f"no table says which {index}s there are. Add a column '{index}' to one of "
                f"{', '.join(users)}, even if there is only one {index}.",
            )
    sizes = {of.name: math.prod(len(sets[index]) for index in of.index) for of in parameters}
    if sum(sizes.values()) > limits.ENTRIES:
        largest = declared[max(sizes, key=sizes.__getitem__)]
        shape = " × ".join(f"{len(sets[index]):,} {index}s" for index in largest.index)
        faults.add(
            origin,
            None,
            f"the tables come to {sum(sizes.values()):,} numbers, and the limit is "
            f"{limits.ENTRIES:,}. The largest is {largest.name}, with {shape}. Use fewer labels.",
        )
        faults.raise_any()
    for sheet in given:
        check_repeats(sheet, faults, declared[sheet.name].index)
        _check_complete(sheet, declared[sheet.name], faults)
    faults.raise_any()
    found = {sheet.name: sheet for sheet in given}
    return Data(sets, {of.name: _table(found.get(of.name), of, sets) for of in parameters})


def _missing(parameter: Parameter) -> str:
    what = f"'{parameter.name}' ({parameter.meaning.rstrip('.')})"
    if not parameter.index:
        return f"the scalar {what} is missing. Add a row for it to the table 'scalars'."
    return (
        f"the table {what} is missing. Add {parameter.name}.csv, or a sheet of that name, with "
        f"the columns {', '.join(parameter.index)}, value."
    )


def _check_numbers(sheet: Sheet, parameter: Parameter, faults: Faults) -> None:
    numbers, least = sheet.numbers, parameter.minimum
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
            faults.add(sheet.origin, sheet.rows[entry], message)


def _check_complete(sheet: Sheet, parameter: Parameter, faults: Faults) -> None:
    names = [index for index in parameter.index if index in sheet.columns]
    if not names:
        return
    columns = [sheet.columns[index] for index in names]
    absent = np.ones([len(column.labels) for column in columns], dtype=bool)
    absent[tuple(column.codes for column in columns)] = False
    if parameter.partial and names[0] == parameter.index[0]:
        absent[np.setdiff1d(np.arange(len(absent)), columns[0].codes)] = False
    if count := int(absent.sum()):
        keys = [
            ", ".join(
                f"{index} '{column.labels[code]}'"
                for index, column, code in zip(
                    names, columns, np.unravel_index(at, absent.shape), strict=True
                )
            )
            for at in np.flatnonzero(absent)[:3]
        ]
        more = f"; and {count - 3:,} more" if count > 3 else ""
        remedy = f"Add {'it' if count == 1 else 'them'}, with 0 for none."
        faults.add(sheet.origin, None, f"missing a number for {'; '.join(keys)}{more}. {remedy}")


def _table(sheet: Sheet | None, parameter: Parameter, sets: Mapping[str, list[Label]]) -> Table:
    index = parameter.index
    labels = [sets[name] for name in index]
    if sheet is None:
        keys = [] if parameter.partial else list(itertools.product(*labels))
        return Table(index, keys, crisp(np.full(len(keys), parameter.default or 0.0)))
    # Which entry of the sheet holds for each key. An index left out is an axis of length one.
    entries = np.full([len(sets[name]) if name in sheet.columns else 1 for name in index], -1)
    if sheet.columns:
        where = tuple(sheet.columns[name].codes if name in sheet.columns else 0 for name in index)
        entries[where] = np.arange(len(sheet.rows))
    else:
        entries[...] = 0
    entries = np.broadcast_to(entries, [len(of) for of in labels]).ravel()
    keys = list(itertools.compress(itertools.product(*labels), (entries >= 0).tolist()))
    entries = entries[entries >= 0]
    return Table(index, keys, sheet.numbers[entries], sheet.origin, sheet.rows[entries].tolist())

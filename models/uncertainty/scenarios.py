"""Lay a parameter's scenario tables over its entries in a model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError
from alphacut.models.program.binding import first_faults, labels_of, match_rows
from alphacut.models.program.form import entry_name


def listed_points(name: str, param: Table, tables: Sequence[Table]) -> tuple[Ints, Floats]:
    """The entries that any scenario lists, and their points as (entries, scenarios, 4).

    They are NaN where a scenario leaves an entry out. A row holds all along an index it omits.

    Raises:
        InputError: A row matches no entry of the parameter.
    """
    # All are matched at once, since a few labels may not show which index a column stands for.
    first: dict[Key, tuple[Table, int]] = {}
    for table in tables:
        for entry, key in enumerate(table.keys):
            first.setdefault(key, (table, entry))
    if not first:
        return np.zeros(0, dtype=np.int64), np.zeros((0, len(tables), 4))
    lines = [table.rows[entry] if len(table.rows) else 0 for table, entry in first.values()]
    every = replace(next(iter(first.values()))[0], keys=list(first), rows=lines)
    match = match_rows(name, param, every, labels_of(param))
    if faults := match.unknown or [
        f"{every.place(row)}: the model has no entry {entry_name(name, every.keys[row])}. Remove "
        "the row, or give the entry a value in the data."
        for row in np.flatnonzero(~np.isin(match.alike, match.rows)).tolist()
    ]:
        raise InputError(*first_faults(faults))

    row_of = dict(zip(first, match.alike.tolist(), strict=True))
    points = np.full((len(first), len(tables), 4), np.nan)
    for scenario, table in enumerate(tables):
        points[[row_of[key] for key in table.keys], scenario] = table.numbers
    entries = np.flatnonzero(match.rows >= 0)
    return entries, points[match.rows[entries]]

"""Data and results as a folder of CSV files or as a workbook, for people to read and edit."""

import itertools
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Key, Label, Table
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.tasks.tables.names import SCALARS
from alphacut.tasks.tables.save import OutputTable, save

if TYPE_CHECKING:
    import polars as pl


def write_frames(frames: Mapping[str, "pl.DataFrame"], path: Path) -> None:
    """A sheet for each frame if `path` ends in .xlsx, and otherwise a CSV file for each."""
    save([OutputTable(name, frame.columns, frame.rows()) for name, frame in frames.items()], path)


def write_csv(frame: "pl.DataFrame", path: Path) -> None:
    """Write rows as one CSV file, in which no text can become a formula."""
    save([OutputTable(path.stem, frame.columns, frame.rows())], path)


def write_data(data: Data, path: Path, compact: bool = True) -> None:
    """Write tables that `read_data` reads back, given the model's parameters, as the same data.

    If `compact`, an index along which a table does not vary is left out, provided that another
    table names its labels.
    """
    outputs = []
    seen: dict[str, dict[Label, None]] = {index: {} for index in data.sets}
    indexed = {name: table for name, table in data.tables.items() if table.index and table.keys}
    needed = {
        name: _varying(table, data.sets) if compact else set(table.index)
        for name, table in indexed.items()
    }
    for i, (name, table) in enumerate(indexed.items()):
        later = [(indexed[other], needed[other]) for other in list(indexed)[i + 1 :]]
        kept = [
            axis
            for axis, index in enumerate(table.index)
            if index in needed[name] or not _is_named(index, seen[index], later, data.sets[index])
        ]
        # One index stays, so that the table shows what it is about.
        kept = kept or [0]
        entries = {tuple(key[axis] for axis in kept): i for i, key in enumerate(table.keys)}
        for axis in kept:
            seen[table.index[axis]] |= dict.fromkeys(key[axis] for key in table.keys)
        index = [table.index[axis] for axis in kept]
        numbers = table.numbers[list(entries.values())]
        outputs.append(_output_table(name, index, list(entries), numbers))
    scalars = {name: table for name, table in data.tables.items() if table.keys and not table.index}
    if scalars:
        numbers = np.concatenate([table.numbers for table in scalars.values()])
        outputs.append(_output_table(SCALARS, ["name"], [(name,) for name in scalars], numbers))
    save(outputs, path)


def _varying(table: Table, sets: Mapping[str, Sequence[Label]]) -> set[str]:
    """The indices that a table cannot do without."""
    labels = [list(dict.fromkeys(column)) for column in zip(*table.keys, strict=True)]
    shape = list(map(len, labels))
    if math.prod(shape) != len(table.keys) or list(table.keys) != list(itertools.product(*labels)):
        return set(table.index)
    numbers = table.numbers.reshape(*shape, 4)
    return {
        index
        for axis, index in enumerate(table.index)
        if labels[axis] != list(sets[index]) or (numbers != numbers.take([0], axis)).any()
    }


def _is_named(
    index: str,
    seen: dict[Label, None],
    later: list[tuple[Table, set[str]]],
    labels: Sequence[Label],
) -> bool:
    """Whether the other tables bring in all of a set's labels, in their order."""
    known = dict(seen)
    for table, needed in later:
        if index in needed and len(known) < len(labels):
            axis = table.index.index(index)
            known |= dict.fromkeys(key[axis] for key in table.keys)
    return list(known) == list(labels)


def _output_table(name: str, index: list[str], keys: list[Key], numbers: Floats) -> OutputTable:
    if not is_fuzzy(numbers).any():
        points = {"value": 0}
    elif (numbers[:, 1] == numbers[:, 2]).all():
        points = {"low": 0, "mode": 1, "high": 3}
    else:
        points = {"low": 0, "mode_low": 1, "mode_high": 2, "high": 3}
    values = numbers[:, list(points.values())].tolist()
    return OutputTable(
        name, [*index, *points], [(*k, *v) for k, v in zip(keys, values, strict=True)]
    )

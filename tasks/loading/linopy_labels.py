"""The dimensions and coordinates of a linopy array, as index names and keys of plain values."""

import datetime
from typing import Any

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Label
from alphacut.models.program.form import Variable


def indexed(array: Any, positions: Ints) -> Variable:
    """The index of an xarray `DataArray`, and the keys at these positions of its flat values."""
    if not array.dims:
        return Variable((), [()] * len(positions))
    names, columns = [], []
    for dimension, along in zip(array.dims, np.unravel_index(positions, array.shape), strict=True):
        for name, labels in _levels(array.get_index(dimension), str(dimension)):
            names.append(name)
            columns.append(np.array(labels, dtype=object)[along].tolist())
    return Variable(tuple(names), list(zip(*columns, strict=True)))


def _levels(index: Any, dimension: str) -> list[tuple[str, list[Label]]]:
    """A pandas index as one column of labels, or as one for each level of a MultiIndex."""
    names = [str(name or dimension) for name in index.names] if index.nlevels > 1 else [dimension]
    levels = [
        (name, [_plain(label) for label in index.get_level_values(level)])
        for level, name in enumerate(names)
    ]
    texts = zip(*(map(str, labels) for _, labels in levels), strict=True)
    if len(set(texts)) < len(index):
        # A label that comes twice, like the hour when clocks go back, needs more to tell it by.
        levels.append((f"{dimension}_position", list(range(len(index)))))
    return levels


def _plain(label: Any) -> Label:
    """A number or a text, which a process without pandas can unpickle."""
    if isinstance(label, np.number | np.bool_):
        label = label.item()
    if type(label) in (int, bool) or (type(label) is float and np.isfinite(label)):
        return label  # type: ignore[no-any-return]
    if isinstance(label, datetime.datetime) and str(label).endswith(" 00:00:00"):
        return str(label.date())
    if isinstance(label, tuple):
        return str(tuple(map(_plain, label)))
    return str(label)

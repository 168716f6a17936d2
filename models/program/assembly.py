"""Lay out a crisp program once, so that its numbers at any point are one sparse product.

Each number of the program is a constant plus weights on *slots*. A slot is one value, such as a
fuzzy number's value at a confidence level, which a registered function works out for each point.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.crisp import Crisp, Products
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.series import Series

Inputs = TypeVar("Inputs")
ONE = 0  # the slot that always holds 1
# Besides CONSTANT, two more "columns" of a row stand for its bounds.
LOWER, UPPER = -2, -3


def objective_row(objective: ArrayLike) -> Ints:
    """Objectives are rows −1, −2 and so on, since the number of constraints grows."""
    return -1 - np.asarray(objective, dtype=np.int64)


class Assembly(Generic[Inputs]):
    """Starts as a copy of a crisp program, to which columns, rows and entries are added."""

    def __init__(self, crisp: Crisp) -> None:
        self._crisp = crisp
        self._columns = [(crisp.lower, crisp.upper, crisp.integer)]
        self._rows = [(crisp.row_lower, crisp.row_upper)]
        self.height, self.width = crisp.matrix.shape
        self._slots = 1
        self._fills: list[tuple[slice, Callable[[Inputs], ArrayLike]]] = []
        self._entries: list[tuple[Any, ...]] = []  # rows, columns, slots and weights
        self._products: list[Ints] = []
        entries = crisp.matrix.tocoo()
        self.add_entries(entries.row, entries.col, entries.data)

    def add_columns(
        self, count: int, lower: ArrayLike, upper: ArrayLike, integer: bool = False
    ) -> Ints:
        """Add variables with these bounds, and return their columns."""
        bounds = np.full(count, lower, float), np.full(count, upper, float)
        self._columns.append((*bounds, np.full(count, integer)))
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_rows(self, count: int, lower: ArrayLike, upper: ArrayLike) -> Ints:
        """Add empty constraints with these bounds, and return their rows."""
        self._rows.append((np.full(count, lower, float), np.full(count, upper, float)))
        self.height += count
        return np.arange(self.height - count, self.height)

    def copy_rows(self, rows: Ints) -> Ints:
        """New rows with the crisp entries of `rows`. They take over their lower bounds."""
        lower, upper = self._rows[0]
        copies = self.add_rows(len(rows), lower[rows], np.inf)
        lower = lower.copy()
        lower[rows] = -np.inf
        self._rows[0] = (lower, upper)
        entries = self._crisp.matrix[rows].tocoo()
        self.add_entries(copies[entries.row], entries.col, entries.data)
        return copies

    def add_slots(self, count: int, fill: Callable[[Inputs], ArrayLike]) -> Ints:
        """Add slots whose values `fill` gives, as an array that broadcasts to (points, count)."""
        self._fills.append((slice(self._slots, self._slots + count), fill))
        self._slots += count
        return np.arange(self._slots - count, self._slots)

    def add_entries(
        self, row: ArrayLike, column: ArrayLike, weight: ArrayLike, slot: ArrayLike = ONE
    ) -> None:
        """Add weight × slot × x[column] to rows. The arguments broadcast, and like terms add up."""
        *places, weights = np.broadcast_arrays(*np.atleast_1d(row, column, slot, weight))
        self._entries.append((*(part.astype(np.int64) for part in places), weights.astype(float)))

    def add_costs(self, slot: ArrayLike = ONE) -> None:
        """Add the crisp program's own objectives, times a slot."""
        costs, offsets = self._crisp.costs, self._crisp.offsets
        objectives, columns = np.nonzero(costs)
        self.add_entries(objective_row(objectives), columns, costs[objectives, columns], slot)
        self.add_entries(objective_row(range(len(offsets))), CONSTANT, offsets, slot)

    def add_products(self, level: ArrayLike, factor: Ints, result: Ints) -> None:
        """Require x[result] = x[level] · x[factor]."""
        self._products.append(np.stack(np.broadcast_arrays(level, factor, result)))

    def finish(self) -> "Layout[Inputs]":
        row, column, slot, weight = map(np.concatenate, zip(*self._entries, strict=True))
        lower, upper, integer = map(np.concatenate, zip(*self._columns, strict=True))
        row_lower, row_upper = map(np.concatenate, zip(*self._rows, strict=True))
        height, width, objectives = self.height, self.width, len(self._crisp.offsets)

        inside = (row >= 0) & (column >= 0)
        cells, cell = np.unique(row[inside] * width + column[inside], return_inverse=True)
        fixed = slot[inside] == ONE
        data = np.bincount(cell[fixed], weight[inside][fixed], len(cells)).astype(float)
        starts = np.searchsorted(cells, np.arange(height + 1) * width)
        moving, moved = np.unique(cell[~fixed], return_inverse=True)

        def weights(size: int, places: Ints, chosen: Ints, sign: ArrayLike = 1) -> sparse.csr_array:
            values = weight[chosen] * np.asarray(sign)
            return sparse.csr_array((values, (places, slot[chosen])), shape=(size, self._slots))

        def bounds(end: int) -> sparse.csr_array:
            # A constant on the left side moves both bounds the other way.
            chosen = np.flatnonzero((row >= 0) & ((column == end) | (column == CONSTANT)))
            return weights(height, row[chosen], chosen, np.where(column[chosen] == end, 1, -1))

        priced = np.flatnonzero(row < 0)
        places = (-1 - row[priced]) * (width + 1) + column[priced] % (width + 1)
        pattern = replace(
            self._crisp,
            matrix=sparse.csr_array((data, cells % width, starts), shape=(height, width)),
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
            costs=np.zeros((objectives, width)),
            products=Products(*np.hstack(self._products)) if self._products else None,
        )
        entries = weights(len(moving), moved, np.flatnonzero(inside)[~fixed])
        costs = weights(objectives * (width + 1), places, priced)
        return Layout(pattern, self._fills, moving, entries, bounds(LOWER), bounds(UPPER), costs)


@dataclass(frozen=True, eq=False)
class Layout(Generic[Inputs]):
    """A finished assembly, which turns the inputs of some points into their programs."""

    pattern: Crisp
    fills: list[tuple[slice, Callable[[Inputs], ArrayLike]]]
    moving: Ints
    entries: sparse.csr_array  # each of these four maps the slots to numbers of the program
    row_lower: sparse.csr_array
    row_upper: sparse.csr_array
    costs: sparse.csr_array

    def series(self, inputs: Inputs, points: int) -> Series:
        slots = np.ones((self.costs.shape[1], points))
        for part, fill in self.fills:
            slots.T[:, part] = fill(inputs)

        def numbers(weights: sparse.csr_array) -> Floats:
            return np.ascontiguousarray((weights @ slots).T)

        costs = numbers(self.costs).reshape(points, len(self.pattern.offsets), -1)
        pattern, moving = self.pattern, self.moving
        entries = pattern.matrix.data[moving] + numbers(self.entries)
        lower = pattern.row_lower + numbers(self.row_lower)
        upper = pattern.row_upper + numbers(self.row_upper)
        return Series(pattern, moving, entries, lower, upper, costs[:, :, :-1], costs[:, :, -1])

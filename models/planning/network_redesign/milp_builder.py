"""Write a mixed-integer program a block of columns or rows at a time."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.crisp import Crisp


class MilpBuilder:
    """Collects blocks of columns and rows, which `crisp` then turns into a program."""

    def __init__(self) -> None:
        self.width = self._height = 0
        self._columns: list[Floats] = []
        self._bounds: list[Floats] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []

    def columns(self, cost: ArrayLike, upper: ArrayLike = 1, integer: bool = False) -> Ints:
        """Add a column from 0 to `upper` for each entry of `cost`, and return their numbers."""
        shape = np.shape(cost)
        parts = [np.broadcast_to(part, shape).ravel() for part in (cost, 0, upper, integer)]
        self._columns.append(np.array(parts, dtype=float))
        self.width += math.prod(shape)
        return np.arange(self.width - math.prod(shape), self.width).reshape(shape)

    def rows(
        self,
        shape: tuple[int, ...],
        *terms: tuple[ArrayLike, ArrayLike],
        lower: ArrayLike = -np.inf,
        upper: ArrayLike = np.inf,
    ) -> None:
        """A block of rows. Each term is (weights, columns), whose leading axes are `shape`.

        Any further axes of a term are summed within the row.
        """
        rows = self._height + np.arange(math.prod(shape))
        self._height += len(rows)
        bounds = [np.broadcast_to(end, shape).ravel() for end in (lower, upper)]
        self._bounds.append(np.array(bounds, dtype=float))
        for term in terms:
            weights, columns = np.broadcast_arrays(*term)
            spread = rows.reshape(shape + (1,) * (weights.ndim - len(shape)))
            spread, columns, weights = np.broadcast_arrays(spread, columns, weights)
            kept = weights != 0
            self._entries.append((spread[kept], columns[kept], weights[kept].astype(float)))

    def crisp(self, offset: float) -> Crisp:
        row, column, weight = map(np.concatenate, zip(*self._entries, strict=True))
        # HiGHS's tolerances are absolute, and it can stall on rows that count in millions. So each
        # row is brought near 1, by a power of two, which changes no digit.
        sizes = np.bincount(row, np.log2(np.abs(weight)), self._height)
        scale = np.exp2(-np.round(sizes / np.bincount(row, minlength=self._height).clip(1)))
        weight = weight * scale[row]
        matrix = sparse.csr_array((weight, (row, column)), shape=(self._height, self.width))
        cost, lower, upper, integer = np.hstack(self._columns)
        row_lower, row_upper = np.hstack(self._bounds) * scale
        return Crisp(
            matrix, row_lower, row_upper, lower, upper, integer > 0, cost[None], np.array([offset])
        )

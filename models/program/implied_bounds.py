"""Find bounds for variables that have none of their own, from the rows in which they stand.

In a row Σ a·x ≤ b, the term a·x of one variable is at most b less the least that the other terms
can be. Each a and b counts with its whole range over a box of parameters. Rows with no parameter
are tried first, since fewer things can ease them.
"""

from collections.abc import Iterator

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.program.crisp import unlimited
from alphacut.models.program.formulation import LOWER, UPPER, Box, Formulation


class ImpliedBounds:
    """The bounds of a model that has no parameter in a bound. They are worked out on demand."""

    def __init__(self, model: Formulation, box: Box) -> None:
        height, width = len(model.constraints), model.width
        self.declared = unlimited(model.constants[model.bounds_row :, :width].toarray())
        self._bounds = self.declared.copy()
        self._source = np.full((2, width), -1)  # the inequality that gave each bound

        # Constraint i gives two inequalities: 2i + LOWER with its signs turned, and 2i + UPPER.
        row, column, ranges = _cell_ranges(model, box)
        body, sides = column < width, np.zeros((2, height, 2))
        sides[:, row[~body], column[~body] - width] = ranges[:, ~body]
        self._limit = unlimited(np.column_stack([-sides[0, :, LOWER], sides[1, :, UPPER]]).ravel())
        inequality = np.concatenate([2 * row[body] + LOWER, 2 * row[body] + UPPER])
        always = ~np.isin(inequality // 2, list(model.indicators))
        kept = np.flatnonzero(always & np.isfinite(self._limit[inequality]))
        kept = kept[np.argsort(inequality[kept], kind="stable")]
        self._inequality, self._column = inequality[kept], np.tile(column[body], 2)[kept]
        self._ranges = np.hstack([-ranges[::-1, body], ranges[:, body]])[:, kept]
        self._rounds = self._propagate(~np.isin(self._inequality // 2, model.terms.row))

    def bound(self, column: int, end: int) -> float:
        """A column's LOWER or UPPER bound, which is infinite if none can be found."""
        while np.isinf(self._bounds[end, column]) and next(self._rounds, False):
            pass
        return float(self._bounds[end, column])

    def constraints_behind(self, bounds: set[tuple[int, int]]) -> set[int]:
        """The constraints on which some bounds rest. Each bound is a column and an end."""
        stack, seen, constraints = list(bounds), set(bounds), set()
        while stack:
            column, end = stack.pop()
            if (source := int(self._source[end, column])) < 0:
                continue
            constraints.add(source // 2)
            part = slice(*np.searchsorted(self._inequality, [source, source + 1]))
            least, most = self._ranges[:, part]
            for side, used in ((LOWER, most > 0), (UPPER, least < 0)):
                others = self._column[part][used].tolist()
                new = {(other, side) for other in others if other != column} - seen
                seen |= new
                stack += new
        return constraints

    def _propagate(self, crisp: Flags) -> Iterator[bool]:
        for entries in (np.flatnonzero(crisp), np.arange(len(crisp))):
            while self._fill(entries):
                yield True

    def _fill(self, entries: Ints) -> bool:
        """Give a bound to each column that lacks one and can have one. True if any gets one."""
        inequality, column = self._inequality[entries], self._column[entries]
        ranges, count = self._ranges[:, entries], len(self._limit)
        with np.errstate(invalid="ignore"):
            products = ranges[:, None] * self._bounds[:, column]
        least = np.where(np.isnan(products), 0.0, products).min(axis=(0, 1))  # 0 · ∞ is 0 here
        infinite = np.isinf(least)
        least[infinite] = 0.0
        room = self._limit[inequality] - (np.bincount(inequality, least, count)[inequality] - least)
        others_bounded = np.bincount(inequality, infinite, count)[inequality] == infinite

        found = False
        for end, sign in ((LOWER, -1), (UPPER, 1)):
            lacking = np.isinf(self._bounds[end, column])
            usable = np.flatnonzero(others_bounded & lacking & (sign * ranges > 0).all(axis=0))
            size = (room[usable] / (sign * ranges[:, usable])).max(axis=0)
            order = np.argsort(size, kind="stable")
            columns, first = np.unique(column[usable[order]], return_index=True)
            self._bounds[end, columns] = sign * size[order[first]]
            self._source[end, columns] = inequality[usable[order[first]]]
            found |= bool(np.isfinite(size).any())
        return found


def _cell_ranges(model: Formulation, box: Box) -> tuple[Ints, Ints, Floats]:
    """The row and column of each cell of the constraints, and its least and greatest value."""
    height, stride = len(model.constraints), model.width + 2
    constants, terms = model.constants[:height].tocoo(), model.terms.only(model.terms.row < height)
    ends = np.sort(terms.weight * np.stack([box.low, box.high])[:, terms.parameter], axis=0)
    places = np.append(constants.row, terms.row) * stride + np.append(constants.col, terms.column)
    cells, cell = np.unique(places, return_inverse=True)
    ranges = [np.bincount(cell, np.append(constants.data, end), len(cells)) for end in ends]
    return cells // stride, cells % stride, np.array(ranges, dtype=float)

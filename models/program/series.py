"""Crisp programs that share a pattern and differ in their numbers."""

from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.crisp import Crisp


@dataclass(frozen=True, eq=False)
class Series:
    """One program for each point. Each array but `moving` has the points as its first axis."""

    pattern: Crisp
    moving: Ints  # the places in `pattern.matrix.data` that `entries` fill
    entries: Floats
    row_lower: Floats
    row_upper: Floats
    costs: Floats
    offsets: Floats
    upper: Floats | None = None  # of the columns, if they differ from the pattern's

    def __len__(self) -> int:
        return len(self.offsets)

    def __getitem__(self, point: int) -> Crisp:
        matrix = self.pattern.matrix.copy()
        matrix.data[self.moving] = self.entries[point]
        return replace(
            self.pattern,
            matrix=matrix,
            row_lower=self.row_lower[point],
            row_upper=self.row_upper[point],
            upper=self.pattern.upper if self.upper is None else self.upper[point],
            costs=self.costs[point],
            offsets=self.offsets[point],
        )

    def only(self, points: Ints | slice) -> "Series":
        offsets, costs = self.offsets[points], self.costs
        shape = len(offsets), *costs.shape[1:]
        costs = costs[points] if costs.strides[0] else np.broadcast_to(costs[:1], shape)
        rows = self.entries[points], self.row_lower[points], self.row_upper[points]
        upper = None if self.upper is None else self.upper[points]
        return Series(self.pattern, self.moving, *rows, costs, offsets, upper)

    def values(self, plans: Floats) -> Floats:
        """Every objective of each program, at that program's plan."""
        values: Floats = (self.costs * plans[:, None, :]).sum(axis=2) + self.offsets
        return values

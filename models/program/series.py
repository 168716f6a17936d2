"""Crisp programs that share a pattern and differ in their numbers."""

from dataclasses import dataclass, replace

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
        arrays = (self.entries, self.row_lower, self.row_upper, self.costs, self.offsets)
        entries, lower, upper, costs, offsets = (array[points] for array in arrays)
        bounds = None if self.upper is None else self.upper[points]
        return Series(self.pattern, self.moving, entries, lower, upper, costs, offsets, bounds)

    def values(self, plans: Floats) -> Floats:
        """Every objective of each program, at that program's plan."""
        values: Floats = (self.costs * plans[:, None, :]).sum(axis=2) + self.offsets
        return values

"""Aneja and Nair's dichotomic search, for the exact front of a two-objective linear program.

Between two known points, minimise the weighted sum that is level along the line that joins them.
Either nothing lies below the line, or a new corner does and leaves two more gaps.
"""

import math

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.pareto.payoff import PayoffTable
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult, vector


class DichotomicSearch:
    """Asks for one weighted sum between each pair of neighbouring points."""

    def __init__(self, payoff: PayoffTable) -> None:
        self.payoff = payoff
        self._ends: dict[Subproblem, tuple[Floats, Floats]] = {}

    def initial(self) -> list[Subproblem]:
        return self._between(*self.payoff.table)

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        left, right = self._ends[subproblem]
        if answer.z is None or not _below(left, answer.point, right, self.payoff.resolution):
            return []
        return self._between(left, answer.point) + self._between(answer.point, right)

    def _between(self, left: Floats, right: Floats) -> list[Subproblem]:
        normal = _normal(left, right)
        if (normal[::-1] <= self.payoff.resolution).any():
            return []
        weights = vector(normal / math.sqrt(normal.prod()))
        subproblem = Subproblem("corner", (weights,), (math.inf, math.inf), has_plan=True)
        if subproblem in self._ends:
            return []
        self._ends[subproblem] = left, right
        return [subproblem]


def corners(points: Floats, resolution: Floats) -> Ints:
    """Return the indices of the corners among sorted points: a basic plan can lie on an edge."""
    kept: list[int] = []
    for index, point in enumerate(points):
        while len(kept) > 1 and not _below(points[kept[-2]], points[kept[-1]], point, resolution):
            kept.pop()
        kept.append(index)
    return np.array(kept, dtype=np.int64)


def _normal(left: Floats, right: Floats) -> Floats:
    return np.array([left[1] - right[1], right[0] - left[0]])


def _below(left: Floats, point: Floats, right: Floats, resolution: Floats) -> bool:
    return bool(_normal(left, right) @ (left - point - resolution) > 0)
